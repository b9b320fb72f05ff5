"""What all map pictures share: axes with coastlines, stepped colour scales, and saving. Needs matplotlib."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbasd.analysis.maps.area import Area
from sbasd.files.coastlines import coastlines
from sbasd.files.output import open_output
from sbasd.gnss.geodesy import Place

NOTHING_COLOUR = "#e4e4e4"
_DPI = 130
_WIDEST_FOR_DETAIL_DEG = 120


class Marks(NamedTuple):
    """What goes on each picture of a GEO."""

    antenna: Place | None
    warnings: Sequence[str]  # a picture travels without the terminal's text


def stepped(edges: Sequence[float], colours: str, extend: Literal["neither", "min", "max"]) -> dict[str, Any]:
    """The norm and cmap arguments for one colour between each two edges, and grey for NaN."""
    cmap = colormaps[colours].with_extremes(bad=NOTHING_COLOUR)
    return {"norm": BoundaryNorm(list(edges), cmap.N, extend=extend), "cmap": cmap}


def add_scale(axes: Axes, drawn: ScalarMappable, label: str) -> None:
    assert isinstance(drawn.norm, BoundaryNorm)
    axes.figure.colorbar(drawn, ax=axes, pad=0.02, label=label, ticks=drawn.norm.boundaries, format="%g")


def map_figure(area: Area, margin_deg: float, title: str, marks: Marks, panels: int = 1) -> tuple[Figure, list[Axes]]:
    """Maps of the area, one above another. Scales are true at the middle latitude."""
    south, north = max(area.south_deg - margin_deg, -90), min(area.north_deg + margin_deg, 90)
    west, east = area.west_deg - margin_deg, area.east_deg + margin_deg
    aspect = 1 / max(math.cos(math.radians((south + north) / 2)), 0.35)
    height_in = min(max(6.4 * aspect * (north - south) / (east - west), 2.5), 7.0)
    figure = Figure(figsize=(8.4, panels * (height_in + 0.7) + 0.6), layout="compressed")
    figure.suptitle(title, fontsize=11)
    add_warnings(figure, marks)
    shores = [
        shifted
        for line in coastlines("low" if east - west <= _WIDEST_FOR_DETAIL_DEG else "crude")
        for shifted in (line + np.array([turn_deg, 0]) for turn_deg in (-360, 0, 360))
        if (shifted.max(axis=0) >= (west, south)).all() and (shifted.min(axis=0) <= (east, north)).all()
    ]
    every = list(figure.subplots(panels, squeeze=False)[:, 0])
    for axes in every:
        # Light under dark, so that a coast shows on any colour.
        axes.add_collection(LineCollection(shores, colors="white", linewidths=1.3, alpha=0.5, zorder=3))
        axes.add_collection(LineCollection(shores, colors="black", linewidths=0.5, zorder=4))
        axes.set(xlim=(west, east), ylim=(south, north), aspect=aspect)
        if marks.antenna is not None:
            at = area.unwrapped(marks.antenna.longitude_deg), marks.antenna.latitude_deg
            axes.plot(*at, "*", markersize=13, color="white", markeredgecolor="black", zorder=6)
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))  # which divide 180
        axes.xaxis.set_major_formatter(lambda value, _: compass((value + 180) % 360 - 180, "WE"))
        axes.yaxis.set_major_formatter(lambda value, _: compass(value, "SN"))
    return figure, every


def add_warnings(figure: Figure, marks: Marks) -> None:
    if lines := [line for warning in marks.warnings for line in textwrap.wrap(warning, 125)]:
        figure.supxlabel("\n".join(lines), fontsize=8, color="firebrick")


def compass(angle_deg: float, sides: str) -> str:
    angle_deg = round(angle_deg, 6)
    return f"{abs(angle_deg):g}\N{DEGREE SIGN}" + ("" if angle_deg % 180 == 0 else sides[int(angle_deg > 0)])


def label_times(axes: Axes) -> None:
    """The title gives the dates; matplotlib would add that of the last tick, which may be the next day's."""
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    axes.set_xlabel("GPS time")


def save(figure: Figure, path: Path) -> None:
    with open_output(path) as out:
        figure.savefig(out.buffer, format="png", dpi=_DPI, bbox_inches="tight", pad_inches=0.12)
