"""The position solver. A method of correction plugs in as a function from a View to its RangeModel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from sbasd.gnss import troposphere
from sbasd.gnss.arrays import Floats
from sbasd.gnss.geodesy import Place, View, length, line_of_sight_m
from sbasd.gnss.least_squares import Geometry

# Within this distance of where the models were evaluated, ranges and delays are linear to a millimetre.
_LINEAR_WITHIN_M = 100.0
_MOST_PASSES = 8


class RangeModel(Protocol):
    @property
    def delay_m(self) -> Floats:
        """What to take off each range besides the troposphere."""

    @property
    def weight(self) -> Floats:
        """One over the variance; 0 leaves the satellite out."""


_Model = TypeVar("_Model", bound=RangeModel)


@dataclass
class Fix(Generic[_Model]):
    """Positions (3, rows), NaN where there is none, and what they were made from."""

    xyz_m: Floats
    clock_m: Floats
    troposphere_m: Floats
    corrected_range_m: Floats
    residual_m: Floats
    view: View
    model: _Model
    geometry: Geometry


def solve_position(
    time_s: Floats,
    satellite_xyz_m: Floats,
    range_m: Floats,
    start_xyz_m: Floats,
    model_for: Callable[[View], _Model],
    *,
    with_troposphere: bool = True,
) -> Fix[_Model]:
    """Solves each row alone. time_s is (rows, 1); range_m has the satellite clocks applied.

    A row that has settled is evaluated again at the same point, so its neighbours cannot change it.
    """
    anchor_m = start_xyz_m
    for _ in range(_MOST_PASSES):
        place = Place(anchor_m[:, :, None])
        view = View(place, line_of_sight_m(place.xyz_m, satellite_xyz_m))
        model = model_for(view)
        geometry = Geometry(view.unit_enu, model.weight)
        zenith_m, zenith_per_m = troposphere.zenith_delay(place, time_s)
        mapping = troposphere.mapping(view) * with_troposphere
        excess_m = range_m - view.range_m - model.delay_m

        rise_m = geometry.offset_enu_m(excess_m - zenith_m * mapping)[2]
        rise_m = np.where(np.abs(rise_m) < 10 * _LINEAR_WITHIN_M, rise_m, 0.0)
        troposphere_m = (zenith_m + zenith_per_m * rise_m[:, None]) * mapping
        excess_m -= troposphere_m
        offset_m = geometry.offset_enu_m(excess_m)[:, :, None]
        xyz_m = anchor_m + place.from_enu(offset_m)[:, :, 0]
        unsettled = length(offset_m)[:, 0] > _LINEAR_WITHIN_M
        if not unsettled.any():
            break
        anchor_m = np.where(unsettled, xyz_m, anchor_m)

    east, north, up = view.unit_enu * offset_m
    excess_m += east + north + up
    clock_m = geometry.clock_m(excess_m)
    return Fix(
        xyz_m=np.where(unsettled, np.nan, xyz_m),
        clock_m=clock_m,
        troposphere_m=troposphere_m,
        corrected_range_m=range_m - model.delay_m - troposphere_m,
        residual_m=excess_m - clock_m[:, None],
        view=view,
        model=model,
        geometry=geometry,
    )
