"""Text files with one SBAS message a line: ESA's EMS and RTKLIB's .sbs."""

import re
from typing import ClassVar

from sbasd.formats.decoder import Hints
from sbasd.formats.events import Event
from sbasd.formats.frame_timing import FrameTimer
from sbasd.formats.text import TextDecoder
from sbasd.gnss.time import WEEK_S, from_calendar
from sbasd.sbas.frame import has_good_crc, with_crc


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
        events: list[Event] = []
        for number, line in enumerate(lines, first_number):
            if match := self.pattern.fullmatch(line):
                try:
                    message = self.read(match.groups())
                except ValueError as error:
                    self.bad_line(number, str(error))
                    continue
                if message is None:
                    self.counts["not_sbas_l1"] += 1
                else:
                    events += self._timer.frames(*message)
            elif line.lstrip()[:1].isdigit():  # anything else is a title, a comment or a blank
                self.bad_line(number, f"not a whole {self.name} message")
        return events


class EmsDecoder(MessageLineDecoder):
    """``PRN YY MM DD hh mm ss [band bits] type hex``, tagged when transmission ends."""

    name = "EMS"
    suffix = "ems"
    pattern = re.compile(
        rb"\s*(\d{3})\s+(\d{1,4})\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?(?:\.\d*)?)\s+"
        rb"(?:([A-Za-z]\w+)\s+\w{1,4}\s+)?\d\d?\s+([0-9A-Fa-f]{63})[0-9A-Fa-f]?\s*"
    )
    tag_offsets_s = (-1, 0, -2)

    def read(self, fields: tuple[bytes, ...]) -> tuple[int, int, int] | None:
        prn, year, month, day, hour, minute, second, band, digits = fields
        if band and band.upper() != b"L1":
            return None
        bits = int(digits, 16) >> 2
        if not has_good_crc(bits):
            self.counts["bad_crc"] += 1
            raise ValueError("the message fails its CRC")
        tag_s = from_calendar(int(year), int(month), int(day), int(hour), int(minute), float(second))
        return round(tag_s), int(prn), bits


class SbsDecoder(MessageLineDecoder):
    """``week tow PRN type : hex``, with no CRC, tagged up to two seconds before transmission ends."""

    name = "RTKLIB .sbs"
    suffix = "sbs"
    pattern = re.compile(rb"\s*(\d{3,4})\s+(\d{1,6})\s+(\d{3})\s+\d{1,3}\s*:\s*([0-9A-Fa-f]{58})([0-9A-Fa-f]{6})?\s*")
    tag_offsets_s = (-1, 0, 1)

    def read(self, fields: tuple[bytes, ...]) -> tuple[int, int, int] | None:
        week, tow_s, prn, digits, _ = fields
        if int(tow_s) > WEEK_S:
            raise ValueError("the time of week is out of range")
        return int(week) * WEEK_S + int(tow_s), int(prn), with_crc(int(digits, 16) >> 6)
