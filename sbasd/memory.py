"""Tells glibc's allocator what kind of run this is. With another C library these do nothing."""

import ctypes
import gc
import sys
from functools import cache
from typing import Any

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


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


def hand_back_free_pages() -> None:
    gc.collect(1)
    if malloc_trim := _c_function("malloc_trim"):
        malloc_trim(0)
