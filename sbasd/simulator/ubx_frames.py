"""Writes the UBX frames of a u-blox receiver."""

import struct
from collections.abc import Sequence

import numpy as np

from sbasd.formats.ubx import GPS, RAWX, RAWX_HEAD, SBAS, SFRBX, UbxDecoder
from sbasd.gnss.time import WEEK_S, leap_seconds
from sbasd.sbas.frame import SbasFrame

SIGNAL_TYPE = np.dtype(
    [
        ("code_m", "<f8"), ("phase_cycles", "<f8"), ("doppler_hz", "<f4"),
        ("system", "u1"), ("prn", "u1"), ("signal", "u1"), ("frequency", "u1"),
        ("lock_ms", "<u2"), ("cn0_dbhz", "u1"), ("sigmas", "u1", 3), ("tracking", "u1"), ("reserved", "u1"),
    ]
)  # fmt: skip
_LEAP_KNOWN, _CLOCK_RESET = 1, 2
_LONGEST_BYTES = 4096
_COUNTDOWN = np.array([np.ones(_LONGEST_BYTES), np.arange(_LONGEST_BYTES, 0, -1)]).astype(np.uint8)


def _frame(kind: bytes, payload: bytes) -> bytes:
    body = kind + len(payload).to_bytes(2, "little") + payload
    # The checksum as a product in bytes, which wrap as it does: far quicker than a running sum in Python.
    checksum: bytes = (_COUNTDOWN[:, -len(body) :] @ np.frombuffer(body, np.uint8)).tobytes()
    return UbxDecoder.sync + body + checksum


def rawx(second_s: int, fraction_s: float = 0.0, signals: bytes = b"", clock_reset: bool = False) -> bytes:
    """signals holds records of SIGNAL_TYPE."""
    week, tow_s = divmod(second_s, WEEK_S)
    status = _LEAP_KNOWN | _CLOCK_RESET * clock_reset
    count = len(signals) // SIGNAL_TYPE.itemsize
    return _frame(RAWX, RAWX_HEAD.pack(tow_s + fraction_s, week, leap_seconds(second_s), count, status, 1) + signals)


def _sfrbx(system: int, prn: int, words: Sequence[int]) -> bytes:
    return _frame(SFRBX, struct.pack(f"<8B{len(words)}I", system, prn, 0, 0, len(words), 0, 2, 0, *words))


def gps_subframe(prn: int, words: Sequence[int]) -> bytes:
    return _sfrbx(GPS, prn, words)


def sbas_message(frame: SbasFrame) -> bytes:
    return _sfrbx(SBAS, frame.prn, struct.unpack(">8I", frame.container))
