"""The ionosphere as one GEO's grid gave it, and as a dual-frequency receiver measured it."""

import numpy as np

from sbasd.analysis.statistics.accuracy import Lengths
from sbasd.analysis.statistics.bounded import Figures, Peaks, number
from sbasd.engine.ionosphere_watch import IonosphereSamples, obliquity
from sbasd.engine.solutions import Solutions
from sbasd.gnss.constants import GPS_SATELLITES
from sbasd.gnss.observations import satellite_name
from sbasd.sbas.reasons import Reason

OVERHEAD_DEG = 20.0  # lower rays pierce the shell far from the station, and multipath passes for ROTI there
_GIVE_SIGMAS = 3.29
_COLUMNS = GPS_SATELLITES + 1


class IonosphereStatistics:
    def __init__(self, start_s: float) -> None:
        self.gives = Peaks(3, start_s)  # over the station: the median, the greatest, and whether a ray has none
        self.roti = Peaks(2, start_s)  # the greatest, and the second greatest
        self.delays = Peaks(3 * _COLUMNS, start_s)  # by PRN: measured, the grid's, its bound
        self._median_gives = Lengths()
        self._sums = np.zeros((4, _COLUMNS))
        self._greatest = np.full((2, _COLUMNS), np.nan)  # index, ROTI

    def add_grid(self, solutions: Solutions) -> None:
        terms = solutions.satellites
        overhead = (terms.prn > 0) & (terms.elevation_deg >= OVERHEAD_DEG)
        covered = overhead & terms.ionosphere_from_grid
        gives_m = np.sort(np.where(covered, _GIVE_SIGMAS * terms.sigma_uire_m / obliquity(terms.elevation_deg), np.nan))
        median_m = gives_m[np.arange(len(gives_m)), np.count_nonzero(covered, axis=1) // 2]
        uncovered = (overhead & ~covered).any(axis=1) & (solutions.reason > Reason.NO_MASK)
        values = np.array([median_m, np.fmax.reduce(gives_m, axis=1), uncovered])
        self.gives.add(solutions.time_s, np.arange(3)[:, None], values)
        self._median_gives.add(median_m)

    def add_measured(self, samples: IonosphereSamples) -> None:
        roti = np.where(samples.elevation_deg >= OVERHEAD_DEG, samples.roti_tecu_min, np.nan)
        self.roti.add(samples.time_s[:, None], np.arange(2), -np.sort(-roti)[:, :2])
        for place, values_m in enumerate((samples.measured_m, samples.grid_m, samples.bound_m)):
            self.delays.add(samples.time_s[:, None], place * _COLUMNS + samples.prn, values_m)
        known = np.isfinite(samples.index)
        excess_m = (samples.measured_m - samples.grid_m)[known]
        summands = np.ones(len(excess_m)), excess_m, excess_m**2, samples.index[known] > 1
        self._sums += [np.bincount(samples.prn[known], summand, _COLUMNS) for summand in summands]
        for greatest, values in zip(self._greatest, (samples.index, roti), strict=True):
            np.fmax.at(greatest, samples.prn, values)

    def figures(self) -> Figures:
        satellites = {}
        for prn in np.flatnonzero(np.isfinite(self._greatest).any(axis=0)).tolist():
            count, sum_m, sum_m2, unbounded = self._sums[:, prn].tolist()
            satellites[satellite_name(prn)] = {
                "samples": int(count),
                "mean_excess_m": sum_m / count if count else None,
                "rms_excess_m": (sum_m2 / count) ** 0.5 if count else None,
                "greatest_index": number(self._greatest[0, prn]),
                "unbounded": int(unbounded),
                "greatest_roti_tecu_min": number(self._greatest[1, prn]),
            }
        return {"give": self._median_gives.figures(), "satellites": satellites}
