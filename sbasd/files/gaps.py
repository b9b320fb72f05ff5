"""Measured time that the inputs leave uncovered. A file that is missing must not pass for an outage of the service."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from sbasd.engine.solutions import Solutions
from sbasd.files.recording import Step
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.reasons import Reason

NOTABLE_MINUTES = 10


class Gaps:
    def __init__(self, geos: Collection[int]) -> None:
        """geos are those that count; none means all."""
        self._geos = geos
        self.minutes = self.silent_minutes = 0
        self._last_minute = -1
        self._heard: set[int] = set()  # from the last measured minute on
        self._is_last_silent = False
        self._rows = self._rows_without_orbits = 0

    def add(self, step: Step, epochs_s: ArrayLike, solutions: Solutions | None) -> None:
        """Takes every step, with those of its epochs and solutions that lie in the period."""
        geos = self._geos
        self._heard |= {e.time_s // 60 for e in step.events if type(e) is SbasFrame and (not geos or e.prn in geos)}
        if self._is_last_silent and self._last_minute in self._heard:  # later in that minute
            self._is_last_silent, self.silent_minutes = False, self.silent_minutes - 1
        for minute in sorted(set((np.rint(epochs_s) // 60).astype(int).tolist()) - {self._last_minute}):
            self._last_minute, self._is_last_silent = minute, minute not in self._heard
            self.minutes += 1
            self.silent_minutes += self._is_last_silent
        self._heard = {minute for minute in self._heard if minute >= self._last_minute}
        if solutions is not None:
            reason = solutions.satellites.reason[~solutions.solved]
            lacking = np.count_nonzero((reason == Reason.NO_EPHEMERIS) | (reason == Reason.IODE_MISMATCH), axis=1)
            self._rows += len(solutions)
            self._rows_without_orbits += int(np.count_nonzero(lacking >= 4))

    def warnings(self) -> list[str]:
        counts = {
            "{} measured minutes have no SBAS messages": self.silent_minutes,
            "about {} measured minutes lack GPS ephemerides": (
                self.minutes * self._rows_without_orbits // max(1, self._rows)
            ),
        }
        return [
            f"{text.format(minutes)}, and count as unavailable. Is a file missing?"
            for text, minutes in counts.items()
            if minutes >= NOTABLE_MINUTES
        ]
