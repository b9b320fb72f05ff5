"""What an epoch's solution would have been with fewer satellites."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from sbasd.engine.solutions import Mode, Solutions
from sbasd.gnss.arrays import Bools, Floats, Ints
from sbasd.gnss.least_squares import Geometry
from sbasd.sbas.error_model import protection_levels_m
from sbasd.sbas.tables import NPA, PA, VERTICAL_K

MOST_SUBSET_SATELLITES = 16  # 65,000 subsets an epoch; no place on Earth sees more GPS satellites
_SUBSETS_AT_ONCE = 8192  # so that the working arrays stay in the processor's cache
_WORST_CONDITION = 1e-12  # as in Geometry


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


class AllSubsets(NamedTuple):
    """Some rows that use equally many satellites. Lengths are (rows, subsets), NaN as in Subsets."""

    rows: Ints
    prn: Ints  # (rows, satellites used)
    keep: Bools  # (subsets, satellites used)
    hpe_m: Floats
    vpe_m: Floats
    hpl_m: Floats
    vpl_m: Floats


@cache
def _subsets_of(count: int) -> tuple[Bools, Floats]:
    """Every choice of four or more, as flags (subsets, count) and as a matrix that sums over each."""
    keep = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
    keep = keep[np.count_nonzero(keep, axis=1) >= 4]
    return keep, np.ascontiguousarray(keep.T, float)


def all_subsets(solutions: Solutions) -> Iterator[AllSubsets]:
    """Every subset of four or more satellites of every solved row with at most MOST_SUBSET_SATELLITES.

    The normal equations are sums over satellites, so one matrix product forms them for all subsets of many rows.
    """
    terms, used = solutions.satellites, solutions.used
    counts = np.count_nonzero(used, axis=1)
    for count in np.unique(counts[(counts >= 4) & (counts <= MOST_SUBSET_SATELLITES)]).tolist():
        rows = np.flatnonzero(counts == count)
        at = rows[:, None], np.nonzero(used[rows])[1].reshape(-1, count)
        prn, weight, residual_m = terms.prn[at], terms.sigma_m[at] ** -2.0, terms.fit_residual_m[at]
        e, n, u = unit_enu(terms.elevation_deg[at], terms.azimuth_deg[at])
        products = [e * e, e * n, e * u, n * n, n * u, u * u, e * residual_m, n * residual_m, u * residual_m]
        summands = weight * np.array([np.ones_like(e), e, n, u, residual_m, *products])
        precision = (solutions.mode[rows] == Mode.PA)[:, None]
        horizontal_k = np.where(precision, PA.horizontal_k, NPA.horizontal_k)
        vertical_k = np.where(precision, VERTICAL_K, np.nan)
        keep, summing = _subsets_of(count)
        stride = max(1, _SUBSETS_AT_ONCE // len(keep))
        for first in range(0, len(rows), stride):
            part = slice(first, first + stride)
            sums = (summands[:, part].reshape(-1, count) @ summing).reshape(len(summands), -1, len(keep))
            hpe_m, vpe_m, major_m, up_m = _fit(sums, solutions.error_enu_m[rows[part]].T[:, :, None])
            levels_m = major_m * horizontal_k[part], up_m * vertical_k[part]
            yield AllSubsets(rows[part], prn[part], keep, hpe_m, vpe_m, *levels_m)


def _fit(sums: Floats, error_enu_m: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Geometry's fit, from weighted sums: HPE, VPE and the sigmas of the major axis and the vertical."""
    total, e, n, u, r, ee, en, eu, nn, nu, uu, er, nr, ur = sums
    mean_e, mean_n, mean_u = sums[1:4] / total
    ee, en, eu, er = ee - mean_e * e, en - mean_e * n, eu - mean_e * u, er - mean_e * r
    nn, nu, nr = nn - mean_n * n, nu - mean_n * u, nr - mean_n * r
    uu, ur = uu - mean_u * u, ur - mean_u * r

    minor_ee, minor_en, minor_eu = nn * uu - nu * nu, eu * nu - en * uu, en * nu - eu * nn
    minor_nn, minor_nu, minor_uu = ee * uu - eu * eu, en * eu - ee * nu, ee * nn - en * en
    determinant = ee * minor_ee + en * minor_en + eu * minor_eu
    trace = ee + nn + uu
    determinant[determinant <= _WORST_CONDITION * trace * trace * trace] = np.nan
    scale = 1 / determinant
    east_m = error_enu_m[0] - (minor_ee * er + minor_en * nr + minor_eu * ur) * scale
    north_m = error_enu_m[1] - (minor_en * er + minor_nn * nr + minor_nu * ur) * scale
    up_m = error_enu_m[2] - (minor_eu * er + minor_nu * nr + minor_uu * ur) * scale
    major_m2 = ((minor_ee + minor_nn) / 2 + np.sqrt(((minor_ee - minor_nn) / 2) ** 2 + minor_en**2)) * scale
    return np.sqrt(east_m**2 + north_m**2), np.abs(up_m), np.sqrt(major_m2), np.sqrt(minor_uu * scale)
