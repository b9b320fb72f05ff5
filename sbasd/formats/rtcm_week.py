"""Finds the week of RTCM observations, which carry only the time within it.

The stream's own word comes first: its clock message (1013), then its ephemerides (1019), each only while it
fits the time of week. Until it has spoken, the hint counts. From then on, the epoch before does.
"""

from statistics import median_high

from sbasd.formats.decoder import Hints
from sbasd.gnss.time import WEEK_S, nearest

_FITS_WITHIN_S = 4 * 3600
# Senders differ on whether an ephemeris this near the turn of the week bears the week of its toe or of its sending.
_TURN_OF_WEEK_S = 7200


class WeekFinder:
    def __init__(self, hints: Hints) -> None:
        self._hints = hints
        self._clock_s: float | None = None
        self._toes_s: dict[int, float] = {}  # by PRN, with a ten-bit week
        self._last_s: float | None = None
        self._last_hint_s: float | None = None
        self.confirmed = False  # by the stream itself

    def add_clock(self, time_s: float) -> None:
        self._clock_s = time_s

    def add_ephemeris(self, prn: int, week: int, toe_s: float) -> None:
        if _TURN_OF_WEEK_S <= toe_s <= WEEK_S - _TURN_OF_WEEK_S:
            self._toes_s[prn] = week * WEEK_S + toe_s

    def time_s(self, tow_s: float) -> float | None:
        """The whole time of an epoch, or None while nothing tells its week."""
        hint_s, told_s = self._hints.near_time_s, self._told_s(tow_s)
        if told_s is not None:
            self.confirmed, self._last_s = True, told_s
        elif not self.confirmed and hint_s is not None and hint_s != self._last_hint_s and hint_s > WEEK_S:
            self._last_s = self._last_hint_s = hint_s
        if self._last_s is not None:
            self._last_s = nearest(tow_s, WEEK_S, self._last_s)
        return self._last_s

    def rough_time_s(self, toe_s: float) -> float | None:
        """A time within days of an ephemeris, in a stream that has had no epoch."""
        return self._told_s(toe_s) or self._hints.near_time_s

    def _told_s(self, tow_s: float) -> float | None:
        def fits(time_s: float) -> bool:
            return abs(nearest(tow_s, WEEK_S, time_s) - time_s) <= _FITS_WITHIN_S

        if self._clock_s is not None and self._clock_s > 1024 * WEEK_S and fits(self._clock_s):
            return self._clock_s
        fitting_s = [toe_s for toe_s in self._toes_s.values() if fits(toe_s)]
        return self._hints.in_era(median_high(fitting_s)) if fitting_s else None
