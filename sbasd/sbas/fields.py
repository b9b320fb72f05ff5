"""The pieces that message layouts are made of. Each reads itself from a frame and writes itself into one."""

from collections.abc import Mapping
from typing import Any, Protocol

from sbasd.sbas.frame import FRAME_BITS

Message = dict[str, Any]


class Part(Protocol):
    def read(self, bits: int, into: Message) -> None: ...

    def write(self, values: Mapping[str, Any]) -> int: ...


Layout = tuple[Part, ...]


def read_layout(layout: Layout, bits: int) -> Message:
    message: Message = {}
    for part in layout:
        part.read(bits, message)
    return message


def write_layout(layout: Layout, values: Mapping[str, Any]) -> int:
    """Fields that values leaves out are zero."""
    return sum(part.write(values) for part in layout)


class Field:
    """A number of width bits at bit start (0 is sent first): raw * scale + offset."""

    def __init__(
        self, name: str, start: int, width: int, scale: float = 1, *, signed: bool = False, offset: int = 0
    ) -> None:
        self.name, self._scale, self._offset = name, scale, offset
        self._shift = FRAME_BITS - start - width
        self._mask = (1 << width) - 1
        self._sign = 1 << (width - 1) if signed else 0

    def read(self, bits: int, into: Message) -> None:
        raw = ((bits >> self._shift & self._mask) ^ self._sign) - self._sign
        into[self.name] = raw * self._scale + self._offset

    def write(self, values: Mapping[str, Any]) -> int:
        return self._raw(values.get(self.name, self._offset)) << self._shift

    def _raw(self, value: float) -> int:
        raw = round((value - self._offset) / self._scale)
        if not -self._sign <= raw <= self._mask - self._sign:
            raise ValueError(f"{self.name} cannot hold {value}")
        return raw & self._mask


class Series(Field):
    """A list of count numbers, stride bits apart (by default, side by side)."""

    def __init__(
        self, name: str, start: int, width: int, count: int, scale: float = 1, *, signed: bool = False, stride: int = 0
    ) -> None:
        super().__init__(name, start, width, scale, signed=signed)
        self._shifts = [self._shift - index * (stride or width) for index in range(count)]
        self._inner_shifts = [shift - self._shifts[-1] for shift in self._shifts]
        self._span = (1 << self._inner_shifts[0] + width) - 1
        # Series are most of the traffic and at most 12 bits wide, so a table beats the arithmetic.
        self._values = [((raw ^ self._sign) - self._sign) * scale for raw in range(self._mask + 1)]

    def read(self, bits: int, into: Message) -> None:
        mask, values, found = self._mask, self._values, []
        bits = bits >> self._shifts[-1] & self._span  # shorter numbers shift faster
        for shift in self._inner_shifts:  # and before Python 3.12, a loop beats a comprehension
            found.append(values[bits >> shift & mask])
        into[self.name] = found

    def write(self, values: Mapping[str, Any]) -> int:
        given = values.get(self.name, ())
        if len(given) > len(self._shifts):
            raise ValueError(f"{self.name} holds at most {len(self._shifts)} values")
        return sum(self._raw(value) << shift for value, shift in zip(given, self._shifts, strict=False))


class Flags:
    """The numbers, from 1, of the bits that are set."""

    def __init__(self, name: str, start: int, width: int) -> None:
        self._name, self._start, self._width = name, start, width

    def read(self, bits: int, into: Message) -> None:
        digits = f"{bits:0{FRAME_BITS}b}"[self._start : self._start + self._width]
        into[self._name] = [number for number, digit in enumerate(digits, 1) if digit == "1"]

    def write(self, values: Mapping[str, Any]) -> int:
        return sum(1 << (FRAME_BITS - self._start - number) for number in set(values.get(self._name, ())))


class Group:
    """A list of count records, stride bits apart. Their layout counts bits from the record's own start."""

    def __init__(self, name: str, start: int, count: int, stride: int, *layout: Part) -> None:
        self._name, self._layout = name, layout
        self._starts = [start + index * stride for index in range(count)]

    def read(self, bits: int, into: Message) -> None:
        into[self._name] = [read_layout(self._layout, bits << start) for start in self._starts]

    def write(self, values: Mapping[str, Any]) -> int:
        records = zip(values.get(self._name, ()), self._starts, strict=False)
        return sum(write_layout(self._layout, record) >> start for record, start in records)


class Choice:
    """One of several layouts, picked by a field."""

    def __init__(self, selector: Field, *layouts: Layout) -> None:
        self._selector, self._layouts = selector, layouts

    def read(self, bits: int, into: Message) -> None:
        self._selector.read(bits, into)
        for part in self._layouts[into[self._selector.name]]:
            part.read(bits, into)

    def write(self, values: Mapping[str, Any]) -> int:
        return self._selector.write(values) + write_layout(self._layouts[values.get(self._selector.name, 0)], values)
