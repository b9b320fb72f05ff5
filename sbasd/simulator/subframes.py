"""The GPS navigation message (IS-GPS-200, 20.3): ephemerides and the ionosphere page, with no almanac."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

from sbasd.formats.lnav import EPHEMERIS_FIELDS, IONOSPHERE_PAGE_ID, KLOBUCHAR_SCALES, PREAMBLE, SUBFRAME_BITS
from sbasd.gnss.time import WEEK_S, leap_seconds
from sbasd.simulator.constellation import broadcast_elements, toe_at
from sbasd.simulator.ionosphere import KLOBUCHAR

SUBFRAME_S = 6

_FRAME_S = 30
_IONOSPHERE_EVERY_FRAMES = 5  # GPS takes 25, which would make a short run a long wait
_DATA_ID = 0x40
# Table 20-XIV: the data bits in each parity bit, and which of the previous word's last two bits joins them.
_PARITY = ((0xEC7CD2, 1), (0x763E69, 0), (0xBB1F34, 1), (0x5D8F9A, 0), (0xAEC7CD, 0), (0x2DEA27, 1))


def _with_parity(data: int, previous_word: int) -> int:
    word = data
    for mask, shift in _PARITY:
        word = word << 1 | ((data & mask).bit_count() + (previous_word >> shift)) & 1
    return word


def words_with_parity(data: list[int]) -> tuple[int, ...]:
    """30-bit words from 24-bit ones. The last two data bits are set to end the run in 00, so that runs join.

    A word that follows a 1 is sent inverted. u-blox turns the whole of it back, parity too.
    """
    words = [0]
    for bits in data[:-1]:
        words.append(_with_parity(bits, words[-1]))
    words.append(next(word for spare in range(4) if not (word := _with_parity(data[-1] | spare, words[-1])) & 3))
    return tuple(word ^ 0x3F * (previous & 1) for previous, word in pairwise(words))


def _body(fields: Iterable[tuple[int, int, float]]) -> tuple[int, ...]:
    """Words 3 to 10, from each field's first bit, width and count."""
    bits = sum(round(count) % (1 << width) << (SUBFRAME_BITS - start - width) for start, width, count in fields)
    return words_with_parity([bits >> shift & 0xFFFFFF for shift in range(7 * 24, -1, -24)])


@lru_cache(maxsize=256)
def _ephemeris_body(seed: int, toe_s: int, prn: int, number: int) -> tuple[int, ...]:
    value = {name: float(column[prn - 1]) for name, column in broadcast_elements(seed, toe_s).items()}
    value |= {"week": (toe_s - 1) // WEEK_S, "toe_s": toe_s % WEEK_S, "toc_s": toe_s % WEEK_S}
    value |= {"iodc_high": 0, "iodc_low": value["iode"], "iode_again": value["iode"]}
    return _body(
        (start, width, value[name] / scale)
        for name, (subframe, start, width, scale, _) in EPHEMERIS_FIELDS.items()
        if subframe == number
    )


@lru_cache(maxsize=2)
def _ionosphere_body(leap_s: int) -> tuple[int, ...]:
    counts = [value / scale for value, scale in zip(KLOBUCHAR, KLOBUCHAR_SCALES, strict=True)]
    coefficients = [(56 + 8 * index, 8, count) for index, count in enumerate(counts)]
    return _body([(48, 8, _DATA_ID | IONOSPHERE_PAGE_ID), *coefficients, (192, 8, leap_s), (216, 8, leap_s)])


_DUMMY_BODY = _body([(48, 8, _DATA_ID)])


def subframes(seed: int, end_s: int, prns: Iterable[int]) -> list[tuple[int, tuple[int, ...]]]:
    """Each satellite's ten words of the subframe that ends at end_s."""
    start_s = end_s - SUBFRAME_S
    number = start_s % _FRAME_S // SUBFRAME_S + 1
    head = words_with_parity([PREAMBLE << 16, end_s % WEEK_S // SUBFRAME_S << 7 | number << 2])
    if number <= 3:
        return [(prn, head + _ephemeris_body(seed, toe_at(start_s), prn, number)) for prn in prns]
    is_ionosphere = number == 4 and start_s // _FRAME_S % _IONOSPHERE_EVERY_FRAMES == 0
    body = _ionosphere_body(leap_seconds(start_s)) if is_ionosphere else _DUMMY_BODY
    return [(prn, head + body) for prn in prns]
