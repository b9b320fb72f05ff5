"""What GPS has broadcast, to be looked up as it stood at any time."""

import struct
from bisect import bisect_right, insort
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sbasd.gnss.arrays import NEVER_S, Bools, Floats, Frozen, Ints
from sbasd.gnss.constants import GPS_SATELLITES
from sbasd.gnss.ephemeris import EPHEMERIS_WIDTH, Ephemeris, Orbits
from sbasd.gnss.klobuchar import Klobuchar

SETS_IN_USE = 4  # SBAS follows a new ephemeris minutes late, and an upload can bring two in a row
_SETS_KEPT = 64  # about five days of one satellite, for a navigation file given to the daemon
_FORGET_AFTER_S = 6 * 3600  # once superseded that long ago, a set is past its validity
# Half the four-hour fit interval, and the minutes that SBAS may lag behind a change of set.
VALID_FROM_TOE_S = 7200 + 900

_pack = struct.Struct(f"{EPHEMERIS_WIDTH}d").pack
# A harmless orbit with an IODE that nothing names, so that empty places compute without special cases.
_BLANK = _pack(*Ephemeris._make([0.0] * EPHEMERIS_WIDTH)._replace(iode=-1, toe_s=NEVER_S, toc_s=NEVER_S, sqrt_a=5153.0))
_NO_KLOBUCHAR = (float("nan"),) * 8


class Broadcast(NamedTuple):
    """The newest SETS_IN_USE ephemerides of each satellite, newest first, and the Klobuchar coefficients."""

    ephemerides: bytes
    klobuchar: tuple[float, ...]


class _Set(NamedTuple):
    time_s: float
    toe_s: float
    identity: tuple[int, int]
    record: bytes


class Navigation:
    """Ephemerides and Klobuchar coefficients, added in any order."""

    def __init__(self) -> None:
        self._sets: list[list[_Set]] = [[] for _ in range(GPS_SATELLITES)]
        self._klobuchar: list[Klobuchar] = []
        self._asked_s = NEVER_S  # the time last looked up
        self._changes_s: list[float] | None = None
        self._cached: tuple[int, Broadcast] | None = None

    def add(self, ephemeris: Ephemeris) -> None:
        sets = self._sets[ephemeris.prn - 1]
        new = _Set(ephemeris.time_s, ephemeris.toe_s, (ephemeris.iode, ephemeris.health), _pack(*ephemeris))
        place = bisect_right(sets, new)
        # Only a repeat of the set just before it is no news: health can change and change back.
        if place and sets[place - 1][1:3] == new[1:3]:
            return
        if place < len(sets) and sets[place][1:3] == new[1:3]:
            del sets[place]
        sets.insert(place, new)
        past = bisect_right(sets, (min(self._asked_s, new.time_s) - _FORGET_AFTER_S,))
        del sets[: max(past - 1, len(sets) - _SETS_KEPT, 0)]
        self._changes_s = self._cached = None

    def add_klobuchar(self, model: Klobuchar) -> None:
        if self._klobuchar_at(model.time_s) != model.coefficients:
            insort(self._klobuchar, model)
            del self._klobuchar[:-_SETS_KEPT]
            self._changes_s = self._cached = None

    def satellites_known(self, time_s: float) -> int:
        return sum(any(abs(entry.toe_s - time_s) <= VALID_FROM_TOE_S for entry in sets) for sets in self._sets)

    def at(self, times_s: Sequence[float]) -> list[Broadcast]:
        if self._changes_s is None:
            changes = {entry.time_s for sets in self._sets for entry in sets}
            self._changes_s = sorted(changes | {model.time_s for model in self._klobuchar})
        found, self._asked_s = [], times_s[0] if times_s else self._asked_s
        for time_s in times_s:
            changes_before = bisect_right(self._changes_s, time_s)
            if self._cached is None or self._cached[0] != changes_before:
                self._cached = changes_before, self._broadcast_at(time_s)
            found.append(self._cached[1])
        return found

    def _broadcast_at(self, time_s: float) -> Broadcast:
        records = []
        for sets in self._sets:
            # Two sources that change sets seconds apart list each set more than once.
            newest: dict[tuple[float, int], bytes] = {}
            for entry in reversed(sets):
                if entry.time_s <= time_s:
                    newest.setdefault((entry.toe_s, entry.identity[0]), entry.record)
                    if len(newest) == SETS_IN_USE:
                        break
            records += [*newest.values(), *[_BLANK] * (SETS_IN_USE - len(newest))]
        return Broadcast(b"".join(records), self._klobuchar_at(time_s))

    def _klobuchar_at(self, time_s: float) -> tuple[float, ...]:
        known = [model for model in self._klobuchar if model.time_s <= time_s]
        return known[-1].coefficients if known else _NO_KLOBUCHAR


class EphemerisChoice:
    """Picks ephemerides for a block: time_s is (rows, 1) and prn (rows, satellites)."""

    def __init__(self, broadcasts: Sequence[Broadcast], time_s: Floats, prn: Ints) -> None:
        self._tables = Frozen([broadcast.ephemerides for broadcast in broadcasts], EPHEMERIS_WIDTH)
        self._first = (prn - 1) * SETS_IN_USE
        rows, satellites = prn.shape
        every_set = (self._first[:, :, None] + np.arange(SETS_IN_USE)).reshape(rows, -1)
        _, iode, health, toe_s = self._tables.columns(every_set, 4).reshape(4, rows, satellites, SETS_IN_USE)
        self._valid = np.abs(time_s[:, :, None] - toe_s) <= VALID_FROM_TOE_S
        self._iode = np.where(self._valid, iode, -1)
        self.unhealthy: Bools = health[:, :, 0] != 0

    def newest(self) -> tuple[Ints, Bools]:
        """Which set is the newest valid one, and whether there is one."""
        return self._pick(self._valid)

    def matching(self, iode: Floats) -> tuple[Ints, Bools]:
        """Which valid set has this IODE, and whether one does."""
        return self._pick((self._iode == iode[:, :, None]) & self._valid)

    def orbits(self, chosen_set: Ints) -> Orbits:
        return Orbits(self._tables.columns(self._first + chosen_set))

    @staticmethod
    def _pick(fits: Bools) -> tuple[Ints, Bools]:
        first = fits.argmax(axis=2)
        return first, (first > 0) | fits[:, :, 0]
