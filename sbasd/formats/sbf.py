"""Septentrio SBF: MeasEpoch, GEORawL1, GPSRawCA, GPSNav and GPSIon.

Read with ``struct``: pysbf2 is far slower, and reads the code offsets of second signals without their sign.
"""

import struct
from binascii import crc_hqx
from collections.abc import Iterator

from sbasd.formats.decoder import Hints
from sbasd.formats.epochs import L1_CA, NAN, Signal, wavelength_m
from sbasd.formats.events import Event
from sbasd.formats.frame_timing import FrameTimer
from sbasd.formats.lnav import join_words
from sbasd.formats.receiver import ReceiverDecoder
from sbasd.gnss.constants import GPS_SATELLITES, SEMICIRCLE_RAD
from sbasd.gnss.time import WEEK_S

GPS_RAW_CA, GEO_RAW_L1, MEAS_EPOCH, MEAS3_RANGES, GPS_NAV, GPS_ION = 4017, 4020, 4027, 4109, 5891, 5893
LONGEST_BLOCK_BYTES = 16384

_HEAD = struct.Struct("<4xH2xIH")  # block number and revision, milliseconds of week, week
_BLOCK_NUMBER = 0x1FFF
_UNKNOWN_WEEK = 0xFFFF
_SCRAMBLED, _HALF_CYCLE_DOUBT = 0x80, 4
_SIGNALS = {0: L1_CA, 2: "2W", 3: "2L"}  # any other antenna sets higher bits
_HIGH_GEO_SVIDS, _HIGH_GEO_OFFSET = range(198, 216), 57
# signal, SVID, code high and low, carrier low and high, C/N0, lock s, flags, further signals
_FIRST_SIGNAL = struct.Struct("<xBBBI4xHbBHBB")
# signal, lock s, C/N0, code offset high, carrier high, flags, code offset low, carrier low
_FURTHER_SIGNAL = struct.Struct("<BBBBbBHH")

_NAVIGATION = struct.Struct("<14xBxHxxBxHBBxxfIfffffdfdfdIfdfdfdff")
_NAVIGATION_FIELDS = (
    "prn", "week", "health", "iodc", "iode", "iode_again", "tgd_s", "toc_s", "af2_per_s", "af1", "af0_s",
    "crs_m", "delta_n_rad_s", "m0_rad", "cuc_rad", "eccentricity", "cus_rad", "sqrt_a", "toe_s",
    "cic_rad", "omega0_rad", "cis_rad", "i0_rad", "crc_m", "perigee_rad", "omega_dot_rad_s", "i_dot_rad_s",
)  # fmt: skip
_IN_SEMICIRCLES = ("delta_n_rad_s", "m0_rad", "omega0_rad", "i0_rad", "perigee_rad", "omega_dot_rad_s", "i_dot_rad_s")


