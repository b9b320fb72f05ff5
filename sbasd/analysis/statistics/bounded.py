"""Ways to remember a series of any length in a fixed amount of memory."""

import heapq
import math
from typing import Any

import numpy as np

from sbasd.gnss.arrays import Floats, Ints
from sbasd.gnss.time import gps_iso, to_datetime

Figures = dict[str, Any]  # a part of report.json
TAG_JITTER_S = 0.02  # a receiver's tag for a whole second can fall milliseconds short of it
_BINS = 1440


def share(count: float, total: float) -> float | None:
    return count / total if total else None


def number(value: Any) -> float | None:
    """A plain float, or None for one that does not exist."""
    return float(value) if math.isfinite(value) else None


def epoch_iso(time_s: float) -> str:
    """With milliseconds only for an epoch between seconds, so that it can be found again."""
    whole = abs(time_s - round(time_s)) <= TAG_JITTER_S
    return gps_iso(time_s) if whole else to_datetime(time_s).isoformat(timespec="milliseconds")


class Greatest:
    """The entries with the greatest keys; of equal keys, the first."""

    def __init__(self, size: int) -> None:
        self._size, self._added = size, 0
        self._heap: list[tuple[float, int, Figures]] = []

    def candidates(self, keys: Floats) -> list[int]:
        """The places of the keys that would enter, so that entries need be made for those alone."""
        places = np.flatnonzero(keys > (self._heap[0][0] if len(self._heap) == self._size else -np.inf))
        best: list[int] = places[np.argsort(-keys[places], kind="stable")[: self._size]].tolist()
        return best

    def add(self, key: float, entry: Figures) -> None:
        self._added += 1
        push = heapq.heappushpop if len(self._heap) == self._size else heapq.heappush
        push(self._heap, (key, -self._added, entry))

    def entries(self) -> list[Figures]:
        return [entry for _, _, entry in sorted(self._heap, reverse=True)]


class Peaks:
    """The greatest value of each channel over time. The bins double in width whenever they run out."""

    def __init__(self, channels: int, start_s: float) -> None:
        self._start_s, self._width_s, self._channels = round(start_s), 1, channels
        self._values = np.full((_BINS, channels), -np.inf)

    def add(self, time_s: Floats, channel: Ints | int, values: Floats | Ints | float) -> None:
        """The arguments broadcast against each other. NaN is left out."""
        if not np.size(time_s):
            return
        seconds = np.maximum(np.rint(time_s).astype(np.int64) - self._start_s, 0)
        while seconds.max() >= _BINS * self._width_s:
            self._widen()
        places, given = np.broadcast_arrays(seconds // self._width_s * self._channels + channel, values)
        known = ~np.isnan(given)
        np.maximum.at(self._values.reshape(-1), places[known], given[known].astype(float))

    def _widen(self) -> None:
        halved = np.maximum(self._values[0::2], self._values[1::2])
        self._values = np.concatenate([halved, np.full_like(halved, -np.inf)])
        self._width_s *= 2

    def series(self, least_width_s: float = 1.0) -> tuple[Floats, Floats]:
        """The edges of the bins, and their values as (channels, bins), NaN where there was none."""
        while self._width_s < least_width_s:
            self._widen()
        edges_s: Floats = np.arange(_BINS + 1, dtype=float) * self._width_s + self._start_s
        return edges_s, np.where(np.isinf(self._values), np.nan, self._values).T


class Scatter:
    """An even sample of horizontal errors, and the farthest of all, which a sample would miss."""

    _MOST, _FARTHEST = 20_000, 200

    def __init__(self) -> None:
        self._sample = self._farthest = np.empty((0, 2))
        self._stride, self._seen = 1, 0

    def add(self, east_north_m: Floats) -> None:
        known = east_north_m[np.isfinite(east_north_m[:, 0])]
        self._sample = np.concatenate([self._sample, known[-self._seen % self._stride :: self._stride]])
        self._seen += len(known)
        while len(self._sample) > self._MOST:
            self._sample, self._stride = self._sample[::2].copy(), 2 * self._stride
        far = np.concatenate([self._farthest, known])
        self._farthest = far[np.argsort(np.hypot(*far.T))[-self._FARTHEST :]]

    @property
    def points_m(self) -> Floats:
        return np.concatenate([self._sample, self._farthest])
