"""Fits the garbage collector and glibc's allocator to the kind of run. Another C library is left as it is."""

import ctypes
import gc
import sys
import time
from functools import cache
from typing import Any

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
_BURST_DRAINS_S, _TIDY_EVERY_S = 5.0, 3600.0
_REST_PER_WORK = 50  # a network that is catching up has no time to spare


@cache
def _c_function(name: str) -> Any:
    return getattr(ctypes.CDLL(None), name, None) if sys.platform == "linux" else None


def _set_options(options: dict[int, int]) -> None:
    if mallopt := _c_function("mallopt"):
        for option, value in options.items():
            mallopt(option, value)


def favour_speed() -> None:
    """Each block makes and drops megabytes of arrays; handing them back to the system costs a tenth of the time."""
    gc.set_threshold(100_000)
    _set_options({_TRIM_THRESHOLD: 32 << 20, _MMAP_THRESHOLD: 32 << 20})


def favour_a_steady_size() -> None:
    """By default each thread keeps a heap as large as its greatest burst, which adds a fifth within a day."""
    _set_options({_ARENA_MAX: 1, _MMAP_THRESHOLD: 512 << 10, _TRIM_THRESHOLD: 2 << 20})


class Tidier:
    """Frees garbage and hands free pages back, after a burst and once an hour. Times are of the steady clock.

    Closed connections are reference cycles, and in a steady run Python never looks at its oldest objects.
    """

    def __init__(self, clock_s: float) -> None:
        self._tidied_s = self._rested_s = self._drained_s = clock_s

    def note_burst(self, clock_s: float) -> None:
        self._drained_s = clock_s + _BURST_DRAINS_S

    def tidy_if_due(self, clock_s: float) -> None:
        if self._rested_s <= clock_s < self._drained_s or clock_s > self._tidied_s + _TIDY_EVERY_S:
            started_s = time.thread_time()
            gc.collect()
            if malloc_trim := _c_function("malloc_trim"):
                malloc_trim(0)
            self._tidied_s, self._rested_s = clock_s, clock_s + _REST_PER_WORK * (time.thread_time() - started_s)
