"""A few figures for each day. Only the current day's distributions are held."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from sbasd.analysis.statistics.accuracy import Lengths
from sbasd.analysis.statistics.bounded import TAG_JITTER_S, Figures, number, share
from sbasd.analysis.statistics.coverage import Coverage
from sbasd.analysis.summary import LENGTH_NAMES, lengths_m
from sbasd.engine.solutions import Solutions
from sbasd.gnss.time import DAY_S, gps_iso, leap_seconds
from sbasd.sbas.operations import Operation

MOST_DAYS = 3660


class _Day:
    def __init__(self, operations: Sequence[Operation]) -> None:
        self._operations = operations
        self._lengths = {name: Lengths() for name in LENGTH_NAMES}
        self._available: Counter[str] = Counter()
        self._valid = self._misleading = 0
        self._greatest_index = np.nan

    def add(self, solutions: Solutions) -> None:
        for name, values_m in lengths_m(solutions).items():
            self._lengths[name].add(values_m)
        for operation in self._operations:
            self._available[operation.name] += int(np.count_nonzero(solutions.available(operation)))
        self._valid += int(np.count_nonzero(solutions.solved))
        self._misleading += int(np.count_nonzero(solutions.safety_index > 1))
        self._greatest_index = np.fmax.reduce(solutions.safety_index, initial=self._greatest_index)

    def figures(self) -> Figures:
        return {
            "valid": self._valid,
            **{f"{name}95_m": lengths.percentile_m(95) for name, lengths in self._lengths.items()},
            "greatest_safety_index": number(self._greatest_index),
            "mi": self._misleading if math.isfinite(self._greatest_index) else None,
            "available": {operation.name: self._available[operation.name] for operation in self._operations},
        }


class DailyTrend:
    """Days are those of GPS time, or of UTC for a period that starts at midnight UTC."""

    def __init__(self, operations: Sequence[Operation], coverage: Coverage) -> None:
        self._operations, self._coverage = operations, coverage
        self._done: dict[int, Figures] = {}
        self._day, self._current = -1, _Day(operations)

    @property
    def _midnight_s(self) -> float:
        start_s = self._coverage.start_s
        return leap_seconds(start_s) if start_s % DAY_S == leap_seconds(start_s) else 0

    def add(self, solutions: Solutions) -> None:
        days = ((solutions.time_s - self._midnight_s + TAG_JITTER_S) // DAY_S).astype(int)
        for day in np.unique(days).tolist():
            if day != self._day:
                self._done[self._day] = self._current.figures()
                self._day, self._current = day, _Day(self._operations)
            self._current.add(solutions if days[0] == days[-1] else solutions.take(days == day))

    def figures(self) -> list[Figures]:
        coverage, midnight_s, blank = self._coverage, self._midnight_s, _Day(self._operations).figures()
        done = {**self._done, self._day: self._current.figures()}
        first = math.floor((coverage.start_s - midnight_s + TAG_JITTER_S) / DAY_S)
        end = math.ceil((coverage.end_s - midnight_s - TAG_JITTER_S) / DAY_S)
        rows = []
        for day in range(first, end) if end - first <= MOST_DAYS else sorted(done.keys() - {-1}):
            found, start_s = done.get(day, blank), day * DAY_S + midnight_s
            seconds = min(start_s + DAY_S, coverage.end_s) - max(start_s, coverage.start_s)
            expected = max(round(seconds / coverage.interval_s), found["valid"])
            of_expected = {name: share(count, expected) for name, count in found["available"].items()}
            rows.append({"date": gps_iso(start_s)[:10], "expected": expected, **found, "of_expected": of_expected})
        return rows
