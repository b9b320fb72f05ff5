"""The true path of a moving antenna, from a CSV file or an RTKLIB solution (.pos)."""

import csv
import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sbasd.errors import InputError
from sbasd.files.unpack import unpacked_chunks
from sbasd.formats.text import LONGEST_LINE_BYTES, LineSplitter
from sbasd.gnss.arrays import Floats
from sbasd.gnss.geodesy import Place, to_ecef
from sbasd.gnss.time import WEEK_S, from_utc, gps_iso, parse_iso

MOST_POINTS = 5_000_000
LONGEST_BRIDGE_S = 2.0  # a straight line between points further apart misses a turn by metres
_BESIDE_POINT_S = 0.02
_MOST_TITLE_LINES = 100
_HEIGHTS_M = (-1000, 100_000)
_JST_AHEAD_S = 9 * 3600
_ROUGH_QUALITIES = {"2": "float", "3": "SBAS", "4": "DGPS", "5": "single"}

# A column's name, without case, punctuation or unit, and what it stands for
_NAMES = {
    **dict.fromkeys(("week", "gpsweek"), "week"),
    **dict.fromkeys(("tow", "sow", "gpstow"), "tow"),
    **dict.fromkeys(("time", "gpst", "gpstime", "timegps", "timegpst", "timestamp"), "time"),
    **dict.fromkeys(("utc", "utctime", "timeutc", "timestamputc"), "utc"),
    **{name: axis for axis in "xyz" for name in (axis, f"{axis}ecef", f"ecef{axis}")},
    **dict.fromkeys(("latitude", "lat"), "latitude"),
    **dict.fromkeys(("longitude", "lon", "long"), "longitude"),
    **dict.fromkeys(("height", "h", "ellipsoidalheight"), "height"),
}
_UNIT = re.compile(r"[\s_]*[(\[](m|s|deg|°|degrees|metres|meters)[)\]]$|[\s_](m|s|deg)$")
_TIMES = (("week", "tow"), ("time",), ("utc",))
_PLACES = (("x", "y", "z"), ("latitude", "longitude", "height"))
_POS_HEADER = re.compile(r"%\s+(GPST|UTC|JST)[\s,;]+(latitude|x-ecef|e-baseline)")
_GROUPED = re.compile(r"-?\d{1,3}((,\d{3})+\.\d*|(,\d{3}){2,}|(\.\d{3})+,\d*|(\.\d{3}){2,})")

_Point = tuple[float, float, float, float]  # time, then X Y Z or latitude, longitude and height


class _Layout(NamedTuple):
    geodetic: bool
    point: Callable[[str], _Point | None]  # None for a line without a position


class ReferenceTrack:
    """Called with times, gives positions as (times, 3): NaN where the track does not say."""

    def __init__(self, time_s: Floats, xyz_m: Floats, name: str = "", rough: Counter[str] | None = None) -> None:
        self.time_s, self.xyz_m, self.name = time_s, xyz_m, name
        self.rough = rough or Counter()  # points that RTKLIB did not solve to centimetres, by how it did

    def __str__(self) -> str:
        return f"{self.name}, {len(self.time_s)} points from {gps_iso(self.time_s[0])} to {gps_iso(self.time_s[-1])}"

    def __call__(self, time_s: Floats) -> Floats:
        after = np.clip(np.searchsorted(self.time_s, time_s), 1, len(self.time_s) - 1)
        since_s, until_s = time_s - self.time_s[after - 1], self.time_s[after] - time_s
        bridged = (since_s >= 0) & (until_s >= 0) & (since_s + until_s <= LONGEST_BRIDGE_S + _BESIDE_POINT_S)
        known = bridged | (np.minimum(np.abs(since_s), np.abs(until_s)) <= _BESIDE_POINT_S)
        step_m = self.xyz_m[after] - self.xyz_m[after - 1]
        xyz_m = self.xyz_m[after - 1] + step_m * (since_s / (since_s + until_s))[:, None]
        return np.where(known[:, None], xyz_m, np.nan)


