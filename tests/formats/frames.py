"""Builds receivers' frames field by field, for what the recordings do not hold."""

import struct
from binascii import crc_hqx

from sbasd.formats.novatel import crc32
from sbasd.formats.ubx import checksum
from sbasd.gnss.bits import crc24q
from sbasd.gnss.time import WEEK_S
from sbasd.sbas.frame import PREAMBLES, SbasFrame, with_crc

WEEK = 2300
START_S = WEEK * WEEK_S


def message(time_s, prn=136, preamble=None):
    """An MT62 that holds its own time, so that no two are alike."""
    return SbasFrame(time_s, prn, with_crc((preamble or PREAMBLES[time_s % 3]) << 218 | 62 << 212 | time_s))


def words(frame):
    return struct.unpack(">8I", frame.container)


def ubx(kind, payload):
    body = kind + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + checksum(body)


def rawx_signal(prn, code_m=2.2e7, cycles=1.1e8, lock_ms=64500, system=0, signal=0, flags=7):
    return struct.pack("<ddfBBBBHBBBBBB", code_m, cycles, 0, system, prn, signal, 0, lock_ms, 45, 0, 1, 0, flags, 0)


def rawx(tow_s, *signals, week=WEEK):
    return ubx(b"\x02\x15", struct.pack("<dHbBBB2x", tow_s, week, 18, len(signals), 1, 1) + b"".join(signals))


def sfrbx(frame, system=1, signal=0, ninth_word=()):
    content = (*words(frame), *ninth_word)
    head = bytes([system, frame.prn, signal, 0, len(content), 0, 2, 0])
    return ubx(b"\x02\x13", head + struct.pack(f"<{len(content)}I", *content))


def sbf(block, tow_s, body, week=WEEK):
    body += bytes(-(len(body) + 14) % 4)
    return resealed("SBF", struct.pack("<2sHHHIH", b"$@", 0, block, len(body) + 14, round(tow_s * 1000), week) + body)


def novatel(log, tow_s, body, flags=0, time_status=180):
    head = struct.pack("<BHBxH3xBHI8x", 28, log, flags, len(body), time_status, WEEK, round(tow_s * 1000))
    return resealed("NovAtel", b"\xaa\x44\x12" + head + body + bytes(4))


def resealed(format_name, frame):
    """With the checksum that its content calls for."""
    frame = bytes(frame)
    if format_name == "UBX":
        return frame[:-2] + checksum(frame[2:-2])
    if format_name == "SBF":
        return frame[:2] + struct.pack("<H", crc_hqx(frame[4:], 0)) + frame[4:]
    if format_name == "NovAtel":
        return frame[:-4] + struct.pack("<I", crc32(frame[:-4]))
    return frame[:-3] + crc24q(frame[:-3]).to_bytes(3)
