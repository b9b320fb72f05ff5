"""Holds a live station's epochs until the SBAS messages that they may use have come, but not for ever.

An epoch goes on as soon as no message due before it is missing. A missing one is given up when
- the epoch has waited hold_s, or
- its GEO's feed has gone hold_s past it, or
- messages come only in the stream that brings the measurements, and that stream has gone past it.
"""

import math
from bisect import bisect_left
from collections import Counter
from typing import NamedTuple

import numpy as np

from sbasd.engine.sky import Sky
from sbasd.gnss.observations import SAME_EPOCH_S, Observations
from sbasd.gnss.time import WEEK_S, nearest
from sbasd.sbas.frame import LAST_BIT_S

_AWAITED_FOR_S = 60  # a GEO silent for longer delays nothing
_RECEIVER_LAG_S = 1.5  # how long after its last bit a receiver may put out a frame
_OPENING_S = 10  # the first epoch waits to see which GEOs there are, so that each has a row for it
_LONGEST_BLOCK_S = 100  # alerts go over a block second by second, in the history that a live sky keeps
_SAME_HOUR_S = 3600
_LEAP_S = 120
_EPOCHS_TO_TRUST_A_LEAP = 600


class _Held(NamedTuple):
    time_s: float
    arrived_s: float
    epoch: Observations


class Sequencer:
    """clock_s is any steady clock of the caller's; every other time is GPS time."""

    def __init__(self, sky: Sky, hold_s: float) -> None:
        self.hold_s = hold_s
        self.counts: Counter[str] = Counter()
        self.first_s = math.inf  # of the epochs that have gone on
        self.last_s = -math.inf  # of the newest epoch that has gone on; none up to it goes on again
        self.has_gone_back = False
        self._sky = sky
        self._held: list[_Held] = []
        self._before_leap_s: float | None = None
        self._epochs_since_leap = 0

    def __len__(self) -> int:
        return len(self._held)

    @property
    def next_s(self) -> float:
        return self._held[0].time_s if self._held else math.inf

    @property
    def deadline_s(self) -> float:
        """By the caller's clock, when the next epoch stops waiting."""
        return self._held[0].arrived_s + self.hold_s if self._held else math.inf

    def correct_week(self, true_s: float) -> None:
        """Moves waiting epochs that are whole weeks from a time now known, for a format that has no week."""
        for place, (time_s, arrived_s, epoch) in enumerate(self._held):
            moved_s = nearest(time_s, WEEK_S, true_s)
            if abs(moved_s - true_s) < _SAME_HOUR_S:
                self._held[place] = _Held(moved_s, arrived_s, Observations(np.array([moved_s]), epoch.values))
        self._held.sort(key=lambda held: held.time_s)

    def add(self, observations: Observations, clock_s: float) -> int:
        """How many of the epochs are new."""
        times_s, before = observations.time_s.tolist(), len(self._held)
        for index, time_s in enumerate(times_s):
            # One wrong time far ahead must not make every true one after it look old.
            if self._before_leap_s is not None and self._before_leap_s < time_s < self.last_s - _LEAP_S:
                self.last_s, self._before_leap_s, self.has_gone_back = self._before_leap_s, None, True
            elif time_s < self.last_s - WEEK_S / 2:
                self.last_s, self.has_gone_back = -math.inf, True
            place = bisect_left(self._held, (time_s - SAME_EPOCH_S,))
            if time_s < self.last_s - SAME_EPOCH_S:
                self.counts["epochs_out_of_order"] += 1
            elif time_s <= self.last_s + SAME_EPOCH_S or (
                place < len(self._held) and self._held[place].time_s <= time_s + SAME_EPOCH_S
            ):
                self.counts["repeated_epochs"] += 1
            else:
                epoch = observations if len(times_s) == 1 else observations.take(slice(index, index + 1))
                self._held.insert(place, _Held(time_s, clock_s, epoch))
        return len(self._held) - before

    def take(self, clock_s: float, in_band: bool, until_s: float, most: int) -> Observations | None:
        """The next epochs that need not wait, none later than until_s."""
        count, until_s = 0, min(until_s, self.next_s + _LONGEST_BLOCK_S)
        for time_s, arrived_s, _ in self._held[:most]:
            if time_s > until_s:
                break
            if self._awaits_a_message(time_s, in_band):
                if clock_s < arrived_s + self.hold_s:
                    break
                self.counts["holds_expired"] += self.last_s > -math.inf
            self._pass(time_s)
            count += 1
        taken, self._held = self._held[:count], self._held[count:]
        return Observations.concatenate([held.epoch for held in taken]) if taken else None

    def _pass(self, time_s: float) -> None:
        if self.last_s == -math.inf:
            for timeline in self._sky.geos.values():
                if timeline.first_s <= time_s + _OPENING_S:
                    timeline.first_s = min(timeline.first_s, time_s - 2 * LAST_BIT_S)
        self._epochs_since_leap += 1
        if time_s - self.last_s > _LEAP_S and self.last_s > -math.inf:
            self._epochs_since_leap = 0
            if self._before_leap_s is None:
                self._before_leap_s = self.last_s
        elif self._epochs_since_leap > _EPOCHS_TO_TRUST_A_LEAP:
            self._before_leap_s = None
        self.last_s = time_s
        if time_s < self.first_s:
            self.first_s = time_s
        self.counts["epochs"] += 1

    def _awaits_a_message(self, time_s: float, in_band: bool) -> bool:
        if self.last_s == -math.inf and self._held[-1].time_s < time_s + _OPENING_S:
            return True
        newest_due_s = math.floor(time_s - LAST_BIT_S)
        # What an earlier epoch has waited for in vain is not waited for again.
        oldest_s = max(self.last_s - LAST_BIT_S, newest_due_s - self.hold_s - 1)
        if in_band:
            oldest_s = max(oldest_s, self._held[-1].time_s - LAST_BIT_S - _RECEIVER_LAG_S)
        heard = False
        for timeline in self._sky.geos.values():
            heard |= timeline.newest_s > 0
            if timeline.newest_s >= time_s - _AWAITED_FOR_S:
                first_s = math.floor(max(oldest_s, timeline.oldest_s, timeline.newest_s - self.hold_s - 1)) + 1
                if not all(map(timeline.has, range(first_s, newest_due_s + 1))):
                    return True
        return not (heard or in_band)
