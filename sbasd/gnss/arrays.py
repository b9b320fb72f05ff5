"""Array types, and tables whose states can be frozen cheaply and looked up by row.

Blocks are shaped (rows, satellites); a row is an epoch, a station or a map point. While computing, a
vector has its three components on the first axis. In results it has them on the last.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import count
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

NEVER_S = -1e12  # a time so old that every time-out has passed, yet finite, so ages stay numbers

_FEW_VALUES = 2000  # below this one call beats a loop over columns; both give the same bits
_Item = TypeVar("_Item")


def row_sum(values: Floats) -> Floats:
    """Sum over satellites strictly in order, so that a block's padding cannot change the last bit."""
    if values.size < _FEW_VALUES:
        return np.add.accumulate(values, axis=-1)[..., -1]
    total = values[..., 0].copy()
    for column in range(1, values.shape[-1]):
        total += values[..., column]
    return total


def distinct(items: Sequence[_Item]) -> tuple[list[_Item], Ints]:
    """The different objects among items, and each item's place among them."""
    identities = list(map(id, items))
    by_identity = dict(zip(identities, items, strict=True))
    if len(by_identity) == 1:
        return [items[0]], np.zeros(len(items), np.intp)
    place = dict(zip(by_identity, count()))
    return list(by_identity.values()), np.fromiter(map(place.__getitem__, identities), np.intp, len(items))


class Table:
    """Fixed records of floats, written one at a time by plain Python and frozen for NumPy to read."""

    def __init__(self, length: int, blank: Sequence[float]) -> None:
        self._pack = struct.Struct(f"{len(blank)}d").pack
        self._records = [self._pack(*blank)] * length
        self._frozen: bytes | None = None

    def __setitem__(self, index: int, record: Sequence[float]) -> None:
        self._records[index] = self._pack(*record)
        self._frozen = None

    def packed_records(self) -> list[bytes]:
        """For a caller that packs its own records, to write into before the next freezing."""
        self._frozen = None
        return self._records

    def __deepcopy__(self, _memo: object) -> "Table":
        twin = Table.__new__(Table)
        twin._pack, twin._records, twin._frozen = self._pack, list(self._records), self._frozen
        return twin

    def frozen(self) -> bytes:
        if self._frozen is None:
            self._frozen = b"".join(self._records)
        return self._frozen


class Frozen:
    """One frozen table for each row of a block."""

    def __init__(self, tables: Sequence[bytes], width: int) -> None:
        versions, version_of_row = distinct(tables)
        self._records = np.frombuffer(b"".join(versions)).reshape(-1, width)
        self._first_record = version_of_row[:, None] * (len(self._records) // len(versions))

    def columns(self, record: Ints, count: int | None = None) -> Floats:
        """The first count fields of the given (rows, satellites) records, as (fields, rows, satellites)."""
        found = self._records[:, :count].take(self._first_record + record, axis=0)
        return np.ascontiguousarray(found.transpose(2, 0, 1))


@dataclass
class Rows:
    """Arrays that share their first axis."""

    def take(self, rows: Ints | Bools | slice) -> Self:
        def pick(value: Any) -> Any:
            return value.take(rows) if isinstance(value, Rows) else value[rows]

        return type(self)(*(pick(getattr(self, field.name)) for field in fields(self)))

    def put(self, rows: Ints, other: Self) -> None:
        for field in fields(self):
            mine, theirs = getattr(self, field.name), getattr(other, field.name)
            if isinstance(mine, Rows):
                mine.put(rows, theirs)
            else:
                mine[rows] = theirs

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The parts, which must be equally wide, one after another."""
        if len(parts) == 1:
            return parts[0]

        def join(values: list[Any]) -> Any:
            return type(values[0]).concatenate(values) if isinstance(values[0], Rows) else np.concatenate(values)

        return cls(*(join([getattr(part, field.name) for part in parts]) for field in fields(cls)))
