"""Reads the TEC maps of an IONEX 1 file."""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from sbasd.analysis.compare.tec_maps import Axis, TecMap
from sbasd.errors import InputError
from sbasd.files.unpack import unpacked_chunks
from sbasd.formats.rinex_header import label_of
from sbasd.formats.text import LONGEST_LINE_BYTES, LineSplitter
from sbasd.gnss.time import from_calendar

MOST_VALUES = 20_000_000  # a day of global maps every 15 minutes has 500,000
_VERSION_LABEL = b"IONEX VERSION / TYPE"
_TITLE_LINES = 20
_NO_VALUE, _WIDTH, _PER_LINE = 9999, 5, 16


def _lines(path: Path, warn: Callable[[str], None]) -> Iterator[bytes]:
    splitter = LineSplitter()
    for chunk in unpacked_chunks(path, lambda _: None, warn):
        yield from splitter.feed(chunk)
        if splitter.overflowed:
            raise InputError(f"a line is longer than the limit of {LONGEST_LINE_BYTES} bytes")
    yield from splitter.feed(b"", at_end=True)


def is_ionex(path: Path) -> bool:
    try:
        return path.is_file() and any(
            _VERSION_LABEL in line.upper() for line in islice(_lines(path, _ignore), _TITLE_LINES)
        )
    except InputError:
        return False  # whoever reads it next says what is wrong


def _ignore(_: str) -> None:
    return None


def read_ionex(path: Path, warn: Callable[[str], None]) -> list[TecMap]:
    reader = _Reader()
    try:
        for number, line in enumerate(_lines(path, lambda problem: warn(f"{path}: {problem}")), 1):
            try:
                reader.take(line.expandtabs().rstrip())
            except (ValueError, OverflowError) as error:
                reader.damage = reader.damage or f"line {number}: {error}"
                reader.drop_map()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    problem = reader.damage or ("the file ends inside a map" if reader.in_map else "")
    if len(reader.maps) < 2:
        raise InputError(f"{path}: {problem or 'it holds fewer than two TEC maps'}")
    if problem:
        warn(f"{path}: {problem}; only the whole maps were used")
    return reader.maps


def _numbers(line: bytes, count: int = 3) -> list[float]:
    try:
        values = [float(line[start : start + 6]) for start in range(2, 2 + 6 * count, 6)]
    except ValueError:
        values = []
    if not values or not np.isfinite(values).all():
        raise ValueError(f"cannot read {label_of(line).decode(errors='replace')}")
    return values


def _axis(first_deg: float, last_deg: float, step_deg: float) -> Axis:
    if abs(step_deg) < 0.05 or not 1 <= (last_deg - first_deg) / step_deg <= 7200:
        raise ValueError(f"{first_deg:g} to {last_deg:g} by {step_deg:g} degrees is no grid")
    return Axis(first_deg, step_deg, round((last_deg - first_deg) / step_deg) + 1)


class _Reader:
    def __init__(self) -> None:
        self.maps: list[TecMap] = []
        self.damage = ""
        self.in_map = False
        self._radius_m, self._height_m, self._exponent = 6_371_000.0, 0.0, -1
        self._latitudes: Axis | None = None
        self._longitudes: Axis | None = None
        self._utc_s: float | None = None
        self._rows: list[list[float]] = []
        self._values_read = 0

    def drop_map(self) -> None:
        self.in_map = False

    def take(self, line: bytes) -> None:
        label = label_of(line)
        if label == b"EXPONENT":
            self._exponent = self._read_exponent(line)
        elif label == b"START OF TEC MAP":
            cut_short = self.in_map
            self.in_map, self._utc_s, self._rows = True, None, []
            self.damage = self.damage or ("a map has no end" if cut_short else "")
        elif self.in_map:
            self._take_map_line(label, line)
        elif label == _VERSION_LABEL:
            self._exponent = -1
        elif label == b"BASE RADIUS":
            self._radius_m = _numbers(line, 1)[0] * 1000
        elif label == b"HGT1 / HGT2 / DHGT":
            lowest_km, highest_km, _ = _numbers(line)
            if lowest_km != highest_km:
                raise InputError("its maps have several heights, and only those of one shell can be read")
            self._height_m = lowest_km * 1000
        elif label == b"LAT1 / LAT2 / DLAT":
            self._latitudes = _axis(*_numbers(line))
        elif label == b"LON1 / LON2 / DLON":
            self._longitudes = _axis(*_numbers(line))

    @staticmethod
    def _read_exponent(line: bytes) -> int:
        text = line[:6].strip()
        if not (text.lstrip(b"+-").isdigit() and len(text.lstrip(b"+-")) == 1 and len(text) <= 2):
            raise InputError("cannot read EXPONENT, on which every value depends")
        return int(text)

    def _take_map_line(self, label: bytes, line: bytes) -> None:
        latitudes, longitudes = self._latitudes, self._longitudes
        if latitudes is None or longitudes is None or not (self._height_m > 0 and 6e6 < self._radius_m < 7e6):
            raise ValueError("the header does not give the grid, its height and the Earth's radius")
        if label == b"EPOCH OF CURRENT MAP":
            year, month, day, hour, minute, second = (int(float(field)) for field in line[:60].split())
            self._utc_s = from_calendar(year, month, day, hour, minute, second)
        elif label == b"LAT/LON1/LON2/DLON/H":
            latitude_deg, *span_deg = _numbers(line, 4)
            expected_deg = latitudes.first_deg + len(self._rows) * latitudes.step_deg
            if abs(latitude_deg - expected_deg) > 0.06 or _axis(*span_deg) != longitudes:
                raise ValueError("this row is not the next of the header's grid")
            self._rows.append([])
        elif label == b"END OF TEC MAP":
            if self._utc_s is None or [len(row) for row in self._rows] != [longitudes.points] * latitudes.points:
                raise ValueError("the map that ends here lacks its time or some of its values")
            tecu = np.array(self._rows, np.float32)
            self.maps.append(TecMap(self._utc_s, self._radius_m, self._height_m, latitudes, longitudes, tecu))
            self.in_map = False
        elif line and self._rows and label != b"COMMENT":
            self._take_values(line)

    def _take_values(self, line: bytes) -> None:
        try:
            counts = [int(line[start : start + _WIDTH]) for start in range(0, len(line), _WIDTH)]
        except ValueError:
            counts = []
        if not counts or len(line) % _WIDTH or len(counts) > _PER_LINE:
            raise ValueError(f"TEC values must be whole numbers, {_WIDTH} characters wide")
        self._rows[-1] += [np.nan if count == _NO_VALUE else count * 10.0**self._exponent for count in counts]
        self._values_read += len(counts)
        if self._values_read > MOST_VALUES:
            raise InputError(f"it holds more than the limit of {MOST_VALUES} values")
