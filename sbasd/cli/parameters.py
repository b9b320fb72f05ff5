"""Kinds of value that options take."""

import math
import re
from pathlib import Path
from typing import Any

import click


class Number(click.FloatRange):
    """A range that also refuses NaN, which compares as inside any."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a finite number", param, ctx)
        return number


class Prn(click.IntRange):
    name = "PRN"

    def __init__(self) -> None:
        super().__init__(120, 158)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            prn: int = super().convert(value, param, ctx)
        except click.BadParameter:
            self.fail(f"{value!r} is not one GEO's PRN, 120 to 158. Repeat the option for several.", param, ctx)
        return prn


def folder(text: str) -> Path:
    if text in ("", "-"):
        raise ValueError("several files are written, so give the name of a directory")
    return Path(text)


def numbers(text: str, names: str) -> tuple[float, ...]:
    """As many comma-separated numbers as names, such as "X,Y,Z", has."""
    try:
        parts = re.split(r"\s*[,;]\s*|\s+", text.replace("\N{MINUS SIGN}", "-").strip(" ()[]"))
        values = tuple(map(float, parts))
    except ValueError:
        values = ()
    if len(values) != names.count(",") + 1 or not all(map(math.isfinite, values)):
        raise ValueError(f"{text!r} is not {names}: numbers with decimal points, separated by commas")
    return values


def gps_time(text: str) -> float:
    from sbasd.gnss.time import parse_iso

    try:
        return parse_iso(text)
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} is not an ISO 8601 time, such as 2016-06-09T02:31:16") from None


def satellites(text: str) -> tuple[int, ...]:
    from sbasd.gnss.observations import parse_satellite

    return tuple(parse_satellite(name) for name in text.split(","))
