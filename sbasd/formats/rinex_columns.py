"""Reads the fixed columns of many RINEX observation records at once."""

import numpy as np
from numpy.typing import NDArray

from sbasd.gnss.arrays import Bools, Floats

CELL_WIDTH = 16  # F14.3, loss-of-lock indicator, signal strength
_NUMBER_WIDTH = 14
_POINT_COLUMN = 10
_PLACE_VALUES = np.array([10.0**power for power in range(12, 2, -1)] + [0, 100, 10, 1])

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
    numbers: Floats = _PLACE_VALUES @ (digits * is_digit).astype(float) / 1000
    np.negative(numbers, out=numbers, where=is_minus.any(axis=0))

    # Blanks, then perhaps a minus, then digits up to the point, and three after it.
    whole = slice(0, _POINT_COLUMN)
    regular = (text[_POINT_COLUMN] == ord(".")) & is_digit[_POINT_COLUMN + 1 :].all(axis=0)
    regular &= (is_digit[whole] | is_blank[whole] | is_minus[whole]).all(axis=0)
    regular &= (is_blank[: _POINT_COLUMN - 1] | is_digit[1:_POINT_COLUMN]).all(axis=0)
    unreadable = ~regular & ~is_blank.all(axis=0)
    numbers[~regular | (numbers == 0)] = np.nan
    return numbers, unreadable


def read_lost_lock(cells: Characters) -> Bools:
    indicator = cells[:, _NUMBER_WIDTH]
    lost: Bools = (indicator >= ord("0")) & (indicator & 1 == 1)
    return lost
