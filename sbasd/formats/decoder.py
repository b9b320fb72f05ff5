"""What every format has in common, and the framing of binary ones."""

import struct
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

from sbasd.formats.events import Event
from sbasd.gnss.time import WEEK_S, midnight_s, nearest

_MOST_PROBLEMS = 5
_ERA_S = 1024 * WEEK_S
_CLOCK_TRUSTED_WITHIN_S = 104 * WEEK_S


@dataclass
class Hints:
    """What some formats leave out. The owner may update it while decoding goes on."""

    near_time_s: float | None = None  # a GPS time within three days of the data
    geo_prn: int | None = None
    latest_time_s: float = midnight_s(2028, 1, 1)  # the data is no later than this

    def in_era(self, time_s: float) -> float:
        """Completes a time whose week is known modulo 1024: by near_time_s, or as the latest that is possible."""
        if self.near_time_s is not None and self.near_time_s > _ERA_S:
            near_s = nearest(time_s, _ERA_S, self.near_time_s)
            if abs(near_s - self.near_time_s) < _CLOCK_TRUSTED_WITHIN_S:
                return near_s
        return nearest(time_s, _ERA_S, self.latest_time_s - _ERA_S / 2)


class MeasurementRank(IntEnum):
    """Where inputs of several kinds hold measurements, the highest kind is the station."""

    NONE = 0
    RECEIVER = 1
    RTCM = 2
    RINEX = 3


class Decoder:
    """Takes bytes in any chunking and returns the same events.

    Damage is counted, and the first few cases described. Only data whose meaning is in doubt as a whole
    raises InputError, whose text leaves the file's name to the caller.
    """

    name: ClassVar[str] = ""
    suffix: ClassVar[str] = ""  # for files that hold this format
    measurement_rank: ClassVar[MeasurementRank] = MeasurementRank.NONE
    has_checksums: ClassVar[bool] = True  # so that damage cannot pass for data
    has_whole_week: ClassVar[bool] = True
    gives_way: ClassVar[bool] = False  # to a receiver's own format in the same stream

    def __init__(self, hints: Hints | None = None) -> None:
        self.hints = hints or Hints()
        self.counts: Counter[str] = Counter()
        self.problems: list[str] = []

    @classmethod
    def recognise(cls, head: bytes) -> int | None:
        """How far into head it becomes certain that this format is carrying something of use."""
        raise NotImplementedError

    def feed(self, data: bytes) -> list[Event]:
        raise NotImplementedError

    def flush(self) -> list[Event]:
        """A live input has been silent for a moment: gives what was waiting for more of the same epoch."""
        return []

    def finish(self) -> list[Event]:
        """The input has ended."""
        return []

    def damage(self, kind: str, description: str) -> None:
        self.counts[kind] += 1
        self.remark(description)

    def remark(self, description: str) -> None:
        if len(self.problems) < _MOST_PROBLEMS and description not in self.problems:
            self.problems.append(description)


class BinaryDecoder(Decoder):
    """Finds frames by their sync bytes. After a bad one it looks again one byte on, so no good one is lost."""

    sync: ClassVar[bytes]
    header_bytes: ClassVar[int]  # how many frame_length needs

    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self._buffer = b""
        self._offset = 0  # of the buffer's start in the stream

    @classmethod
    def frame_length(cls, header: bytes) -> int | None:
        """The whole frame's length, or None if this header is impossible."""
        raise NotImplementedError

    @classmethod
    def is_intact(cls, frame: bytes) -> bool:
        raise NotImplementedError

    @classmethod
    def is_useful(cls, frame: bytes) -> bool:
        """Whether an intact frame is of a kind that gives events."""
        raise NotImplementedError

    def decode(self, frame: bytes) -> list[Event]:
        """May raise ValueError or struct.error for an intact frame with impossible content."""
        raise NotImplementedError

    @classmethod
    def frames_in(cls, head: bytes) -> list[tuple[int, bytes]]:
        """Each intact frame of head, with the offset at which it ends."""
        return cls()._frames(head, at_end=True)

    @classmethod
    def recognise(cls, head: bytes) -> int | None:
        return next((end for end, frame in cls.frames_in(head) if cls.is_useful(frame)), None)

    def feed(self, data: bytes) -> list[Event]:
        return self.decode_all(self._frames(data, at_end=False))

    def finish(self) -> list[Event]:
        return self.decode_all(self._frames(b"", at_end=True)) + self.flush()

    def flush(self) -> list[Event]:
        """A frame that still lacks bytes, and has whole frames inside it, has a damaged length."""
        if len(self._buffer) <= self.header_bytes or not (inside := self.frames_in(self._buffer)):
            return []
        end = inside[-1][0]
        self._buffer, rest = self._buffer[:end], self._buffer[end:]
        return self.decode_all(self._frames(b"", at_end=True) + self._frames(rest, at_end=False))

    def decode_all(self, frames: list[tuple[int, bytes]]) -> list[Event]:
        events: list[Event] = []
        for end, frame in frames:
            try:
                events += self.decode(frame)
            except (ValueError, IndexError, OverflowError, struct.error):
                self.damage("bad_frames", f"byte {end - len(frame)}: a frame has impossible content")
        return events

    def _frames(self, data: bytes, at_end: bool) -> list[tuple[int, bytes]]:
        buffer, frames, position, framed = self._buffer + data, [], 0, 0
        while (start := buffer.find(self.sync, position)) >= 0:
            header = buffer[start : start + self.header_bytes]
            length = self.frame_length(header) if len(header) == self.header_bytes else self.header_bytes
            if length is not None and start + length > len(buffer) and not at_end:
                break
            frame = buffer[start : start + length] if length else b""
            if len(frame) == length and self.is_intact(frame):
                position, framed = start + len(frame), framed + len(frame)
                frames.append((self._offset + position, frame))
            else:
                position = start + 1
                self.damage("bad_frames", f"byte {self._offset + start}: a frame is damaged or cut short")
        else:
            start = len(buffer) if at_end else max(position, len(buffer) - len(self.sync) + 1)
        self.counts["frames"] += len(frames)
        self.counts["skipped_bytes"] += start - framed
        self._buffer, self._offset = buffer[start:], self._offset + start
        return frames
