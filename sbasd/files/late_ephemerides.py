"""Fills in ephemerides that a receiver's log got late because subframes were lost.

A clean signal gives a satellite's ephemeris within 36 s of tracking it. Where a log took longer, the one
it got in the end counts from then, as post-processing programs have it. A clean log is left as it is, and so
replays exactly as it ran live.
"""

from collections.abc import Sequence

import numpy as np

from sbasd.formats.events import Event
from sbasd.gnss.constants import GPS_SATELLITES
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations

MOST_BACKDATING_S = 120
_CLEAN_SIGNAL_S = 40
_NEW_PASS_AFTER_S = 3600


class LateEphemerides:
    def __init__(self) -> None:
        self._last_tracked_s = np.full(GPS_SATELLITES, -np.inf)
        self._awaited_since_s = np.full(GPS_SATELLITES, np.inf)

    def backdate(self, events: Sequence[Event]) -> list[Event]:
        return [self._take(event) for event in events]

    def _take(self, event: Event) -> Event:
        if isinstance(event, Observations):
            tracked = np.isfinite(event.values).any(axis=(0, 1))
            self._awaited_since_s[tracked & (event.time_s[0] - self._last_tracked_s > _NEW_PASS_AFTER_S)] = (
                event.time_s[0]
            )
            self._last_tracked_s[tracked] = event.time_s[-1]
        elif isinstance(event, Ephemeris):
            due_s = float(self._awaited_since_s[event.prn - 1]) + _CLEAN_SIGNAL_S
            self._awaited_since_s[event.prn - 1] = np.inf
            if due_s < event.time_s:
                return event._replace(time_s=max(due_s, event.time_s - MOST_BACKDATING_S))
        return event
