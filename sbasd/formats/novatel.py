"""NovAtel OEM4 to OEM7 binary logs: RANGE, RANGECMP, RAWEPHEM, GPSEPHEM, IONUTC and the raw SBAS frames."""

import math
import struct
import zlib
from collections.abc import Iterator

from sbasd.formats.decoder import Hints
from sbasd.formats.epochs import L1_CA, NAN, Signal, wavelength_m
from sbasd.formats.events import Event
from sbasd.formats.frame_timing import FrameTimer
from sbasd.formats.lnav import read_ephemeris
from sbasd.formats.receiver import ReceiverDecoder
from sbasd.gnss.time import WEEK_S, nearest
from sbasd.sbas.frame import with_crc

GPSEPHEM, IONUTC, RAWEPHEM, RANGE, RANGECMP = 7, 8, 41, 43, 140
RAWWAASFRAME, RAWSBASFRAME, RAWSBASFRAME2 = 287, 973, 2185
_RANGECMP2_AND_4 = (1273, 2050)
LONGEST_BODY_BYTES = 16384

_HEAD = struct.Struct("<3xBHB6xBHI")  # its own length, log, type flags, time status, week, milliseconds of week
_SHORTEST_HEADER_BYTES = 28
_SECOND_ANTENNA, _RESPONSE = 0x01, 0x80
_TIME_UNKNOWN = 20
_PHASE_LOCKED, _CODE_LOCKED, _HALF_CYCLE_ADDED = 1 << 10, 1 << 12, 1 << 28
_SIGNALS = {0: L1_CA, 5: "2P", 9: "2W", 17: "2S"}
_RANGE = struct.Struct("<H2xd4xd8xffI")  # PRN, code, accumulated Doppler, C/N0, lock s, status
_COMPRESSED_BYTES = 24
_COMPRESSED_WRAP_CYCLES = 2**23
_L1_SIGNAL_OF_FRAME2 = 1

_EPHEMERIS = struct.Struct("<I8xIII4xI16dI5d")
_EPHEMERIS_FIELDS = (
    "prn", "health", "iode", "iode_again", "week", "toe_s", "a_m", "delta_n_rad_s", "m0_rad", "eccentricity",
    "perigee_rad", "cuc_rad", "cus_rad", "crc_m", "crs_m", "cic_rad", "cis_rad", "i0_rad", "i_dot_rad_s",
    "omega0_rad", "omega_dot_rad_s", "iodc", "toc_s", "tgd_s", "af0_s", "af1", "af2_per_s",
)  # fmt: skip


def crc32(data: bytes) -> int:
    return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF


class NovatelDecoder(ReceiverDecoder):
    name = "NovAtel"
    suffix = "gps"
    sync = b"\xaa\x44\x12"
    header_bytes = 10

    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self._timer = FrameTimer((0, -1, 1), self.counts)

    @classmethod
    def frame_length(cls, header: bytes) -> int | None:
        body_bytes = header[8] | header[9] << 8
        possible = header[3] >= _SHORTEST_HEADER_BYTES and body_bytes <= LONGEST_BODY_BYTES
        return header[3] + body_bytes + 4 if possible else None

    @classmethod
    def is_intact(cls, frame: bytes) -> bool:
        return crc32(frame) == 0

    @classmethod
    def is_useful(cls, frame: bytes) -> bool:
        useful = RANGE, RANGECMP, RAWEPHEM, GPSEPHEM, RAWWAASFRAME, RAWSBASFRAME, RAWSBASFRAME2
        return _HEAD.unpack_from(frame)[1] in useful

    def decode(self, frame: bytes) -> list[Event]:
        header_bytes, log, flags, time_status, week, tow_ms = _HEAD.unpack_from(frame)
        if flags & (_RESPONSE | _SECOND_ANTENNA) or time_status == _TIME_UNKNOWN or week == 0:
            return []
        body, tag_s = frame[header_bytes:-4], week * WEEK_S + tow_ms / 1000
        if log in (RANGE, RANGECMP):
            return self.epoch(tag_s, _ranges(body) if log == RANGE else _compressed_ranges(body))
        if log in (RAWWAASFRAME, RAWSBASFRAME):
            return self._sbas_frame(tag_s, *struct.unpack_from("<4xI4x29s", body))
        if log == RAWSBASFRAME2:
            prn, signal, content = struct.unpack_from("<I4xB7x29s", body)
            if signal == _L1_SIGNAL_OF_FRAME2:
                return self._sbas_frame(tag_s, prn, content)
            self.counts["not_sbas_l1"] += 1
        elif log == RAWEPHEM:
            prn, *subframes = struct.unpack_from("<I8x30s30s30s", body)
            return self.known_now(read_ephemeris(tag_s, prn, subframes))
        elif log == GPSEPHEM:
            fields = dict(zip(_EPHEMERIS_FIELDS, _EPHEMERIS.unpack_from(body), strict=True))
            return self.ephemeris(tag_s, fields["prn"], {**fields, "sqrt_a": math.sqrt(fields["a_m"])})
        elif log == IONUTC:
            return self.klobuchar(tag_s, struct.unpack_from("<8d", body))
        elif log in _RANGECMP2_AND_4:
            self.why_no_epochs = "RANGECMP2 and RANGECMP4 cannot be read. Have the receiver log RANGEB or RANGECMPB."
        return []

    def _sbas_frame(self, tag_s: float, prn: int, content: bytes) -> list[Event]:
        """The receiver has checked the CRC, and leaves it out."""
        return [*self._timer.frames(round(tag_s), prn, with_crc(int.from_bytes(content) >> 6))]


def _records(body: bytes, size: int) -> bytes:
    if len(body) != 4 + int.from_bytes(body[:4], "little") * size:
        raise ValueError("the count does not fit the length")
    return body[4:]


def _gps_signal_name(status: int) -> str | None:
    return None if status >> 16 & 7 else _SIGNALS.get(status >> 21 & 31)


def _signal(prn: int, name: str, status: int, code_m: float, cycles: float, lock_s: float, cn0_dbhz: float) -> Signal:
    code_m, cycles = code_m if status & _CODE_LOCKED else NAN, cycles if status & _PHASE_LOCKED else NAN
    return Signal(prn, name, code_m, cycles, lock_s, status & _HALF_CYCLE_ADDED, cn0_dbhz)


def _ranges(body: bytes) -> Iterator[Signal]:
    for prn, code_m, doppler_cycles, cn0_dbhz, lock_s, status in _RANGE.iter_unpack(_records(body, _RANGE.size)):
        if name := _gps_signal_name(status):
            yield _signal(prn, name, status, code_m, -doppler_cycles, lock_s, cn0_dbhz)


def _compressed_ranges(body: bytes) -> Iterator[Signal]:
    for status, packed, doppler, prn, rest in struct.iter_unpack("<IQixB6s", _records(body, _COMPRESSED_BYTES)):
        if name := _gps_signal_name(status):
            code_m = (packed >> 28) / 128
            cycles = nearest(-doppler / 256, _COMPRESSED_WRAP_CYCLES, code_m / wavelength_m(name))
            cn0_dbhz, lock = divmod(int.from_bytes(rest, "little") % 2**26, 2**21)
            yield _signal(prn, name, status, code_m, cycles, lock / 32, cn0_dbhz + 20)
