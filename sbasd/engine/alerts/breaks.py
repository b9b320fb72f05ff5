"""Notices when the station itself was not watching, so that what it missed is not blamed on the service."""

from sbasd.gnss.arrays import NEVER_S

_SHORTEST_S = 3.5  # a shorter break times nothing out
_OVER_USUAL = 2.5


class Breaks:
    """Takes rising times, at any steady interval. start_s and end_s are those of the latest break."""

    def __init__(self) -> None:
        self.start_s = self.end_s = NEVER_S
        self._last_s: float | None = None
        self._interval_s = 0.0

    def note(self, time_s: float) -> None:
        if self._last_s is not None:
            interval_s = time_s - self._last_s
            if interval_s > _SHORTEST_S and interval_s > _OVER_USUAL * self._interval_s:
                self.start_s, self.end_s = self._last_s, time_s
            elif time_s < self.start_s:
                self.start_s = self.end_s = NEVER_S
            self._interval_s = interval_s
        self._last_s = time_s