class SbfDecoder(ReceiverDecoder):
    name = "SBF"
    suffix = "sbf"
    sync = b"$@"
    header_bytes = 8

    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self._timer = FrameTimer((-1, 0, -2), self.counts)

    @classmethod
    def frame_length(cls, header: bytes) -> int | None:
        length = header[6] | header[7] << 8
        return length if length % 4 == 0 and _HEAD.size < length <= LONGEST_BLOCK_BYTES else None

    @classmethod
    def is_intact(cls, frame: bytes) -> bool:
        return crc_hqx(frame[4:], 0) == frame[2] | frame[3] << 8

    @classmethod
    def is_useful(cls, frame: bytes) -> bool:
        return _HEAD.unpack_from(frame)[0] & _BLOCK_NUMBER in (MEAS_EPOCH, GEO_RAW_L1, GPS_RAW_CA, GPS_NAV)

    def decode(self, frame: bytes) -> list[Event]:
        kind, tow_ms, week = _HEAD.unpack_from(frame)
        if week == _UNKNOWN_WEEK or tow_ms > WEEK_S * 1000:
            return []
        kind, tag_s = kind & _BLOCK_NUMBER, week * WEEK_S + tow_ms / 1000
        if kind == MEAS_EPOCH and frame[17] & _SCRAMBLED:
            self.why_no_epochs = "the receiver scrambles its measurements, as it lacks the permission for raw data"
        elif kind == MEAS_EPOCH:
            return self.epoch(tag_s, _signals(frame))
        elif kind == MEAS3_RANGES:
            self.why_no_epochs = "Meas3 blocks cannot be read. Have the receiver log MeasEpoch."
        elif kind == GEO_RAW_L1:
            return self._read_sbas(tag_s, frame)
        elif kind == GPS_RAW_CA and frame[15]:  # its parity is good
            words = struct.unpack_from("<10I", frame, 20)
            return self.subframe(tag_s, frame[14], join_words(word >> 6 for word in words))
        elif kind == GPS_NAV:
            fields = dict(zip(_NAVIGATION_FIELDS, _NAVIGATION.unpack_from(frame), strict=True))
            fields.update({name: fields[name] * SEMICIRCLE_RAD for name in _IN_SEMICIRCLES})
            return self.ephemeris(tag_s, fields["prn"], fields)
        elif kind == GPS_ION:
            return self.klobuchar(tag_s, struct.unpack_from("<8f", frame, 16))
        return []

    def _read_sbas(self, tag_s: float, frame: bytes) -> list[Event]:
        prn = frame[14] - _HIGH_GEO_OFFSET if frame[14] in _HIGH_GEO_SVIDS else frame[14]
        bits = int.from_bytes(struct.pack(">8I", *struct.unpack_from("<8I", frame, 20))) >> 6
        return [*self._timer.frames(round(tag_s), prn, bits)] if self.passes_crc(prn, bits) else []


def _signals(block: bytes) -> Iterator[Signal]:
    """Each satellite's first signal is given whole, and its further ones as offsets from that."""
    satellites, first_bytes, further_bytes = block[14:17]
    if satellites and first_bytes < _FIRST_SIGNAL.size:
        raise ValueError("the sub-blocks are too short")
    at = 20
    for _ in range(satellites):
        kind, svid, high, low, lead_low, lead_high, cn0, lock_s, flags, more = _FIRST_SIGNAL.unpack_from(block, at)
        start, at = at + first_bytes, at + first_bytes + more * further_bytes
        if not 1 <= svid <= GPS_SATELLITES:
            continue
        first_m = ((high & 15) << 32 | low) / 1000 or NAN
        if kind in _SIGNALS:
            yield _signal(svid, kind, first_m, lead_high, lead_low, None if lock_s == 0xFFFF else lock_s, flags, cn0)
        for further in range(start, at, further_bytes or 1):
            kind, lock_s, cn0, high, lead_high, flags, low, lead_low = _FURTHER_SIGNAL.unpack_from(block, further)
            if kind in _SIGNALS:
                high = (high & 7 ^ 4) - 4
                code_m = NAN if (high, low) == (-4, 0) else first_m + (high * 65536 + low) / 1000
                yield _signal(svid, kind, code_m, lead_high, lead_low, None if lock_s == 0xFF else lock_s, flags, cn0)


def _signal(
    prn: int, kind: int, code_m: float, lead_high: int, lead_low: int, lock_s: int | None, flags: int, cn0: int
) -> Signal:
    name = _SIGNALS[kind]
    has_phase = lock_s is not None and (lead_high, lead_low) != (-128, 0)
    cycles = code_m / wavelength_m(name) + (lead_high * 65536 + lead_low) / 1000 if has_phase else NAN
    cn0_dbhz = NAN if cn0 == 0xFF else cn0 / 4 + (0 if name == "2W" else 10)
    return Signal(prn, name, code_m, cycles, lock_s or 0, flags & _HALF_CYCLE_DOUBT, cn0_dbhz)
