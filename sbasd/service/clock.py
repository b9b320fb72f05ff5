"""A station's GPS time: that of its epochs, and between them or without them, as a steady clock runs."""

import time

from sbasd.engine.sky import Sky
from sbasd.gnss.time import DAY_S, from_unix
from sbasd.sbas.frame import LAST_BIT_S

_LIVE_WITHIN_S = 30
_LONGEST_STOP_S = 30 * DAY_S  # what is older by the host's date may have been a recording played


def host_time_s() -> float:
    return from_unix(time.time())


class StreamClock:
    """The host's date is the last resort: recordings are streamed too, and a small computer may not know it."""

    def __init__(self, sky: Sky) -> None:
        self._sky = sky
        # Each a GPS time, and the steady clock then
        self._anchor: tuple[float, float] | None = None
        self._frame: tuple[float, float] | None = None
        self.recorded_frame_s: float | None = None  # the newest from before a restart, which tells nothing of now
        self.is_guess = False  # after a restart, until data tells the time

    def set(self, time_s: float, clock_s: float) -> None:
        self._anchor, self.is_guess = (time_s, clock_s), False

    def resume(self, stopped_s: float, clock_s: float) -> None:
        host_s = host_time_s()
        self.set(host_s if 0 < host_s - stopped_s < _LONGEST_STOP_S else stopped_s, clock_s)
        self.is_guess = True

    def follow_messages(self, clock_s: float, behind_s: float) -> None:
        """For a station that has no epochs to go by, whatever the host's date."""
        if self.by_messages_s() and self._frame:
            time_s = self._frame[0] + LAST_BIT_S - behind_s
            if self._anchor is None or self._anchor[0] != time_s:
                self.set(time_s, clock_s)

    def now_s(self, clock_s: float, lag_s: float) -> float | None:
        """lag_s is how late data may yet come. None until the data has told a time."""
        newest_s = self._sky.newest_frame_s
        if newest_s and newest_s != self.recorded_frame_s and abs(newest_s - host_time_s()) < _LIVE_WITHIN_S:
            anchor = None if self.is_guess else self._anchor
            if anchor is None or newest_s - _LIVE_WITHIN_S > anchor[0] + clock_s - anchor[1]:
                self.set(newest_s + LAST_BIT_S, clock_s)
        elif newest_s is not None and self._anchor is None:
            # A file of messages is read far ahead, so its first frame is the better guess.
            self.set(self._sky.oldest_frame_s + LAST_BIT_S, clock_s)
        if self._anchor is None:
            return None
        return self._anchor[0] + max(0.0, clock_s - self._anchor[1] - lag_s)

    def by_messages_s(self) -> float | None:
        """Roughly now, by SBAS messages alone. They know their week, where an RTCM epoch may have been told it."""
        newest_s, clock_s = self._sky.newest_frame_s, time.monotonic()
        if newest_s is None or newest_s == self.recorded_frame_s:
            return None
        if self._frame is None or self._frame[0] != newest_s:
            self._frame = newest_s, clock_s
        return newest_s + clock_s - self._frame[1]
