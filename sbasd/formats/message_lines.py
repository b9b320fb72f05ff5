"""Text files with one SBAS message a line: ESA's EMS and RTKLIB's .sbs."""

import re
from contextlib import suppress
from typing import ClassVar

import numpy as np

from sbasd.formats.decoder import Hints
from sbasd.formats.ems_columns import crcs, read_usual_lines
from sbasd.formats.events import Event
from sbasd.formats.frame_timing import FrameTimer
from sbasd.formats.text import TextDecoder
from sbasd.gnss.time import WEEK_S, from_calendar, to_datetime
from sbasd.sbas.frame import CRC_BITS, SbasFrame

_CRC_FIELD = (1 << CRC_BITS) - 1


class MessageLineDecoder(TextDecoder):
    pattern: ClassVar[re.Pattern[bytes]]
    tag_offsets_s: ClassVar[tuple[int, int, int]]

    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self._timer = FrameTimer(self.tag_offsets_s, self.counts)

    @classmethod
    def is_telltale(cls, line: bytes) -> bool:
        return cls.pattern.fullmatch(line) is not None

    def read(self, fields: tuple[bytes, ...]) -> tuple[int, int, int] | None:
        """Tag, PRN and 250 bits; None for another signal's message. A ValueError says what is wrong."""
        raise NotImplementedError

    def decode_lines(self, lines: list[bytes], first_number: int) -> list[Event]:
        numbers, messages = [], []
        for number, line in enumerate(lines, first_number):
            try:
                if match := self.pattern.fullmatch(line):
                    if message := self.read(match.groups()):
                        numbers.append(number)
                        messages.append(message)
                    else:
                        self.counts["not_sbas_l1"] += 1
                elif line.lstrip()[:1].isdigit():  # anything else is a title, a comment or a blank
                    raise ValueError(f"not a whole {self.name} message")
            except ValueError as error:
                self.bad_line(number, str(error))

        events: list[Event] = []
        unsealed = b"".join([(bits >> CRC_BITS).to_bytes(29) for _, _, bits in messages])
        due = crcs(np.frombuffer(unsealed, np.uint8).reshape(-1, 29)).tolist() if messages else []
        for number, (tag_s, prn, bits), crc in zip(numbers, messages, due, strict=True):
            if bits & _CRC_FIELD == crc or not self.has_checksums:
                events += self._timer.frames(tag_s, prn, bits | crc)
            else:
                self.counts["bad_crc"] += 1
                self.bad_line(number, "the message fails its CRC")
        return events


class EmsDecoder(MessageLineDecoder):
    """``PRN YY MM DD hh mm ss [band bits] type hex``, tagged when transmission ends."""

    name = "EMS"
    suffix = "ems"
    pattern = re.compile(
        rb"\s*(\d{3})\s+((?:\d{4}|\d\d?)\s+\d\d?\s+\d\d?\s+\d\d?\s+\d\d?)\s+((?:[0-5]?\d|60)(?:\.\d*)?)\s+"
        rb"(?:([A-Za-z]\w+)\s+\w{1,4}\s+)?\d\d?\s+([0-9A-Fa-f]{63})[0-9A-Fa-f]?\s*"
    )
    tag_offsets_s = (-1, 0, -2)

    def read(self, fields: tuple[bytes, ...]) -> tuple[int, int, int] | None:
        prn, calendar, second, band, digits = fields
        if band and band.upper() != b"L1":
            return None
        year, month, day, hour, minute = map(int, calendar.split())
        return round(from_calendar(year, month, day, hour, minute, float(second))), int(prn), int(digits, 16) >> 2

    def decode_lines(self, lines: list[bytes], first_number: int) -> list[Event]:
        with suppress(ValueError):
            tags_s, prns, containers = read_usual_lines(lines)
            if (times_s := self._timer.times_if_as_promised(tags_s, prns, containers[:, 0].astype(int))) is not None:
                content = containers.tobytes()
                bits = [int.from_bytes(content[at : at + 32]) >> 6 for at in range(0, len(content), 32)]
                return list(map(SbasFrame, times_s.tolist(), prns.tolist(), bits))
        return super().decode_lines(lines, first_number)


def ems_line(frame: SbasFrame) -> str:
    """The type is not padded: RTKLIB finds the digits by its width."""
    return (
        f"{frame.prn} {to_datetime(frame.time_s + 1):%y %m %d %H %M %S} {frame.type} {frame.container.hex().upper()}\n"
    )


class SbsDecoder(MessageLineDecoder):
    """``week tow PRN type : hex``, with no CRC, tagged up to two seconds before transmission ends."""

    name = "RTKLIB .sbs"
    suffix = "sbs"
    has_checksums = False
    pattern = re.compile(rb"\s*(\d{3,4})\s+(\d{1,6})\s+(\d{3})\s+\d{1,3}\s*:\s*([0-9A-Fa-f]{58})(?:[0-9A-Fa-f]{6})?\s*")
    tag_offsets_s = (-1, 0, 1)

    def read(self, fields: tuple[bytes, ...]) -> tuple[int, int, int] | None:
        week, tow_s, prn, digits = fields
        if int(tow_s) > WEEK_S:
            raise ValueError("the time of week is out of range")
        return int(week) * WEEK_S + int(tow_s), int(prn), int(digits, 16) >> 6 << CRC_BITS


def sbs_line(frame: SbasFrame) -> str:
    week, tow_s = divmod(frame.time_s + 1, WEEK_S)
    return f"{week:4d} {tow_s:6d} {frame.prn:3d} {frame.type:2d} : {frame.bits >> CRC_BITS << 6:058X}\n"
