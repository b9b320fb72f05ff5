"""How often a station's epochs come, so that a slow stream is not taken for a stopped one."""

import math

_SLOWEST_USUAL_S = 30.0
_LONGEST_S = 60.0  # more than this is a gap
_INTERVALS_MISSED = 2.5
_OPENING_FACTOR = 3.5  # by default, long enough for data at 30 s


class Cadence:
    def __init__(self) -> None:
        self._last_s = self._usual_s = math.inf
        self._has_begun = False

    def note(self, interval_s: float) -> None:
        """The shorter of the last two counts, so that one gap changes nothing."""
        self._has_begun = True
        if 0 < interval_s < _LONGEST_S + 1:
            self._usual_s, self._last_s = min(interval_s, self._last_s), interval_s

    @property
    def slow_interval_s(self) -> float:
        """0 for data at 1 Hz or faster, and before there is any."""
        if self._usual_s == math.inf:
            return _SLOWEST_USUAL_S if self._has_begun else 0.0
        return self._usual_s if self._usual_s > 1.5 else 0.0

    def patience_s(self, configured_s: float) -> float:
        if self._usual_s == math.inf:
            return _OPENING_FACTOR * configured_s
        return max(configured_s, _INTERVALS_MISSED * self._usual_s)
