"""What the station itself measured: its rate, its gaps, and so the epochs to expect in a period."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from sbasd.analysis.statistics.bounded import TAG_JITTER_S, Figures, Greatest
from sbasd.gnss.arrays import Floats
from sbasd.gnss.time import gps_iso
from sbasd.sbas.tables import MOST_LOST_MESSAGES

MOST_LISTED = 100
_SHORT_GAP_S = 10.0
_RESTART_STEP_S = MOST_LOST_MESSAGES + 1.5  # a longer one can lose enough messages to end PA


class Period(NamedTuple):
    """From start_s up to but not including end_s. None leaves that end to the data."""

    start_s: float | None = None
    end_s: float | None = None

    def rows(self, time_s: Floats) -> slice:
        """Of rising times, those inside."""
        start_s = -math.inf if self.start_s is None else self.start_s
        end_s = math.inf if self.end_s is None else self.end_s
        first, last = np.searchsorted(time_s, [start_s - TAG_JITTER_S, end_s - TAG_JITTER_S]).tolist()
        return slice(first, last)


class Coverage:
    """Takes every epoch in order of time, also those before the period."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self.epochs = 0
        self.first_s = self.last_s = math.nan  # inside the period
        self._steps_s: Counter[float] = Counter()
        self._gaps = Greatest(MOST_LISTED)
        self._previous_s = self._restart_s = -math.inf

    def add(self, time_s: Floats) -> Floats:
        """Returns how long the station had been measuring since it last stopped, at each epoch."""
        inside_s = time_s[self._period.rows(time_s)]
        if len(inside_s):
            chain_s = np.concatenate([[self.last_s], inside_s]) if self.epochs else inside_s
            steps_s = np.round(np.diff(chain_s), 2)
            self._steps_s.update(steps_s[steps_s > 0].tolist())
            for place in self._gaps.candidates(np.where(steps_s >= 1.5 * self.interval_s, steps_s, np.nan)):
                self._gaps.add(float(steps_s[place]), {"after_s": float(chain_s[place]), "step_s": steps_s[place]})
            self.first_s = self.first_s if self.epochs else float(inside_s[0])
            self.last_s = float(inside_s[-1])
            self.epochs += len(inside_s)
        steps_s = np.diff(time_s, prepend=self._previous_s)
        interval_s = self.interval_s if self._steps_s else float(steps_s.min())
        restarts = (steps_s > max(_RESTART_STEP_S, 1.5 * interval_s)) | np.isinf(steps_s)
        restart_s: Floats = np.maximum.accumulate(np.where(restarts, time_s, self._restart_s))
        self._previous_s, self._restart_s = float(time_s[-1]), float(restart_s[-1])
        return time_s - restart_s

    @property
    def interval_s(self) -> float:
        """The commonest step between epochs; 1 s until there is one."""
        return min(self._steps_s, key=lambda step_s: (-self._steps_s[step_s], step_s), default=1.0)

    @property
    def long_gap_s(self) -> float:
        """A longer step between epochs hides what the service did meanwhile."""
        return max(_SHORT_GAP_S, 1.5 * self.interval_s)

    @property
    def start_s(self) -> float:
        return self.first_s if self._period.start_s is None else self._period.start_s

    @property
    def end_s(self) -> float:
        return self.last_s + self.interval_s if self._period.end_s is None else self._period.end_s

    def _missing_at_ends(self) -> tuple[int, int]:
        interval_s = self.interval_s
        if not self.epochs:
            return math.ceil((self.end_s - self.start_s) / interval_s), 0
        before = math.floor((self.first_s - self.start_s + min(TAG_JITTER_S, interval_s / 2)) / interval_s)
        after = math.floor((self.end_s - self.last_s - min(TAG_JITTER_S, interval_s / 2)) / interval_s)
        return max(before, 0), max(after, 0)

    @property
    def expected(self) -> int:
        interval_s = self.interval_s
        inside = sum(count * max(round(step_s / interval_s) - 1, 0) for step_s, count in self._steps_s.items())
        return self.epochs + inside + sum(self._missing_at_ends())

    def figures(self) -> Figures:
        interval_s, (before, after) = self.interval_s, self._missing_at_ends()
        gaps = [(gap["after_s"] + interval_s, round(gap["step_s"] / interval_s) - 1) for gap in self._gaps.entries()]
        gaps += [(self.start_s, before), (self.last_s + interval_s, after)]
        regular = sum(count for step_s, count in self._steps_s.items() if abs(step_s / interval_s - 1) < 0.5)
        short = [count for step_s, count in self._steps_s.items() if step_s < 1.5 * interval_s]
        return {
            "interval_s": interval_s,
            "regular": regular >= 0.9 * self._steps_s.total(),
            "expected": self.expected,
            "measured": self.epochs,
            "gap_count": self._steps_s.total() - sum(short) + (before > 0) + (after > 0),
            "gaps": [
                {"start": gps_iso(start_s), "duration_s": missing * interval_s}
                for start_s, missing in sorted(gap for gap in gaps if gap[1] > 0)
            ],
        }
