"""RINEX-B: SBAS messages, each tagged when its first bit was received."""

import re

from sbasd.formats.decoder import Hints
from sbasd.formats.events import Event
from sbasd.formats.frame_timing import FrameTimer
from sbasd.formats.rinex_header import RinexDecoder
from sbasd.gnss.time import from_calendar, to_datetime
from sbasd.sbas.frame import SbasFrame, has_good_crc

_RECORD_START = re.compile(rb"\s*(\d{3})((?:\s+\d{1,4}){5})\s+(\d\d?(?:\.\d*)?)(?:\s+([A-Za-z]\w+))?(?:\s.*)?")
_TRAVEL_S = 0.1
_FRAME_BYTES, _BYTES_A_LINE = 32, 18


class RinexSbasDecoder(RinexDecoder):
    name = "RINEX-B"
    suffix = "rnxb"
    file_types = b"B"
    has_checksums = True

    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self._timer = FrameTimer((0, -1, 1), self.counts)
        self._open: tuple[int, int, int] | None = None  # line number, tag and PRN of the record being read
        self._words: list[bytes] = []  # its type, then its bytes
        self._spare_lines = 0  # that may follow with no record open

    def read_header_line(self, label: bytes, line: bytes) -> None:
        """The header holds nothing of use."""

    def read_body(self, lines: list[bytes], first_number: int) -> list[Event]:
        events: list[Event] = []
        for number, line in enumerate(lines, first_number):
            try:
                if start := _RECORD_START.fullmatch(line):
                    self._begin(number, start)
                elif self._open:
                    self._words += line.split()
                    if len(self._words) > _FRAME_BYTES:
                        (number, tag_s, prn), self._open, self._spare_lines = self._open, None, 1
                        events += self._timer.frames(tag_s, prn, self._bits())
                elif line.strip() and self._spare_lines:
                    self._spare_lines -= 1
                elif line.strip():
                    self._spare_lines = 2
                    raise ValueError("no record starts here")
            except ValueError as error:
                self.bad_line(number, str(error))
        return events

    def end_body(self) -> list[Event]:
        if self._open:
            self.bad_line(self._open[0], "this record is cut short")
        self._open, self._words = None, []
        return []

    def _begin(self, number: int, start: re.Match[bytes]) -> None:
        self.end_body()
        self._spare_lines = 2
        if (start[4] or b"L1").upper() != b"L1":
            self.counts["not_sbas_l1"] += 1
            return
        year, month, day, hour, minute = map(int, start[2].split())
        tag_s = from_calendar(year, month, day, hour, minute, float(start[3]))
        self._open = number, round(tag_s - _TRAVEL_S), int(start[1])

    def _bits(self) -> int:
        digits = b"".join(self._words[1 : 1 + _FRAME_BYTES])
        if not re.fullmatch(rb"[0-9A-Fa-f]{64}", digits):
            raise ValueError("this record does not hold 32 bytes in hex")
        if not has_good_crc(bits := int(digits, 16) >> 6):
            self.counts["bad_crc"] += 1
            raise ValueError("the message fails its CRC")
        return bits


def rinex_b_header(program: str) -> str:
    lines = (("     2.10           B SBAS DATA", "RINEX VERSION / TYPE"), (program, "PGM / RUN BY / DATE"))
    return "".join(f"{content:<60}{label}\n" for content, label in (*lines, ("", "END OF HEADER")))


def rinex_b_record(frame: SbasFrame) -> str:
    moment, content = to_datetime(frame.time_s), frame.container
    return (
        f"{frame.prn:3d} {moment:%y %m %d %H %M}{moment.second + _TRAVEL_S:5.1f}  L1    {_FRAME_BYTES}     0   SBA\n"
        f" {frame.type:2d}    {content[:_BYTES_A_LINE].hex(' ').upper()}\n"
        f"       {content[_BYTES_A_LINE:].hex(' ').upper()}\n"
    )
