"""What one GEO has said about the ionosphere: MT18 and MT26.

Rules:
- MT26 counts through the mask of its band and IODI. Masks of several IODIs are held side by side.
- An MT26 that comes before its mask waits for it.
- A band's cells are chosen from the mask that its newest MT26 used.
"""

import struct
from typing import NamedTuple

import numpy as np

from sbasd.sbas.fields import Message
from sbasd.sbas.grid_points import BANDS, POINTS
from sbasd.sbas.messages import RefusedMessage
from sbasd.sbas.tables import GRID_MASK_TIMEOUT_S, oldest_age_s

_BLOCK_SIZE = 15
# Small, since a copy is frozen for every MT26. Time 0 is 1980: long timed out.
VALUE_TYPE = np.dtype([("time_s", "<u4"), ("delay_eighths_m", "<u2"), ("givei", "<u2")])
MASK_TYPE = np.dtype("<u4")
_pack_value, _VALUE_BYTES = struct.Struct("<IHH").pack_into, VALUE_TYPE.itemsize


class GridTables(NamedTuple):
    """By lattice point: the time of the mask that holds it (MASK_TYPE), and its value (VALUE_TYPE)."""

    mask: bytes
    values: bytes


class _Mask(NamedTuple):
    time_s: int
    points: list[int]


class GridState:
    def __init__(self) -> None:
        self._masks: dict[tuple[int, int], _Mask] = {}
        self._iodi_of_band: dict[int, int] = {}
        self._waiting: dict[tuple[int, int, int], tuple[int, Message]] = {}
        self._values = bytearray(POINTS * _VALUE_BYTES)
        self._times_s: dict[int, int] = {}  # of each value
        self._frozen_mask: bytes | None = None
        self._frozen: GridTables | None = None

    def tables(self) -> GridTables:
        if self._frozen is None:
            if self._frozen_mask is None:
                mask_time_s = np.zeros(POINTS, MASK_TYPE)
                for mask in sorted(self._masks[key] for key in self._iodi_of_band.items()):
                    mask_time_s[mask.points] = mask.time_s
                self._frozen_mask = mask_time_s.tobytes()
            self._frozen = GridTables(self._frozen_mask, bytes(self._values))
        return self._frozen

    def apply_mask(self, time_s: int, message: Message) -> None:
        band, iodi = message["band"], message["iodi"]
        if band >= len(BANDS) or max(message["points"], default=0) > len(BANDS[band]):
            raise RefusedMessage("the band or one of its points does not exist")
        self._masks[band, iodi] = _Mask(time_s, [BANDS[band][number - 1] for number in message["points"]])
        if self._points(band, self._iodi_of_band.get(band, -1), time_s) is None:
            self._iodi_of_band[band] = iodi
        self._frozen_mask = self._frozen = None
        for key in [key for key in self._waiting if key[:2] == (band, iodi)]:
            try:
                self.apply_delays(*self._waiting.pop(key))
            except RefusedMessage:
                continue

    def apply_delays(self, time_s: int, message: Message) -> None:
        band, iodi, first = message["band"], message["iodi"], message["block"] * _BLOCK_SIZE
        if band >= len(BANDS) or first >= len(BANDS[band]):
            raise RefusedMessage("the band or block does not exist")
        points = self._points(band, iodi, time_s)
        if points is None:
            self._waiting[band, iodi, first] = time_s, message
            return
        if first >= len(points):
            raise RefusedMessage("the block is past the end of the mask")
        values, times_s = self._values, self._times_s
        for point, delay_m, givei in zip(points[first:], message["delay_m"], message["givei"], strict=False):
            if time_s > times_s.get(point, 0):  # one that waited must not replace a newer one
                times_s[point] = time_s
                _pack_value(values, point * _VALUE_BYTES, time_s, int(delay_m * 8), givei)
        if self._iodi_of_band[band] != iodi:
            self._iodi_of_band[band] = iodi
            self._frozen_mask = None
        self._frozen = None

    def _points(self, band: int, iodi: int, time_s: int) -> list[int] | None:
        mask = self._masks.get((band, iodi))
        return mask.points if mask and time_s - mask.time_s <= oldest_age_s(GRID_MASK_TIMEOUT_S) else None
