"""An antenna's position from the mean of its SBAS solutions, and how far off that may be.

Errors wander over minutes and part of them never averages out, so a standard error of the mean would claim
millimetres for a position that is half a metre off. With s the error of one epoch, the mean's is

    s * sqrt(STEADY_SHARE**2 + 1 / (1 + duration / INDEPENDENT_AFTER_S))
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from sbasd.engine.reference_frames import Vector
from sbasd.engine.solutions import Solutions
from sbasd.errors import InputError
from sbasd.files.recording import Span
from sbasd.gnss.arrays import Floats
from sbasd.gnss.geodesy import Place
from sbasd.sbas.tables import VERTICAL_K

# Twelve hours at a known position gave 0.24 of the SBAS sigma, and about 4 minutes.
STEADY_SHARE = 0.3
INDEPENDENT_AFTER_S = 600
_BIN_S = 30
_MOST_SET_ASIDE = 0.1  # more is no passing fault
_SIGMAS_FOR_95 = 1.96


class Estimate(NamedTuple):
    """Arrays are east, north and up."""

    xyz_m: Vector
    time_s: float  # the middle of the data
    uncertainty_95_m: Floats
    duration_s: float  # with solutions
    set_aside_s: float
    scatters_beyond_bounds: bool

    def offset_enu_m(self, xyz_m: Vector) -> Floats:
        return Place(self.xyz_m).to_enu(np.subtract(xyz_m, self.xyz_m))


class Surveyor:
    """Works on means of 30 s, so that neither the rate nor the number of GEOs passes for more evidence."""

    def __init__(self) -> None:
        self._origin: Place | None = None
        self._span = Span()
        # For each of east, north and up: epochs, their weights, and their weighted offsets
        self._bins: dict[int, Floats] = defaultdict(lambda: np.zeros((3, 3)))

    def add(self, solutions: Solutions) -> None:
        solved = solutions.solved
        if not solved.any():
            return
        xyz_m, time_s = solutions.xyz_m[solved], solutions.time_s[solved]
        self._span.include(float(time_s[0]))
        self._span.include(float(time_s[-1]))
        self._origin = self._origin or Place(np.median(xyz_m, axis=0))
        offset_m = self._origin.to_enu((xyz_m - self._origin.xyz_m).T).T
        weight = 1 / solutions.covariance_enu_m2[solved].diagonal(axis1=1, axis2=2)
        terms = np.stack([np.ones_like(weight), weight, weight * offset_m], axis=1)
        bins, firsts = np.unique(np.rint(time_s).astype(int) // _BIN_S, return_index=True)
        for number, sums in zip(bins.tolist(), np.add.reduceat(terms, firsts), strict=True):
            self._bins[number] += sums

    def estimate(self) -> Estimate:
        if self._origin is None:
            raise InputError("no epoch has an SBAS solution to survey with. sbasd replay says why.")
        epochs, total_weight, weighted_m = np.array(list(self._bins.values())).transpose(1, 0, 2)
        offset_m, weight = weighted_m / total_weight, total_weight / epochs
        strays = (np.abs(offset_m - _weighted_median(offset_m, weight)) * np.sqrt(weight) > VERTICAL_K).any(axis=1)
        if strays.mean() > _MOST_SET_ASIDE or strays[-1]:  # it has not passed
            strays[:] = False
        offset_m, weight = offset_m[~strays], weight[~strays]

        mean_m = np.average(offset_m, 0, weight)
        scatter_m = np.sqrt(np.average((offset_m - mean_m) ** 2, 0, weight))
        bound_m = 1 / np.sqrt(weight.mean(axis=0))
        duration_s = min(len(weight) * _BIN_S, round(self._span.last_s - self._span.first_s) + 1)
        sigma_m = np.maximum(bound_m, scatter_m) * np.sqrt(STEADY_SHARE**2 + 1 / (1 + duration_s / INDEPENDENT_AFTER_S))
        # An antenna that was moved is where the data's end puts it, however small the step beside the noise.
        last = slice(-max(len(weight) // 4, 1), None)
        sigma_m = np.maximum(sigma_m, np.abs(np.average(offset_m[last], 0, weight[last]) - mean_m))
        x, y, z = (self._origin.xyz_m + self._origin.from_enu(mean_m)).tolist()
        return Estimate(
            xyz_m=(x, y, z),
            time_s=(self._span.first_s + self._span.last_s) / 2,
            uncertainty_95_m=_SIGMAS_FOR_95 * sigma_m,
            duration_s=duration_s,
            set_aside_s=int(strays.sum()) * _BIN_S,
            scatters_beyond_bounds=bool((scatter_m > bound_m).any()),
        )


def _weighted_median(values: Floats, weight: Floats) -> Floats:
    order = np.argsort(values, axis=0)
    total = np.take_along_axis(weight, order, 0).cumsum(axis=0)
    middle = np.argmax(total >= total[-1] / 2, axis=0)
    median: Floats = np.take_along_axis(values, order, 0)[middle, np.arange(values.shape[1])]
    return median
