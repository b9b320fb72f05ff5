"""u-blox UBX: RXM-RAWX and RXM-SFRBX, and the RXM-RAW and RXM-SFRB of series 4 to 6.

Read with ``struct``, some fifty times faster than pyubx2, which also loses good frames after a bad length.
"""

import math
import struct
from itertools import accumulate

from sbasd.formats.decoder import Hints
from sbasd.formats.epochs import L1_CA, NAN, Signal
from sbasd.formats.events import Event
from sbasd.formats.frame_timing import UntaggedFrameTimer
from sbasd.formats.lnav import PREAMBLE, join_words
from sbasd.formats.receiver import ReceiverDecoder
from sbasd.gnss.time import WEEK_S
from sbasd.sbas.frame import GEO_PRNS

RAW, SFRB, SFRBX, RAWX = b"\x02\x10", b"\x02\x11", b"\x02\x13", b"\x02\x15"
LONGEST_PAYLOAD_BYTES = 8200
GPS, SBAS = 0, 1

RAWX_HEAD = struct.Struct("<dHbBBB2x")  # time of week, week, leap seconds, count, status, version
# code, phase, Doppler, system, PRN, signal, lock ms, C/N0, phase sigma, tracking flags
RAWX_SIGNAL = struct.Struct("<ddfBBBxHBxBxBx")
_RAW_HEAD = struct.Struct("<ihBx")
_RAW_SIGNAL = struct.Struct("<dd4xBxbB")
_CODE_VALID, _PHASE_VALID, _HALF_CYCLE_SUBTRACTED = 1, 2, 8
_UNUSABLE_PHASE_SIGMA = 15
_SIGNALS = {0: L1_CA, 3: "2L", 4: "2S"}


def checksum(class_to_payload: bytes) -> bytes:
    return bytes((sum(class_to_payload) & 0xFF, sum(accumulate(class_to_payload)) & 0xFF))


class UbxDecoder(ReceiverDecoder):
    name = "UBX"
    suffix = "ubx"
    sync = b"\xb5\x62"
    header_bytes = 6

    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self._timer = UntaggedFrameTimer(self.counts)
        self.why_no_epochs = "its navigation data has no time without measurements. Enable RXM-RAWX."

    @classmethod
    def frame_length(cls, header: bytes) -> int | None:
        kind, payload_bytes = header[2:4], header[4] | header[5] << 8
        # Refusing impossible lengths at once spares a live stream the wait for bytes that prove them wrong.
        impossible = (kind == RAWX and payload_bytes % 32 != 16) or (kind == SFRBX and payload_bytes > 72)
        return None if impossible or payload_bytes > LONGEST_PAYLOAD_BYTES else payload_bytes + 8

    @classmethod
    def is_intact(cls, frame: bytes) -> bool:
        return checksum(frame[2:-2]) == frame[-2:]

    @classmethod
    def is_useful(cls, frame: bytes) -> bool:
        return frame[2:4] in (RAW, SFRB, SFRBX, RAWX)

    def decode(self, frame: bytes) -> list[Event]:
        kind, payload = frame[2:4], frame[6:-2]
        if kind == RAWX:
            return self._read_rawx(payload)
        if kind == SFRBX:
            return self._read_sfrbx(payload)
        if kind == RAW:
            return self._read_raw(payload)
        if kind == SFRB:
            return self._read_sfrb(payload)
        return []

    def _read_rawx(self, payload: bytes) -> list[Event]:
        tow_s, week, _, count, _, version = RAWX_HEAD.unpack_from(payload)
        if len(payload) != RAWX_HEAD.size + count * RAWX_SIGNAL.size:
            raise ValueError("the count does not fit the length")
        if week == 0:
            return []
        signals = []
        for code_m, cycles, _, system, prn, signal, lock_ms, cn0, sigma, flags in RAWX_SIGNAL.iter_unpack(
            payload[RAWX_HEAD.size :]
        ):
            if system == GPS and (name := _SIGNALS.get(signal if version else 0)):
                code_m = code_m if flags & _CODE_VALID else NAN
                cycles = cycles if flags & _PHASE_VALID and sigma & 15 != _UNUSABLE_PHASE_SIGMA else NAN
                signals.append(Signal(prn, name, code_m, cycles, lock_ms / 1000, flags & _HALF_CYCLE_SUBTRACTED, cn0))
        return self._close(week * WEEK_S + tow_s, signals)

    def _read_raw(self, payload: bytes) -> list[Event]:
        tow_ms, week, _ = _RAW_HEAD.unpack_from(payload)
        if week <= 0:
            return []
        signals = [
            Signal(prn, L1_CA, code_m, cycles, 0 if loss_of_lock & 1 else math.inf, 0, cn0)
            for cycles, code_m, prn, cn0, loss_of_lock in _RAW_SIGNAL.iter_unpack(payload[_RAW_HEAD.size :])
        ]
        return self._close(week * WEEK_S + tow_ms / 1000, signals)

    def _close(self, time_s: float, signals: list[Signal]) -> list[Event]:
        events = self.epoch(time_s, signals)
        return self._timer.epoch(time_s) + events

    def _read_sfrbx(self, payload: bytes) -> list[Event]:
        system, prn, signal, _, count = payload[:5]
        words = struct.unpack_from(f"<{count}I", payload, 8)
        if system == SBAS and signal != 0:
            self.counts["not_sbas_l1"] += 1
        elif system == SBAS and count >= 8:
            return self._sbas_frame(prn, int.from_bytes(struct.pack(">8I", *words[:8])) >> 6)
        elif system == GPS and signal == 0 and count == 10 and words[0] >> 24 != PREAMBLE:  # else CNAV
            return self.subframe(None, prn, join_words(word >> 6 for word in words))
        return []

    def _read_sfrb(self, payload: bytes) -> list[Event]:
        _, prn, *words = struct.unpack("<BB10I", payload)
        if prn in GEO_PRNS:
            first_224_bits = int.from_bytes(struct.pack(">7I", *words[:7]))
            return self._sbas_frame(prn, first_224_bits << 26 | words[7] & 0x3FFFFFF)
        return self.subframe(None, prn, join_words(words))

    def _sbas_frame(self, prn: int, bits: int) -> list[Event]:
        return self._timer.frames(prn, bits) if self.passes_crc(prn, bits) else []
