"""The size and style that the report's pictures share."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sbasd.analysis.document import Picture
from sbasd.gnss.arrays import Floats
from sbasd.gnss.time import DAY_S, GPS_EPOCH

WIDTH_INCHES = 7.0
DOTS_PER_INCH = 170
BLUE, ORANGE, GREEN, RED, GREY, PURPLE = "#0072b2", "#e69f00", "#009e73", "#c62828", "#6b7280", "#aa4499"
_GEO_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, "#56b4e9", "#d55e00", "#332288", "#999933")
_FEW_LABELS = 3
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "grid.color": "#e3e6ea",
    "grid.linewidth": 0.5,
    "lines.linewidth": 0.9,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Whatever the user's own matplotlibrc says."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def geo_colour(place: int) -> str:
    return _GEO_COLOURS[place % len(_GEO_COLOURS)]


def panels(
    height_inches: float, rows: int = 1, columns: int = 1, layout: Any = "constrained", **options: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure((WIDTH_INCHES, height_inches), DOTS_PER_INCH, layout=layout)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def legend_above(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0, borderpad=0.2)


def picture(figure: Figure, caption: str) -> Picture:
    png = io.BytesIO()
    figure.savefig(png, format="png", metadata={"Software": None})
    return Picture(png.getvalue(), caption)


def as_days(time_s: Floats | list[float]) -> Floats:
    """GPS times as matplotlib counts dates."""
    days: Floats = np.asarray(time_s) / DAY_S + dates.date2num(GPS_EPOCH)  # type: ignore[no-untyped-call]
    return days


def time_axis(axes: Axes, start_s: float, end_s: float, few_labels: bool = False) -> None:
    locator = dates.AutoDateLocator(minticks=4, maxticks=10)  # type: ignore[no-untyped-call]
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    zero_formats = ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
    formatter = dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator, formats=formats, zero_formats=zero_formats, show_offset=False
    )
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    axes.set(xlim=as_days([start_s, max(end_s, start_s + 5)]), xlabel="GPS time")
    if few_labels:  # the locator takes its greatest number of ticks only as a hint
        left, right = axes.get_xlim()
        ticks = [tick for tick in locator() if left <= tick < right]
        axes.set_xticks(ticks[:: math.ceil(len(ticks) / _FEW_LABELS)])
