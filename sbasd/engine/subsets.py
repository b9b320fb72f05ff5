"""What an epoch's solution would have been with fewer satellites."""

from typing import NamedTuple

import numpy as np

from sbasd.engine.solutions import Mode, Solutions
from sbasd.gnss.arrays import Bools, Floats, Ints
from sbasd.gnss.least_squares import Geometry
from sbasd.sbas.error_model import protection_levels_m
from sbasd.sbas.tables import NPA, PA


class Subsets(NamedTuple):
    """One element a subset; NaN where it fixes no position, and errors NaN with no known position."""

    hpe_m: Floats
    vpe_m: Floats
    hpl_m: Floats
    vpl_m: Floats
    shift_enu_m: Floats  # (subsets, 3), from the full solution

    @property
    def safety_index(self) -> Floats:
        index: Floats = np.fmax(self.hpe_m / self.hpl_m, self.vpe_m / self.vpl_m)
        return index


def unit_enu(elevation_deg: Floats, azimuth_deg: Floats) -> Floats:
    elevation, azimuth = np.radians(elevation_deg), np.radians(azimuth_deg)
    return np.array([np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)])


def solve_subsets(solutions: Solutions, row: int, keep: Bools) -> Subsets:
    """keep is (subsets, satellites), over the row's satellite columns."""
    terms = solutions.satellites
    weight = np.where(keep & terms.usable[row], 1 / terms.sigma_m[row] ** 2, 0.0)
    geometry = Geometry(unit_enu(terms.elevation_deg[row], terms.azimuth_deg[row])[:, None], weight)
    shift_enu_m = geometry.offset_enu_m(terms.fit_residual_m[row]).T
    east_m, north_m, up_m = (solutions.error_enu_m[row] + shift_enu_m).T
    hpl_m, vpl_m = protection_levels_m(geometry, PA if solutions.mode[row] == Mode.PA else NPA)
    return Subsets(np.hypot(east_m, north_m), np.abs(up_m), hpl_m, vpl_m, shift_enu_m)


def without_each(solutions: Solutions, row: int) -> tuple[Ints, Subsets]:
    """The PRNs that a solved row uses, and its solution without each of them."""
    usable = solutions.satellites.usable[row]
    columns = np.flatnonzero(usable)
    keep = np.arange(len(usable)) != columns[:, None]
    return solutions.satellites.prn[row, columns], solve_subsets(solutions, row, keep)
