"""The lines that a SISNeT server sends (DS2DC 3.1), live or logged."""

import math
import re
from functools import reduce
from operator import xor

from sbasd.errors import InputError
from sbasd.formats.decoder import Hints
from sbasd.formats.events import Event
from sbasd.formats.frame_timing import FrameTimer
from sbasd.formats.geo_identity import GeoIdentifier
from sbasd.formats.text import TextDecoder
from sbasd.gnss.klobuchar import Klobuchar
from sbasd.gnss.time import WEEK_S
from sbasd.sbas.frame import GEO_PRNS, SbasFrame, has_good_crc

_START = re.compile(rb"\*(?:GET)?MSG\b", re.IGNORECASE)
_BETWEEN = rb'[\s,;"]'  # a comma, or what a spreadsheet has made of it
_MESSAGE = re.compile(
    rb"\*(?:GET)?MSG%b+(\d{1,4})%b+(\d{1,6})%b+([0-9A-F|/]+)\*\s*([0-9A-F]{1,2})%b*$" % ((_BETWEEN,) * 4),
    re.IGNORECASE,
)
_IONOSPHERE = re.compile(rb"\*GPS_IONO\s*,(.*)", re.IGNORECASE)
_NUMBER = re.compile(rb"[-+]?\d*\.\d+[ED][-+ ]?\d\d", re.IGNORECASE)
_RUN = re.compile(rb"([0-9A-F])(?:\|([1-9A-F])|/((?!00)[0-9A-F]{2}))", re.IGNORECASE)
_MOST_UNNAMED_FRAMES = 1200  # MT9 and MT17 come at least every five minutes
_PRN_NEEDED = "SISNeT lines do not name their GEO, and these messages do not tell it. Give its PRN with --geo."


def expand_sinca(body: bytes) -> bytes:
    """The 32 bytes of a body in which ``d|N`` and ``d/NN`` stand for N times the hex digit d."""
    digits = _RUN.sub(lambda run: run[1] * int(run[2] or run[3], 16), body)
    if len(digits) != 64 or not digits.isalnum():
        raise ValueError("the message does not expand to 64 hex digits")
    return bytes.fromhex(digits.decode())


def sisnet_line(frame: SbasFrame, kind: str = "MSG") -> bytes:
    """A frame as a server sends it, with a ten-bit week. kind is MSG or GETMSG."""

    def shortened(run: re.Match[str]) -> str:
        count = len(run[0])
        return f"{run[1]}|{count:X}" if count < 16 else f"{run[1]}/{count:02X}"

    week, tow_s = divmod(frame.time_s + 1, WEEK_S)
    body = re.sub(r"(.)\1{3,}", shortened, frame.container.hex().upper())
    return f"*{kind},{week % 1024},{tow_s},{body}*{reduce(xor, frame.container):02X}\r\n".encode()


class SisnetDecoder(TextDecoder):
    """Reads ``*MSG``, ``*GETMSG`` and ``*GPS_IONO``. Messages are tagged when their transmission ends."""

    name = "SISNeT"
    suffix = "sisnet"
    has_whole_week = False

    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self._timer = FrameTimer((-1, 0, -2), self.counts)
        self._identifier = GeoIdentifier()
        self._identified_prn: int | None = None
        self._unnamed: list[SbasFrame] = []
        self._newest_s = -math.inf
        self._klobuchar: tuple[float, ...] | None = None  # waits for a time

    @classmethod
    def is_telltale(cls, line: bytes) -> bool:
        return _MESSAGE.search(line) is not None

    def decode_lines(self, lines: list[bytes], first_number: int) -> list[Event]:
        events: list[Event] = []
        for number, line in enumerate(lines, first_number):
            try:
                if _START.search(line):
                    events += self._named(self._read_message(line))
                elif match := _IONOSPHERE.search(line):
                    self._read_ionosphere(match[1])
            except ValueError as error:
                self.bad_line(number, str(error))
            if self._klobuchar and self._newest_s > 0:
                events.append(Klobuchar(self._newest_s, self._klobuchar))
                self._klobuchar = None
        return events

    def finish(self) -> list[Event]:
        events = super().finish()
        if self._unnamed:
            raise InputError(_PRN_NEEDED)
        return events

    def _read_message(self, line: bytes) -> list[SbasFrame]:
        match = _MESSAGE.search(line)
        if match is None or int(match[2]) > WEEK_S:
            raise ValueError("not a whole SISNeT message")
        container = expand_sinca(match[3])
        if reduce(xor, container) != int(match[4], 16):
            raise ValueError("the line fails its checksum")
        bits = int.from_bytes(container) >> 6
        if not has_good_crc(bits):
            self.counts["bad_crc"] += 1
            raise ValueError("the message fails its CRC")
        tag_s = round(self.hints.in_era(int(match[1]) * WEEK_S + int(match[2])))
        self._newest_s = max(self._newest_s, tag_s)
        return self._timer.frames(tag_s, GEO_PRNS[0], bits)  # under any PRN, until it is named

    def _named(self, frames: list[SbasFrame]) -> list[SbasFrame]:
        self._unnamed += frames
        prn = self.hints.geo_prn or self._identified_prn
        for frame in frames:
            prn = prn or self._identifier.add(frame)
        if prn is None:
            if len(self._unnamed) > _MOST_UNNAMED_FRAMES:
                self._unnamed = []
                raise InputError(_PRN_NEEDED)
            return []
        self._identified_prn = prn
        named, self._unnamed = [frame._replace(prn=prn) for frame in self._unnamed], []
        return named

    def _read_ionosphere(self, text: bytes) -> None:
        numbers = [float(number.upper().replace(b"D", b"E").replace(b" ", b"+")) for number in _NUMBER.findall(text)]
        if len(numbers) != 8:
            raise ValueError("GPS_IONO does not hold eight numbers")
        self._klobuchar = tuple(numbers) if any(numbers) else None
