"""What each point of a map remembers of its epochs. Both classes take one epoch of every point at a time."""

import math

import numpy as np

from sbasd.analysis.statistics.continuity import WINDOW_S
from sbasd.errors import SbasdError
from sbasd.gnss.arrays import Bools, Floats

_MOST_BYTES = 1_000_000_000
_LONG_BREAK_S = 3


class Percentile:
    """The least value that this percentage of the epochs do not exceed. NaN counts as above every value.

    It is exact: with the number of epochs known, only the greatest few need be kept.
    """

    def __init__(self, percent: float, epochs: int, shape: tuple[int, ...]) -> None:
        self._kept = epochs + 1 - max(math.ceil(epochs * percent / 100 - 1e-9), 1)
        room = min(self._kept + max(self._kept // 4, 32), epochs + 1)
        if (size_bytes := 4 * room * math.prod(shape)) > _MOST_BYTES:
            raise SbasdError(
                f"the percentiles would take {size_bytes / 1e9:.1f} GB of memory, and the limit is "
                f"{_MOST_BYTES / 1e9:g}. Take a larger step, a longer interval or a higher percentile."
            )
        self._negated = np.empty((*shape, room), np.float32)
        self._filled = 0

    def add(self, values: Floats) -> None:
        if self._filled == self._negated.shape[-1]:
            self._drop_least()
        self._negated[..., self._filled] = np.where(np.isnan(values), -np.inf, -values)
        self._filled += 1

    def _drop_least(self) -> None:
        self._negated[..., : self._filled].partition(self._kept - 1)
        self._filled = self._kept

    def result(self) -> Floats:
        """After the last epoch. NaN where too many epochs had no value."""
        self._drop_least()
        values = -self._negated[..., self._kept - 1].astype(float)
        return np.where(np.isinf(values), np.nan, values)


class Breaks:
    """Changes from available to unavailable. An independent one lasts 3 s, after 15 s of availability."""

    def __init__(self, points: int, interval_s: float) -> None:
        self.count = np.zeros(points, int)
        self.independent = np.zeros(points, int)
        self._steady_epochs, self._long_epochs = (math.ceil(s / interval_s - 1e-6) for s in (WINDOW_S, _LONG_BREAK_S))
        self._available_run, self._run_before, self._break_run = np.zeros((3, points), int)

    def add(self, available: Bools) -> None:
        begins = ~available & (self._available_run > 0)
        self.count += begins
        self._run_before = np.where(begins, self._available_run, self._run_before)
        self._available_run = (self._available_run + 1) * available
        self._break_run = (self._break_run + 1) * ~available
        self.independent += (self._break_run == self._long_epochs) & (self._run_before >= self._steady_epochs)
