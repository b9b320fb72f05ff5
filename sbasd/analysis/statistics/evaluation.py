"""All the statistics of one station over one period, GEO by GEO."""

from collections.abc import Sequence

import numpy as np

from sbasd.analysis.statistics.accuracy import Accuracy
from sbasd.analysis.statistics.availability import Availability
from sbasd.analysis.statistics.bounded import Figures, Peaks, Scatter
from sbasd.analysis.statistics.coverage import Coverage, Period
from sbasd.analysis.statistics.daily import DailyTrend
from sbasd.analysis.statistics.integrity import Integrity, RangeResiduals
from sbasd.analysis.statistics.stanford import StanfordEsa
from sbasd.engine.solutions import Solutions
from sbasd.gnss.arrays import Floats
from sbasd.gnss.constants import GPS_SATELLITES
from sbasd.sbas.operations import Operation
from sbasd.sbas.reasons import Reason

# The channels of GeoEvaluation.history. The fewest satellites are kept as the greatest of their negatives.
HISTORY = ("hpe", "vpe", "hpl", "vpl", "tracked", "minus_used", "unsolved")
_STALE_UDREI = (Reason.NO_MESSAGES, Reason.NO_MASK, Reason.UDREI_TIMED_OUT)


class GeoEvaluation:
    def __init__(self, operations: Sequence[Operation], coverage: Coverage, with_subsets: bool) -> None:
        self._operations, self._coverage = operations, coverage
        self.accuracy, self.integrity = Accuracy(operations), Integrity(operations)
        self.availability, self.daily = Availability(operations, coverage), DailyTrend(operations, coverage)
        self.residuals, self.scatter = RangeResiduals(), Scatter()
        self.subsets = StanfordEsa(operations) if with_subsets else None
        self.history: Peaks | None = None
        self.udrei: Peaks | None = None  # by PRN

    def add(self, solutions: Solutions, running_s: Floats, inside: slice) -> None:
        self.availability.add(solutions, running_s, inside)
        solutions = solutions.take(inside)
        if not len(solutions):
            return
        for part in (self.accuracy, self.integrity, self.daily, self.residuals, self.subsets):
            if part:
                part.add(solutions)
        self.scatter.add(solutions.error_enu_m[:, :2])
        self.history = self.history or Peaks(len(HISTORY), self._coverage.start_s)
        self.udrei = self.udrei or Peaks(GPS_SATELLITES + 1, self._coverage.start_s)
        terms = solutions.satellites
        counts = np.count_nonzero(terms.prn, axis=1), -np.count_nonzero(solutions.used, axis=1), ~solutions.solved
        values = np.array([solutions.hpe_m, solutions.vpe_m, solutions.hpl_m, solutions.vpl_m, *counts])
        self.history.add(solutions.time_s, np.arange(len(HISTORY))[:, None], values)
        current = (terms.prn > 0) & ~np.isin(terms.reason, _STALE_UDREI)
        self.udrei.add(solutions.time_s[:, None], terms.prn, np.where(current, terms.udrei, np.nan))

    def figures(self) -> Figures:
        """To be called at the end."""
        return {
            "availability": self.availability.figures(),
            "accuracy": self.accuracy.figures(),
            "integrity": self.integrity.figures(),
            "stanford_esa": self.subsets.figures() if self.subsets else None,
            "residuals": self.residuals.figures(),
            "operations": {
                operation.name: {
                    "accuracy": self.accuracy.operation_figures(operation),
                    "integrity": self.integrity.operation_figures(operation),
                    "availability": self.availability.operation_figures(operation),
                    "continuity": self.availability.counts[operation].continuity.figures(self.availability.valid),
                }
                for operation in self._operations
            },
            "days": self.daily.figures(),
        }


class Evaluation:
    """The Stanford diagrams are drawn for the first of the operations."""

    def __init__(self, period: Period, operations: Sequence[Operation], with_subsets: bool = True) -> None:
        self.period, self.operations, self.coverage = period, operations, Coverage(period)
        self.geos: dict[int, GeoEvaluation] = {}
        self._with_subsets = with_subsets

    def geo(self, prn: int) -> GeoEvaluation:
        if prn not in self.geos:
            self.geos[prn] = GeoEvaluation(self.operations, self.coverage, self._with_subsets)
        return self.geos[prn]

    def add(self, epochs_s: Floats, solutions: Solutions | None) -> None:
        """The next epochs that the station measured, and their solutions. Those outside the period do not count."""
        running_s = self.coverage.add(epochs_s)
        if solutions is None:
            return
        for prn in np.unique(solutions.geo).tolist():
            own = solutions.take(solutions.geo == prn)
            self.geo(prn).add(own, running_s[np.searchsorted(epochs_s, own.time_s)], self.period.rows(own.time_s))
