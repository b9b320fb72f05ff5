"""Pictures of the ionospheric grid: at a time, and through a period."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbasd.analysis.maps.canvas import Marks, add_scale, add_warnings, compass, label_times, map_figure, save, stepped
from sbasd.analysis.maps.grid_series import HIGH_GIVE_M, GridFrame, GridSeries
from sbasd.gnss.time import gps_iso, to_datetime
from sbasd.sbas.grid_points import ROWS

_GIVE_EDGES_M = (0.3, 0.9, 1.2, 1.5, 1.8, 2.4, 3.0, 4.5, 6.0, 15, 45)
_CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])


def draw_grid(series: GridSeries, marks: Marks, folder: Path) -> None:
    """All pictures of a series share their colour scales."""
    edges_m = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(0, float(np.nanmax(series.delay_m, initial=1.0)))
    scales = {
        "delay_m": stepped(list(edges_m), "viridis", "neither"),
        "give_m": stepped(_GIVE_EDGES_M, "magma_r", "max"),
    }
    for frame in series.frames:
        name = f"grid-{series.geo}-{to_datetime(frame.time_s):%Y%m%dT%H%M%S}.png"
        save(_frame_figure(series, frame, scales, marks), folder / name)
    if series.period.epochs > 1:
        figure = _series_figure(series, scales)
        add_warnings(figure, marks)
        save(figure, folder / f"grid-{series.geo}-series.png")


def _frame_figure(series: GridSeries, frame: GridFrame, scales: dict[str, Any], marks: Marks) -> Figure:
    title = f"Ionospheric grid, GEO {series.geo}, {gps_iso(frame.time_s)} GPS time"
    figure, panels = map_figure(series.area, 2.5, title, marks, panels=2)
    centres = np.array([(point["longitude"], point["latitude"]) for point in frame.points], float).reshape(-1, 2)
    centres[:, 0] = series.area.unwrapped(centres[:, 0])
    sizes = np.where(np.abs(centres[:, 1:]) > 60, (10, 5), (5, 5))
    cells = list(centres[:, None] + sizes[:, None] * _CORNERS)
    barred = np.array([point["state"] == "do_not_use" for point in frame.points], bool)
    for axes, (key, label) in zip(panels, [("delay_m", "vertical delay, m"), ("give_m", "GIVE, m")], strict=True):
        values = np.array([point[key] for point in frame.points], float)
        drawn = PolyCollection(cells, array=values, **scales[key])
        axes.add_collection(drawn)
        axes.scatter(*centres[barred].T, marker="x", color="crimson", zorder=5)
        add_scale(axes, drawn, label)
    panels[-1].set_xlabel("Grey: not monitored or not received. Red cross: do not use. White: not in the mask.")
    return figure


def _series_figure(series: GridSeries, scales: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(9, 8), layout="constrained")
    figure.suptitle(f"Ionospheric grid, GEO {series.geo}\n{series.period}", fontsize=11)
    *panels, count_axes = figure.subplots(3, sharex=True, height_ratios=(2, 2, 1))
    first_epochs = np.append(np.arange(0, series.period.epochs, series.column_stride), series.period.epochs)
    edges = dates.date2num([to_datetime(series.period.time_s(epoch)) for epoch in first_epochs])  # type: ignore[no-untyped-call]
    shown = [
        (series.delay_m, scales["delay_m"], "greatest vertical delay, m"),
        (series.give_m, scales["give_m"], "median GIVE, m"),
    ]
    for axes, (values, scale, label) in zip(panels, shown, strict=True):
        add_scale(axes, axes.pcolormesh(edges, 5 * np.arange(ROWS + 1) - 92.5, values.T, **scale), label)
        axes.set_ylim(series.area.south_deg - 2.5, series.area.north_deg + 2.5)
        axes.yaxis.set_major_formatter(lambda value, _: compass(value, "SN"))
    count_axes.stairs(series.good_points, edges, baseline=None, linewidth=1.5)
    count_axes.set(ylabel=f"points with\nGIVE < {HIGH_GIVE_M:g} m")
    count_axes.set_ylim(0, 1.1 * np.nanmax(series.good_points, initial=1.0))
    label_times(count_axes)
    return figure
