"""One GEO's frames, put in order of time, and its state as it stood at each epoch."""

import copy
import heapq
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

from sbasd.gnss.arrays import NEVER_S
from sbasd.sbas.frame import LAST_BIT_S, SbasFrame
from sbasd.sbas.messages import RefusedMessage
from sbasd.sbas.satellite_state import Alarm
from sbasd.sbas.state import GeoState, Snapshot
from sbasd.sbas.tables import GRID_MASK_TIMEOUT_S

_REMEMBERED_FRAMES = GRID_MASK_TIMEOUT_S + 60  # one a second; what is older has timed out
_MOST_WAITING_FRAMES = 200_000
_MOST_NOTICES = 1000
_STALE_FRAMES_TO_RESTART = 10


class Conflict(NamedTuple):
    """Two frames of one GEO and second differ. The first is kept."""

    kept: SbasFrame
    other: SbasFrame


class GeoTimeline:
    """Frames may be added in any order and more than once; each counts from when its last bit arrives.

    With history_s above 0, as live, the state of that many past seconds can still be asked for, and a frame
    that comes after its successors were applied is worked in by going over them again.
    """

    def __init__(self, prn: int, test_mode: bool, history_s: float = 0.0) -> None:
        self.prn = prn
        self.counts: Counter[str] = Counter()
        self.first_s = float("inf")  # from when the GEO has rows in the results
        self.oldest_s, self.newest_s = float("inf"), NEVER_S  # of all frames added, applied or not
        # For a consumer to pop; bounded in case there is none.
        self.alarms: deque[Alarm] = deque(maxlen=_MOST_NOTICES)
        self.conflicts: deque[Conflict] = deque(maxlen=_MOST_NOTICES)
        self.applied: deque[SbasFrame] = deque(maxlen=2 * _REMEMBERED_FRAMES if history_s else 0)
        self._test_mode, self._history_s = test_mode, history_s
        self._start_over()

    def _start_over(self) -> None:
        self.state = GeoState(self.prn, self._test_mode)
        self._blank = self.state.snapshot()
        self._before_remembered = GeoState(self.prn, self._test_mode)
        self._frames: dict[int, SbasFrame] = {}  # waiting or remembered
        self._waiting_s: list[int] = []  # a heap
        self._applied_s: deque[int] = deque()
        self._late_s: set[int] = set()
        self._forgotten_s = NEVER_S
        self._stale_frames = 0
        self._history_times_s: list[float] = [NEVER_S]
        self._history: list[Snapshot] = [self._blank]

    def add(self, frame: SbasFrame) -> bool:
        """Whether the frame is news."""
        time_s = frame.time_s
        if kept := self._frames.get(time_s):
            self.counts["duplicates" if kept.bits == frame.bits else "conflicts"] += 1
            if kept.bits != frame.bits:
                self.conflicts.append(Conflict(kept, frame))
            return False
        if self._applied_s and time_s < self._applied_s[-1]:
            return self._add_late(frame)
        if len(self._waiting_s) >= _MOST_WAITING_FRAMES:
            self.counts["overflowed"] += 1
            return False
        self._frames[time_s] = frame
        heapq.heappush(self._waiting_s, time_s)
        self._stale_frames = 0
        if time_s > self.newest_s:
            self.newest_s = time_s
        if time_s < self.oldest_s:
            self.oldest_s, self.first_s = time_s, min(self.first_s, time_s)
        return True

    def _add_late(self, frame: SbasFrame) -> bool:
        self.counts["late"] += 1
        if not self._history_s:
            return False
        if frame.time_s > self._forgotten_s and self._applied_s[-1] - frame.time_s <= _REMEMBERED_FRAMES:
            self._frames[frame.time_s] = frame
            self._late_s.add(frame.time_s)
            return True
        # Nothing but frames from long ago: it was the newer time that was wrong.
        self._stale_frames += 1
        if self._stale_frames < _STALE_FRAMES_TO_RESTART:
            return False
        self._start_over()
        self.newest_s = NEVER_S
        return self.add(frame)

    def has(self, time_s: int) -> bool:
        return time_s in self._frames

    def at(self, times_s: Sequence[float]) -> list[Snapshot]:
        """The state at each of these rising times."""
        snapshots = []
        for time_s in times_s:
            self.advance(time_s)
            if time_s >= self.state.last_message_s + LAST_BIT_S:
                snapshots.append(self.state.snapshot())
            else:
                place = bisect_right(self._history_times_s, time_s)
                snapshots.append(self._history[place - 1] if place and self._history_s else self._blank)
        return snapshots

    def advance(self, time_s: float) -> None:
        """Applies every frame that has arrived by this time."""
        if self._late_s:
            self._work_in_late_frames()
        waiting_s = self._waiting_s
        while waiting_s and waiting_s[0] + LAST_BIT_S <= time_s:
            frame = self._frames[heapq.heappop(waiting_s)]
            self._apply(frame, is_new=True)
            self._applied_s.append(frame.time_s)
            if len(self._applied_s) > _REMEMBERED_FRAMES:
                self._forget(self._frames.pop(self._applied_s.popleft()))

    def _apply(self, frame: SbasFrame, is_new: bool) -> None:
        if is_new:
            self.applied.append(frame)
        try:
            self.state.apply(frame)
        except RefusedMessage:
            self.counts["refused"] += is_new
            return
        alarms = self.state.take_alarms()
        if is_new:
            self.counts["messages"] += 1
            if alarms:
                self.alarms += alarms
        if self._history_s and frame.time_s >= (self._applied_s[-1] if self._applied_s else 0) - self._history_s:
            self._history_times_s.append(frame.time_s + LAST_BIT_S)
            self._history.append(self.state.snapshot())
            if len(self._history) > self._history_s + 1:
                del self._history_times_s[0], self._history[0]

    def _forget(self, frame: SbasFrame) -> None:
        self._forgotten_s = frame.time_s
        if self._history_s:
            try:
                self._before_remembered.apply(frame)
            except RefusedMessage:
                return
            self._before_remembered.take_alarms()

    def _work_in_late_frames(self) -> None:
        self.state = copy.deepcopy(self._before_remembered)
        self._applied_s = deque(sorted([*self._applied_s, *self._late_s]))
        self._history_times_s, self._history = [], []
        for time_s in self._applied_s:
            self._apply(self._frames[time_s], is_new=time_s in self._late_s)
        self._late_s.clear()
        while len(self._applied_s) > _REMEMBERED_FRAMES:
            self._forget(self._frames.pop(self._applied_s.popleft()))