def read_track(path: Path) -> ReferenceTrack:
    try:
        return _read(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _read(path: Path) -> ReferenceTrack:
    lines = _lines(path)
    rough: Counter[str] = Counter()
    layout, values = _find_layout(lines, rough), array("d")
    for number, line in lines:
        try:
            point = layout.point(line)
        except (ValueError, OverflowError, csv.Error) as error:
            raise InputError(f"line {number}: {error}") from None
        if point and layout.geodetic and not (abs(point[1]) <= 90 and -180 <= point[2] <= 360):
            raise InputError(f"line {number}: {point[1]:g}, {point[2]:g} is no latitude and longitude in degrees")
        values.extend(point or ())
        if len(values) > 4 * MOST_POINTS:
            raise InputError(f"more than the limit of {MOST_POINTS} points. Split the track, or thin it.")
    points = np.unique(np.array(values).reshape(-1, 4), axis=0)
    if len(points) < 2:
        raise InputError("a track needs at least two points")
    time_s, xyz_m = points[:, 0], to_ecef(*points[:, 1:].T).T if layout.geodetic else points[:, 1:]
    if len(twice := np.flatnonzero(np.diff(time_s) == 0)):
        raise InputError(f"two different positions for {gps_iso(time_s[twice[0]])}. Keep one row for each time.")
    height_m = Place(xyz_m.T).height_m
    if len(far := np.flatnonzero(~((height_m >= _HEIGHTS_M[0]) & (height_m <= _HEIGHTS_M[1])))):
        raise InputError(
            f"the point of {gps_iso(time_s[far[0]])} is {height_m[far[0]]:.6g} m from the ellipsoid. "
            "Give x, y and z in ECEF metres, or the height in metres."
        )
    return ReferenceTrack(time_s, xyz_m, path.name, rough)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    def refuse(problem: str) -> None:
        raise InputError(problem)

    splitter, number = LineSplitter(), 0
    for chunk in chain(unpacked_chunks(path, lambda _: None, refuse), [None]):
        for line in splitter.feed(chunk or b"", at_end=chunk is None):
            number += 1
            try:
                text = line.decode()
            except UnicodeDecodeError:  # a legacy code page: digits and column names are ASCII in all of them
                text = line.decode("latin-1")
            if text.strip(' \t,;"\x1a\xa0'):
                yield number, text
        if splitter.overflowed:
            raise InputError(f"line {number + 1}: longer than the limit of {LONGEST_LINE_BYTES} bytes")


def _find_layout(lines: Iterator[tuple[int, str]], rough: Counter[str]) -> _Layout:
    for number, line in lines:
        if line.lstrip().startswith("%") and re.search(r"height=(Tokyo|\w+/geodetic)", line):
            raise InputError(f"line {number}: the track must be in WGS84 with ellipsoidal heights (out-height)")
        if header := _POS_HEADER.match(line.lstrip()):
            return _pos_layout(header[1], header[2], "(d'\")" in line, rough)
        if layout := _csv_layout(line):
            return layout
        if number > _MOST_TITLE_LINES:
            break
    raise InputError(
        "neither an RTKLIB .pos file with its header, nor a CSV file whose header names a time (week and tow, "
        "time, or utc) and a position (x, y and z, or latitude, longitude and height, in metres above the ellipsoid)"
    )


def _number(text: str) -> float:
    plain = re.sub(r"[\s'\N{RIGHT SINGLE QUOTATION MARK}°]", "", text).replace("\N{MINUS SIGN}", "-")
    if _GROUPED.fullmatch(plain):
        plain = plain.replace(re.findall("[.,]", plain)[0], "")
    try:
        value = float(plain.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e10:
        raise ValueError(f"{text!r} is not a number that a track can hold")
    return value


def _week_time_s(week: str, tow: str) -> float:
    weeks, tow_s = _number(re.sub(r"^(\d)[.,](\d{3})$", r"\1\2", week)), _number(tow)  # a spreadsheet's 2,356
    if not (weeks.is_integer() and 0 <= weeks < 10_000 and 0 <= tow_s <= WEEK_S):
        raise ValueError(f"{week!r}, {tow!r} is no GPS week and time of week")
    return weeks * WEEK_S + tow_s


def _calendar_time_s(text: str) -> tuple[float, bool]:
    """The time, and whether the text itself tells its zone."""
    iso = re.sub(r"^(\d{4})[/.](\d\d)[/.]", r"\1-\2-", re.sub(r"\s*UTC$", "Z", text.strip().upper()))
    try:
        if ":" not in iso:
            raise ValueError
        return parse_iso(iso), bool(re.search(r":.*[Z+-]", iso))
    except ValueError:
        raise ValueError(f"{text!r} is not a time with its year first, such as 2016-06-09T02:31:16") from None


def _csv_layout(header: str) -> _Layout | None:
    delimiter = max(",;\t|", key=header.count)
    delimiter = delimiter if delimiter in header else " "

    def cells(line: str) -> list[str]:
        if delimiter == " ":
            return line.split()
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]

    def meaning(cell: str) -> str | None:
        return _NAMES.get(re.sub(r"[\W_]", "", _UNIT.sub("", cell.lower())))

    try:
        titles = cells(header)
    except csv.Error:
        return None
    names = list(map(meaning, titles))
    time, place = (next((own for own in sets if set(own) <= set(names)), None) for sets in (_TIMES, _PLACES))
    if not time or not place:
        return None
    if twice := [name for name in (*time, *place) if names.count(name) > 1]:
        raise InputError(f"more than one column stands for {twice[0]}")
    columns = [names.index(name) for name in (*time, *place)]

    def point(line: str) -> _Point | None:
        row = cells(line)
        if line.lstrip().startswith("#") or row == titles:
            return None
        if len(row) <= max(columns) or any(row[len(names) :]):
            raise ValueError(f"{len(row)} cells, where the header has {len(names)}")
        *when, first, second, third = (row[column] for column in columns)
        if {first.lower(), second.lower(), third.lower()} <= {"", "nan", "na", "n/a"}:
            return None
        time_s, zoned = (_week_time_s(*when), True) if len(when) == 2 else _calendar_time_s(when[0])
        time_s = from_utc(time_s) if time == ("utc",) and not zoned else time_s
        return time_s, _number(first), _number(second), _number(third)

    return _Layout(place[0] == "latitude", point)


def _pos_layout(scale: str, first_column: str, sexagesimal: bool, rough: Counter[str]) -> _Layout:
    if first_column == "e-baseline":
        raise InputError("it holds baselines, not positions. Have RTKLIB write llh or xyz (out-solformat).")

    def degrees(whole: str, minutes: str, seconds: str) -> float:
        return math.copysign(abs(_number(whole)) + _number(minutes) / 60 + _number(seconds) / 3600, _number(whole))

    def point(line: str) -> _Point | None:
        if line.lstrip().startswith("%"):
            if (header := _POS_HEADER.match(line.lstrip())) and header.groups() != (scale, first_column):
                raise ValueError("a second header changes the columns")
            return None
        cells = re.split(r"[\s,;]+", line.strip())
        if len(cells) < (10 if sexagesimal else 6):
            raise ValueError("the line is cut short")
        date, clock, *rest = cells
        time_s = _calendar_time_s(f"{date} {clock}")[0] if ":" in clock else _week_time_s(date, clock)
        if scale != "GPST":
            time_s = from_utc(time_s - (_JST_AHEAD_S if scale == "JST" else 0))
        first, second = (degrees(*rest[:3]), degrees(*rest[3:6])) if sexagesimal else map(_number, rest[:2])
        third, quality = rest[6:8] if sexagesimal else rest[2:4]
        if quality in _ROUGH_QUALITIES:
            rough[_ROUGH_QUALITIES[quality]] += 1
        return None if quality == "0" else (time_s, first, second, _number(third))

    return _Layout(first_column == "latitude", point)
