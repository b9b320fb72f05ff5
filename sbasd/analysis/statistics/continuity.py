"""Breaks in one operation's availability."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from sbasd.analysis.statistics.bounded import Figures, Greatest, epoch_iso, share
from sbasd.analysis.statistics.coverage import MOST_LISTED, Coverage
from sbasd.gnss.arrays import Bools, Floats

WINDOW_S = 15
MARITIME_WINDOW_S = 900
_LONG_S = 3
_ROUNDING_S = 1e-6


class Continuity:
    """Takes the epochs that say something about the service. Lengths of time are epochs times the interval.

    A long gap between them ends whatever was going on, and what follows it is no discontinuity: nobody saw one.
    """

    def __init__(self, coverage: Coverage) -> None:
        self._coverage = coverage
        self._last_s = -math.inf
        self._available_run = self._break_epochs = 0
        self._break: Figures | None = None
        self._available = self._warned = self._breaks = self._long = self._independent = 0
        self._longest = Greatest(MOST_LISTED)

    def add(self, time_s: Floats, available: Bools, cause_at: Callable[[int], str]) -> None:
        if not len(time_s):
            return
        after_gap = np.diff(time_s, prepend=self._last_s) > self._coverage.long_gap_s
        self._last_s = float(time_s[-1])
        starts = np.flatnonzero(after_gap[1:] | (available[1:] != available[:-1])) + 1
        for first, end in pairwise([0, *starts.tolist(), len(time_s)]):
            if after_gap[first]:
                self._end_break(recovered=False)
                self._available_run = 0
            if available[first]:
                self._end_break(recovered=True)
                self._available_run += end - first
                self._available += end - first
                continue
            if self._available_run:
                self._begin_break(float(time_s[first]), cause_at(first))
            self._break_epochs += end - first

    def _begin_break(self, time_s: float, cause: str) -> None:
        interval_s = self._coverage.interval_s
        self._warned += min(self._available_run, math.floor(WINDOW_S / interval_s + _ROUNDING_S))
        self._break = {
            "start": epoch_iso(time_s),
            "available_before_s": self._available_run * interval_s,
            "cause": cause,
        }
        self._available_run = self._break_epochs = 0

    def _end_break(self, recovered: bool) -> None:
        if self._break is None:
            return
        duration_s = self._break_epochs * self._coverage.interval_s
        is_long = duration_s >= _LONG_S - _ROUNDING_S
        independent = is_long and self._break["available_before_s"] >= WINDOW_S - _ROUNDING_S
        self._breaks += 1
        self._long += is_long
        self._independent += independent
        found = {"duration_s": duration_s, "long": is_long, "independent": independent, "end_seen": recovered}
        self._longest.add(duration_s, self._break | found)
        self._break = None

    def figures(self, valid_epochs: int) -> Figures:
        """To be called at the end. The risks cannot be stated from data slower than 1 Hz."""
        self._end_break(recovered=False)
        coverage = self._coverage
        risks = {
            "p_disc": share(WINDOW_S * self._independent, valid_epochs * coverage.interval_s),
            "p_slide": share(self._warned, self._available),
            "maritime": share(MARITIME_WINDOW_S * self._breaks, coverage.end_s - coverage.start_s),
        }
        return {
            "discontinuities": self._breaks,
            "long": self._long,
            "independent": self._independent,
            **(risks if self._available and coverage.interval_s <= 1 else dict.fromkeys(risks)),
            "events": sorted(self._longest.entries(), key=lambda event: event["start"]),
        }
