"""Keeps an epoch or message with a wrong time out of a live stream.

Taken at its word, one from the future would make all true data after it look old. So data that leaps waits for what
comes next: if the stream goes on from the new time it was a gap, and if from the old time, a mistake.
"""

import math

from sbasd.formats.events import Event
from sbasd.gnss.observations import Observations
from sbasd.sbas.frame import SbasFrame

_AHEAD_S = 10.0  # beyond what the steady clock and the stream's own interval explain
_BEHIND_S = 120.0
_PROOF_S = 2.5  # of data at the new time; a receiver dates the frames around an epoch by that epoch
_LONGEST_INTERVAL_S = 60.0
_MOST_DOUBTED = 1000


class WildTimeFilter:
    """clock_s is any steady clock of the caller's."""

    def __init__(self) -> None:
        self.dropped = 0
        self._newest_s = math.nan
        self._newest_clock_s = self._interval_s = 0.0
        self._doubted: list[tuple[float, Event]] = []

    @property
    def patience_s(self) -> float | None:
        """How long to wait for more data before calling ``give_in``. None if nothing is in doubt."""
        return _PROOF_S + 1.5 * self._interval_s if self._doubted else None

    def sift(self, events: list[Event], clock_s: float) -> list[Event]:
        passed: list[Event] = []
        for event in events:
            if isinstance(event, Observations):
                time_s = float(event.time_s[-1])
            elif isinstance(event, SbasFrame):
                time_s = event.time_s
            else:
                passed.append(event)
                continue
            step_s = time_s - self._newest_s
            if step_s < -_BEHIND_S or step_s > clock_s - self._newest_clock_s + self._interval_s + _AHEAD_S:
                self._doubted.append((time_s, event))
                if time_s - self._doubted[0][0] >= _PROOF_S or len(self._doubted) >= _MOST_DOUBTED:
                    passed += self.give_in(clock_s)
                continue
            if self._doubted:
                sound = [held for held_s, held in self._doubted if self._newest_s < held_s < time_s + _PROOF_S]
                self.dropped += len(self._doubted) - len(sound)
                self._doubted.clear()
                passed += sound
            if not step_s <= 0:
                self._move_to(time_s, step_s, clock_s)
            passed.append(event)
        return passed

    def give_in(self, clock_s: float) -> list[Event]:
        """Accepts the leap."""
        doubted, self._doubted = self._doubted, []
        if doubted:
            self._move_to(doubted[-1][0], doubted[-1][0] - doubted[0][0], clock_s)
        return [event for _, event in doubted]

    def _move_to(self, time_s: float, step_s: float, clock_s: float) -> None:
        self._newest_s, self._newest_clock_s = time_s, clock_s
        self._interval_s = step_s if 0 < step_s <= _LONGEST_INTERVAL_S else 0.0
