"""Reads the fixed columns of many RINEX observation records at once."""

import numpy as np
from numpy.typing import NDArray

from sbasd.gnss.arrays import Bools, Floats, Ints
from sbasd.gnss.time import midnight_s

CELL_WIDTH = 16  # F14.3, loss-of-lock indicator, signal strength
_NUMBER_WIDTH = 14
_POINT_COLUMN = 10
_PAIR_THOUSANDTHS = np.array([1e11, 1e9, 1e7, 1e5, 1e3, 100, 1])
# The usual line that opens an epoch in RINEX 3 and 4; a letter stands for a digit or a leading blank.
_EPOCH_LINE = np.frombuffer(b"> YYYY MM DD hh mm ss.sssssss  0nnn", np.uint8)
_EPOCH_DIGITS = ord("A") <= _EPOCH_LINE
_EPOCH_FIELDS = np.frombuffer(b"YMDhmsn", np.uint8)[:, None] == _EPOCH_LINE
_EPOCH_PLACE_VALUES = _EPOCH_FIELDS * 10.0 ** (_EPOCH_FIELDS.sum(axis=1)[:, None] - _EPOCH_FIELDS.cumsum(axis=1))
EPOCH_LINE_WIDTH = len(_EPOCH_LINE)

Characters = NDArray[np.uint8]


def as_characters(records: list[bytes], width: int) -> Characters:
    """(records, width), short records padded with zeros."""
    return np.array(records, f"S{width}").view(np.uint8).reshape(len(records), width)


def read_numbers(cells: Characters) -> tuple[Floats, Bools]:
    """The number in each (records, CELL_WIDTH) cell, NaN if blank or zero, and which are unreadable."""
    text = np.ascontiguousarray(cells[:, :_NUMBER_WIDTH].T)
    digits = text - np.uint8(ord("0"))
    is_digit, is_minus = digits < 10, text == ord("-")
    is_blank = (text == ord(" ")) | (text == 0)
    digits *= is_digit
    pairs = digits[0::2] * np.uint8(10) + digits[1::2]  # the point and the first decimal are one pair
    numbers: Floats = _PAIR_THOUSANDTHS @ pairs.astype(float) / np.where(is_minus.any(axis=0), -1000.0, 1000.0)

    # Blanks, then perhaps a minus, then digits up to the point, and three after it.
    whole = slice(0, _POINT_COLUMN)
    regular = (text[_POINT_COLUMN] == ord(".")) & is_digit[_POINT_COLUMN + 1 :].all(axis=0)
    regular &= (is_digit[whole] | is_blank[whole] | is_minus[whole]).all(axis=0)
    regular &= (is_blank[: _POINT_COLUMN - 1] | is_digit[1:_POINT_COLUMN]).all(axis=0)
    unreadable = ~regular & ~is_blank.all(axis=0)
    numbers[~regular | (numbers == 0)] = np.nan
    return numbers, unreadable


def read_plain_epochs(text: Characters) -> tuple[Ints, Floats, Ints]:
    """Row, time and number of records of the whole and ordinary RINEX 3 epochs of one day with which text begins."""
    rows = np.flatnonzero((text[:, 0] == ord(">")) | (text[:, 0] == 0))
    lines = text[rows, :EPOCH_LINE_WIDTH]
    digits = lines - np.uint8(ord("0"))
    is_digit = digits < 10
    leading_blank = (lines == ord(" ")) & np.roll(is_digit, -1, axis=1) & ~np.roll(is_digit, 1, axis=1)
    leading_blank[:, -3] |= lines[:, -3] == ord(" ")
    plain = np.where(_EPOCH_DIGITS, is_digit | leading_blank, lines == _EPOCH_LINE).all(axis=1)
    fields = _EPOCH_PLACE_VALUES @ (digits * is_digit).T.astype(float)
    day, (hour, minute, second_e7, counts) = fields[:3], fields[3:]
    plain &= (hour < 24) & (minute < 60) & (second_e7 < 60e7) & (day == day[:, :1]).all(axis=0)
    plain &= np.diff(rows, append=len(text)) == counts + 1
    taken = int(np.append(plain, False).argmin()) if len(rows) and rows[0] == 0 else 0
    try:
        day_s = midnight_s(*map(int, day[:, 0])) if taken else 0
    except ValueError:
        day_s, taken = 0, 0
    times_s = day_s + hour * 3600 + minute * 60 + second_e7 / 1e7
    return rows[:taken], times_s[:taken], counts[:taken].astype(np.int64)


def read_lost_lock(cells: Characters) -> Bools:
    indicator = cells[:, _NUMBER_WIDTH]
    lost: Bools = (indicator >= ord("0")) & (indicator & 1 == 1)
    return lost
