"""NeQuick-G through the optional nequick package, which wraps the Joint Research Centre's code."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sbasd.analysis.compare.scene import Scene
from sbasd.engine.dual_frequency import sample_number
from sbasd.engine.ionosphere_watch import obliquity
from sbasd.gnss.arrays import Floats
from sbasd.gnss.geodesy import Place
from sbasd.gnss.time import to_datetime

_LOWEST_DEG = 0.5  # the package prints an error of its own for a ray that meets the ground


@lru_cache(maxsize=1)
def _model(coefficients: tuple[float, ...]) -> Any:
    from nequick import NeQuick

    return NeQuick(*coefficients)


def nequick_tecu(
    coefficients: Sequence[float], utc_s: float, station: Sequence[float], satellite: Sequence[float]
) -> float:
    """Slant TEC, or NaN. Each end is longitude and latitude in degrees, and height in metres."""
    try:
        return float(_model(tuple(coefficients)).compute_stec(to_datetime(utc_s), *station, *satellite))
    except (RuntimeError, ValueError):
        return math.nan


def _longitude_first(place: Place) -> Floats:
    return np.stack([place.longitude_deg, place.latitude_deg, place.height_m], axis=-1)


class NeQuickRays:
    """Integrating a ray costs more than a whole solution, so each is done once in 30 s and scaled by obliquity."""

    def __init__(self) -> None:
        self._number = 0
        self._vertical_tecu: dict[int, float] = {}

    def slant_tecu(self, scene: Scene) -> Floats:
        stations = _longitude_first(scene.view.place)[:, 0].tolist()
        satellites = _longitude_first(Place(scene.satellite_xyz_m))
        factor = obliquity(scene.view.elevation_deg)
        wanted = scene.usable & (scene.view.elevation_deg >= _LOWEST_DEG) & np.isfinite(scene.galileo[0])
        vertical_tecu = np.full(factor.shape, np.nan)
        for row, column in np.argwhere(wanted).tolist():
            if (number := sample_number(scene.time_s[row, 0])) != self._number:
                self._number, self._vertical_tecu = number, {}
            prn = scene.prn[row, column]
            if prn not in self._vertical_tecu:
                ray = scene.galileo[:, row, 0].tolist(), scene.utc_s[row, 0], stations[row], satellites[row, column]
                self._vertical_tecu[prn] = nequick_tecu(*ray) / factor[row, column]
            vertical_tecu[row, column] = self._vertical_tecu[prn]
        slant_tecu: Floats = vertical_tecu * factor
        return slant_tecu
