"""Gives SBAS frames their true time. Sources tag them up to two seconds off; the preamble tells by how much."""

from collections import Counter

import numpy as np

from sbasd.formats.events import Event
from sbasd.gnss.arrays import Ints
from sbasd.sbas.frame import GEO_PRNS, PREAMBLES, SbasFrame, preamble_phase

_AMBIGUOUS_PHASE = 1  # an L5 frame of type 40 to 43 can begin with 0x9A too
_NEIGHBOURS_S = 3


class FrameTimer:
    """For sources that tag each frame. The time of applicability is the tag plus one of three offsets."""

    def __init__(self, offsets_s: tuple[int, int, int], counts: Counter[str]) -> None:
        """The first offset is the one that the format promises."""
        self._offset_by_remainder = {offset_s % 3: offset_s for offset_s in offsets_s}
        self._promised_s = offsets_s[0]
        self._counts = counts
        self._trusted_s: dict[int, int] = {}  # the offset of each GEO's last sure frame
        self._with_l5: set[int] = set()
        self._doubtful: dict[int, list[tuple[int, SbasFrame]]] = {}

    def frames(self, tag_s: int, prn: int, bits: int) -> list[SbasFrame]:
        phase = preamble_phase(bits)
        if phase is None or prn not in GEO_PRNS:
            self._counts["not_sbas_l1"] += 1
            if prn in GEO_PRNS:
                self._with_l5.add(prn)
            return []
        offset_s = self._offset_by_remainder[(phase - tag_s) % 3]
        frame = SbasFrame(tag_s + offset_s, prn, bits)
        if phase == _AMBIGUOUS_PHASE:
            if self._is_l1(prn, offset_s):
                return [frame]
            # It is L1 only if the next sure frame is off by as much. Until then it counts as dropped.
            self._counts["not_sbas_l1"] += 1
            self._doubtful[prn] = [*self._doubtful.get(prn, [])[-1:], (offset_s, frame)]
            return []
        self._trusted_s[prn] = offset_s
        if prn not in self._doubtful:
            return [frame]
        confirmed = [
            held
            for held_offset_s, held in self._doubtful.pop(prn)
            if held_offset_s == offset_s and abs(frame.time_s - held.time_s) <= _NEIGHBOURS_S
        ]
        self._counts["not_sbas_l1"] -= len(confirmed)
        return [*confirmed, frame]

    def times_if_as_promised(self, tags_s: Ints, prns: Ints, preambles: Ints) -> Ints | None:
        """For many frames at once. None unless every one is plainly L1 and tagged as its format promises."""
        times_s = tags_s + self._promised_s
        plain = (preambles == np.take(PREAMBLES, times_s % 3)) & (prns >= GEO_PRNS.start) & (prns < GEO_PRNS.stop)
        if self._with_l5 or self._doubtful or not plain.all():
            return None
        self._trusted_s.update(dict.fromkeys(prns[times_s % 3 != _AMBIGUOUS_PHASE].tolist(), self._promised_s))
        return times_s

    def _is_l1(self, prn: int, offset_s: int) -> bool:
        if prn in self._with_l5:
            return offset_s == self._trusted_s.get(prn)
        return prn in self._trusted_s or offset_s == self._promised_s


class UntaggedFrameTimer:
    """For receivers that give frames no tag: a frame ends within a second of the last measurement epoch.

    Frames that end after that epoch mean that epochs may be missing. They wait for the next one, and
    are kept if they exactly fill the time between.
    """

    _MOST_WAITING = 120

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._epoch_s: int | None = None
        self._last: dict[int, SbasFrame] = {}
        self._waiting: dict[int, list[SbasFrame]] = {}

    def epoch(self, time_s: float) -> list[Event]:
        if round(time_s) == self._epoch_s:
            return []
        if self._epoch_s is not None and round(time_s) < self._epoch_s:
            self._last.clear()
        self._epoch_s = round(time_s)
        released: list[Event] = []
        for prn, frames in self._waiting.items():
            if self._epoch_s - 3 <= frames[-1].time_s < self._epoch_s:
                released += frames
            else:
                self._counts["untimed_frames"] += len(frames)
                self._last.pop(prn, None)
        self._waiting.clear()
        return released

    def frames(self, prn: int, bits: int) -> list[Event]:
        phase = preamble_phase(bits)
        if phase is None or prn not in GEO_PRNS:
            self._counts["not_sbas_l1"] += 1
            return []
        if self._epoch_s is None:
            self._counts["untimed_frames"] += 1
            return []
        last = self._last.get(prn)
        frame = SbasFrame(self._epoch_s - 2 + (phase - self._epoch_s + 2) % 3, prn, bits)
        if last and bits == last.bits and frame.time_s <= last.time_s:
            self._counts["duplicate_frames"] += 1
            return []
        if last and frame.time_s <= last.time_s:
            frame = frame._replace(time_s=last.time_s + 1 + (phase - last.time_s - 1) % 3)
        self._last[prn] = frame
        if frame.time_s < self._epoch_s and prn not in self._waiting:
            return [frame]
        waiting = self._waiting.setdefault(prn, [])
        if len(waiting) < self._MOST_WAITING:
            waiting.append(frame)
        else:
            self._counts["untimed_frames"] += 1
        return []
