"""What one GEO sent: how much of each type, how regularly, and its warnings."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from sbasd.analysis.statistics.bounded import Figures, Greatest, Peaks, share
from sbasd.analysis.statistics.coverage import MOST_LISTED
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import gps_iso
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.messages import NAMES, decode
from sbasd.sbas.satellite_state import Alarm
from sbasd.sbas.tables import DO_NOT_USE_FOR_S, LONGEST_GAP_S, PA

LOST_CHANNEL = 64  # of the timeline; the others are the message types
_FAST_TYPES = (2, 3, 4, 5, 24)
ALARM_REPEATS = 4


class MessageStatistics:
    """Takes the period's frames in order of time, each once."""

    def __init__(self, start_s: float) -> None:
        self.timeline = Peaks(LOST_CHANNEL + 1, start_s)
        self._start_s = math.ceil(round(start_s, 1))
        self._counts: Counter[int] = Counter()
        self._received, self._first_s, self._last_s = 0, 0, self._start_s - 1
        self._newest: dict[int, tuple[int, int, int]] = {}  # by type: its time, and the frames and MT6 until then
        self._gaps: dict[int, tuple[int, int]] = {}  # by type: the longest, and its end
        self._clear_gaps_s: Counter[int] = Counter()  # the longest with no loss or MT0 in it, less its MT6
        self._worst_ai: int | None = None
        self._losses, self._mt0_periods = Greatest(MOST_LISTED), Greatest(MOST_LISTED)
        self._mt0: list[int] = []  # first time, last time, count
        self._mt6_run = 0
        self._mt6_runs: Counter[str] = Counter(single=0, alarm=0, other=0)
        self._alarms: list[Figures] = []
        self._alarm_count = self._loss_count = self._seconds = 0

    def add(self, frames: Sequence[SbasFrame]) -> None:
        times_s, types = [], []
        for frame in frames:
            time_s, kind = frame.time_s, frame.type
            if time_s <= self._last_s:
                continue
            if self._mt6_run and (kind != 6 or time_s > self._last_s + 1):
                self._end_mt6_run()
            self._note_loss(time_s)
            self._first_s, self._last_s = self._first_s or time_s, time_s
            self._received += 1
            self._counts[kind] += 1
            self._note_gap(kind)
            if kind == 0:
                self._note_mt0(time_s)
            elif kind == 6:
                self._mt6_run += 1
            elif kind == 7:
                self._worst_ai = max(self._worst_ai or 0, *decode(frame)["ai"])
            times_s.append(time_s)
            types.append(kind)
        self.timeline.add(np.array(times_s, float), np.array(types, int), 1.0)

    def add_alarm(self, alarm: Alarm) -> None:
        self._alarm_count += 1
        if len(self._alarms) < MOST_LISTED:
            found = {"type": alarm.message_type, "udrei": alarm.udrei, "previous_udrei": alarm.previous_udrei}
            self._alarms.append({"time": gps_iso(alarm.time_s), "satellite": satellite_name(alarm.prn), **found})

    def _note_loss(self, until_s: int) -> None:
        if (lost := until_s - self._last_s - 1) > 0:
            self._loss_count += 1
            self._losses.add(lost, {"start": gps_iso(self._last_s + 1), "duration_s": lost})
            self.timeline.add(np.linspace(self._last_s + 1, until_s - 1, min(lost, 3000)), LOST_CHANNEL, 1.0)

    def _note_gap(self, kind: int) -> None:
        before_s, received, mt6_count = self._newest.get(kind, (self._first_s, 1, 0))
        gap_s = self._last_s - before_s
        if gap_s > self._gaps.get(kind, (-1,))[0]:
            self._gaps[kind] = gap_s, self._last_s
        if gap_s == self._received - received and self._newest.get(0, (0,))[0] < before_s:
            self._clear_gaps_s[kind] = max(self._clear_gaps_s[kind], gap_s - (self._counts[6] - mt6_count))
        self._newest[kind] = self._last_s, self._received, self._counts[6]

    def _note_mt0(self, time_s: int) -> None:
        if self._mt0 and time_s - self._mt0[1] > DO_NOT_USE_FOR_S:
            self._end_mt0_period()
        self._mt0 = [self._mt0[0], time_s, self._mt0[2] + 1] if self._mt0 else [time_s, time_s, 1]

    def _end_mt0_period(self) -> None:
        first_s, last_s, count = self._mt0
        self._mt0_periods.add(last_s - first_s, {"start": gps_iso(first_s), "last": gps_iso(last_s), "count": count})
        self._mt0 = []

    def _end_mt6_run(self) -> None:
        self._mt6_runs["single" if self._mt6_run == 1 else "alarm" if self._mt6_run >= ALARM_REPEATS else "other"] += 1
        self._mt6_run = 0

    def _allowed_gap_s(self, kind: int) -> float | None:
        if kind in _FAST_TYPES and self._worst_ai is not None:
            return float(PA.fast_timeout_s[self._worst_ai]) / 2
        return None if kind == 25 and self._counts[24] else LONGEST_GAP_S.get(kind)  # MT24 can stand in for MT25

    def finish(self, end_s: float) -> None:
        until_s = math.ceil(round(end_s, 1))
        self._seconds = max(until_s - self._start_s, self._received)
        self._note_loss(until_s)
        if self._mt0:
            self._end_mt0_period()
        if self._mt6_run:
            self._end_mt6_run()
        for kind in self._counts:
            self._note_gap(kind)  # a type may have stopped for good

    def figures(self) -> Figures:
        seconds, types = self._seconds, {}
        for kind, count in sorted(self._counts.items()):
            gap_s, gap_end_s = self._gaps[kind]
            types[str(kind)] = {
                "name": NAMES.get(kind, "reserved"),
                "count": count,
                "share": count / self._received,
                "longest_gap_s": gap_s,
                "longest_gap_end": gps_iso(gap_end_s),
                "longest_clear_gap_s": self._clear_gaps_s[kind],
                "allowed_gap_s": self._allowed_gap_s(kind),
            }
        return {
            "seconds": seconds,
            "received": self._received,
            "lost": seconds - self._received,
            "signal_in_space": share(self._received, seconds),
            "types": types,
            "loss_count": self._loss_count,
            "losses": sorted(self._losses.entries(), key=lambda loss: loss["start"]),
            "mt0_periods": sorted(self._mt0_periods.entries(), key=lambda period: period["start"]),
            "mt6_runs": dict(self._mt6_runs),
            "alarm_count": self._alarm_count,
            "alarms": self._alarms,
        }
