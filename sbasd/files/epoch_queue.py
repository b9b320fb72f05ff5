"""Puts the epochs of several files in order."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from sbasd.errors import InputError
from sbasd.gnss.arrays import Floats, Ints
from sbasd.gnss.observations import SAME_EPOCH_S, Observations

_SAME_RECEIVER_M = 2.0  # how far two records of one epoch may disagree, a common offset aside


class EpochQueue:
    """Sorts epochs, and drops those that repeat one; of overlapping inputs, the first named wins."""

    def __init__(self, counts: Counter[str], input_names: Sequence[str]) -> None:
        self._counts, self._input_names = counts, input_names
        self._parts: list[Observations] = []
        self._orders: list[int] = []
        self._last_s = -math.inf

    def add(self, parts: list[Observations], order: int) -> None:
        self._parts += parts
        self._orders += [order] * sum(map(len, parts))

    def blocks_before(self, horizon_s: float, size: int, whole_only: bool) -> Iterator[Observations]:
        if not self._parts or (whole_only and len(self._orders) < size):
            return
        waiting, orders = Observations.concatenate(self._parts), np.array(self._orders)
        self._parts = [waiting]
        due = np.flatnonzero(waiting.time_s < horizon_s)
        if whole_only and len(due) < size:
            return
        due = due[np.lexsort((orders[due], waiting.time_s[due]))]
        times_s = waiting.time_s[due]
        fresh = np.diff(np.maximum.accumulate([self._last_s, *times_s])) > SAME_EPOCH_S
        backward = np.count_nonzero(times_s < self._last_s - SAME_EPOCH_S)
        self._counts.update(epochs_out_of_order=backward, repeated_epochs=np.count_nonzero(~fresh) - backward)
        repeats = np.flatnonzero(np.diff(times_s) <= SAME_EPOCH_S)
        self._check_one_receiver(waiting.code_m, orders, due[repeats], due[repeats + 1])
        ready = due[fresh]
        given = len(ready) - (len(ready) % size if whole_only else 0)
        stays = np.concatenate([ready[given:], np.flatnonzero(waiting.time_s >= horizon_s)])
        self._parts, self._orders = [waiting.take(stays)] if len(stays) else [], orders[stays].tolist()
        for start in range(0, given, size):
            block = waiting.take(ready[start : min(start + size, given)])
            self._last_s = float(block.time_s[-1])
            yield block

    def _check_one_receiver(self, code_m: Floats, orders: Ints, rows: Ints, repeats: Ints) -> None:
        """Epochs of two antennas, taken in turn, would look like one station's errors."""
        apart_m = code_m[rows] - code_m[repeats]
        spread_m = np.fmax.reduce(apart_m, axis=1) - np.fmin.reduce(apart_m, axis=1)
        differing = np.flatnonzero((spread_m > _SAME_RECEIVER_M) & (orders[rows] != orders[repeats]))
        if 2 * len(differing) > len(rows):
            first, second = (self._input_names[orders[which[differing[0]]]] for which in (rows, repeats))
            raise InputError(
                f"{first} and {second} hold different measurements for the same times. "
                "Give one receiver's files, and name any other with --aux."
            )
