"""Reads many EMS lines at once, where all are faultless and laid out as ESA writes them."""

from binascii import unhexlify

import numpy as np

from sbasd.formats.rinex_columns import Characters, as_characters
from sbasd.gnss.arrays import Ints
from sbasd.gnss.bits import crc24q
from sbasd.gnss.time import midnight_s

_CRC_OF_BYTE = np.array([crc24q(bytes([byte])) for byte in range(256)])
_START = np.frombuffer(b"999 99 99 99 99 99 99 9", np.uint8)  # a 9 stands for any digit
_LENGTHS = {88, 89}  # with a type of one digit or two


def crcs(rows: Characters) -> Ints:
    """crc24q of each row."""
    crc = np.zeros(len(rows), np.int64)
    for column in rows.T:
        crc = (crc & 0xFFFF) << 8 ^ _CRC_OF_BYTE[crc >> 16 ^ column]
    return crc


def read_usual_lines(lines: list[bytes]) -> tuple[Ints, Ints, Characters]:
    """Tags, PRNs and the 32 bytes of each frame. Raises ValueError if any line is otherwise."""
    if not lines or not set(map(len, lines)) <= _LENGTHS:
        raise ValueError("another length")
    text = as_characters(lines, max(_LENGTHS))
    digits = text[:, : len(_START) + 1] - np.uint8(ord("0"))
    is_long = text[:, -1] != 0
    ends = np.where(is_long[:, None], text[:, -65:], text[:, -66:-1])
    laid_out = np.where(ord("9") == _START, digits[:, :-1] < 10, text[:, : len(_START)] == _START)
    if not (laid_out.all() and (digits[is_long, -1] < 10).all() and (ends[:, 0] == ord(" ")).all()):
        raise ValueError("another layout")

    containers = np.frombuffer(unhexlify(ends[:, 1:].tobytes()), np.uint8).reshape(-1, 32)
    if crcs(containers).any() or (containers[:, -1] & 0x3F).any():  # zeros after a frame leave its CRC at zero
        raise ValueError("a CRC fails")
    year, month, day, hour, minute, second = (10 * digits[:, 4:21:3] + digits[:, 5:21:3]).T.astype(np.int64)
    if hour.max() > 23 or minute.max() > 59 or second.max() > 59:
        raise ValueError("a time is out of range")
    dates, which = np.unique(year * 10_000 + month * 100 + day, return_inverse=True)
    days_s = np.array([midnight_s(date // 10_000, date // 100 % 100, date % 100) for date in dates.tolist()])
    return days_s[which] + hour * 3600 + minute * 60 + second, digits[:, :3] @ np.array([100, 10, 1]), containers
