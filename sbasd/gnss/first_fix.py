"""A position from nothing but ranges (Bancroft, 1985), good to some tens of metres."""

import numpy as np

from sbasd.gnss.arrays import Bools, Floats, row_sum
from sbasd.gnss.geodesy import length, turn_with_earth

GROSS_ERROR_M = 2000.0
_UNIT_M = 6_371_000.0  # working in Earth radii keeps the normal equations well scaled
_TYPICAL_FLIGHT_S = 0.075
_FIRST, _SECOND = np.triu_indices(4)
_SYMMETRIC = np.zeros((4, 4), int)
_SYMMETRIC[_FIRST, _SECOND] = _SYMMETRIC[_SECOND, _FIRST] = np.arange(len(_FIRST))


def first_fix(satellite_xyz_m: Floats, range_m: Floats, usable: Bools) -> tuple[Floats, Bools]:
    """Positions (3, rows), NaN where there is none, and the ranges set aside as kilometres off.

    A range is set aside only if five or more others agree without it, and without no other.
    """
    satellite_xyz_m = turn_with_earth(satellite_xyz_m, _TYPICAL_FLIGHT_S)
    xyz_m, misfit_m = _bancroft(satellite_xyz_m, range_m, usable)
    gross = np.zeros_like(usable)
    for row in np.flatnonzero(~(np.abs(misfit_m) < GROSS_ERROR_M / 10).all(axis=1)):
        candidates = np.flatnonzero(usable[row])
        if len(candidates) < 6:
            continue
        others = usable[row] & (np.arange(usable.shape[1]) != candidates[:, None])
        copies = np.full(len(candidates), row)
        trial_xyz_m, trial_m = _bancroft(satellite_xyz_m[:, copies], range_m[copies], others, usable[copies])
        agree = ((np.abs(trial_m) < GROSS_ERROR_M / 40) | ~others).all(axis=1)
        left_out_m = trial_m[np.arange(len(candidates)), candidates]
        if np.count_nonzero(agree) == 1 and abs(left_out_m[agree][0]) > GROSS_ERROR_M:
            gross[row, candidates[agree]] = True
            xyz_m[:, row] = trial_xyz_m[:, agree][:, 0]
    return xyz_m, gross


def _lorentz(first: Floats, second: Floats) -> Floats:
    product: Floats = first[0] * second[0] + first[1] * second[1] + first[2] * second[2] - first[3] * second[3]
    return product


def _bancroft(
    satellite_xyz_m: Floats, range_m: Floats, usable: Bools, judged: Bools | None = None
) -> tuple[Floats, Floats]:
    """Positions, and by how much each judged range (by default each usable one) misses them."""
    count = usable.sum(axis=1)
    # Any common offset is only clock. This one makes the ranges near true, whatever the receiver's clock.
    mean_m = row_sum(np.where(usable, range_m, 0.0)) / np.maximum(count, 1)
    range_m = range_m - mean_m[:, None] + 22_500_000
    events = np.where(usable, np.concatenate([satellite_xyz_m, range_m[None]]) / _UNIT_M, 0.0)

    normal = row_sum(events[_FIRST] * events[_SECOND])[_SYMMETRIC].transpose(2, 0, 1)
    solvable = (count >= 4) & (np.abs(np.linalg.det(normal)) > 1e-9)
    normal = np.where(solvable[:, None, None], normal, np.eye(4))
    sides = np.array([row_sum(events), row_sum(events * _lorentz(events, events) / 2)])
    u, v = np.linalg.solve(normal, sides.transpose(2, 1, 0)).transpose(2, 1, 0)

    a, b, c = _lorentz(u, u), _lorentz(u, v) - 1, _lorentz(v, v)
    with np.errstate(invalid="ignore", divide="ignore"):
        half_sum = -(b + np.copysign(np.sqrt(b * b - a * c), b))
        one, other = half_sum / a * u + v, c / half_sum * u + v
        nearer_the_ground = np.abs(length(one) - 1) < np.abs(length(other) - 1)
    solution_m = np.where(solvable, np.where(nearer_the_ground, one, other), np.nan) * _UNIT_M
    misfit_m = range_m + solution_m[3, :, None] - length(satellite_xyz_m - solution_m[:3, :, None])
    return solution_m[:3], np.where(usable if judged is None else judged, misfit_m, 0.0)
