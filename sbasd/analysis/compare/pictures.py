"""scatter.png, errors.png and delays.png. Needs matplotlib."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from sbasd.analysis.compare.methods import NEEDS
from sbasd.analysis.compare.results import Delays, Results
from sbasd.analysis.maps.canvas import label_times, save
from sbasd.files.recording import Span
from sbasd.gnss.arrays import Floats
from sbasd.gnss.time import GPS_EPOCH

_COLOURS = {name: f"C{number}" for name, number in zip(NEEDS, "012345698", strict=True)}  # C7 is grey
_MOST_POINTS = 20_000
_SHOWN_PERCENT = 99.5  # so that one wild epoch does not set the scale
_PANELS_ACROSS = 3


def draw_pictures(results: Results, folder: Path) -> None:
    """A picture that an earlier run left and this one cannot draw is removed."""
    delays = results.delays
    figures = {
        "scatter.png": _scatter(results),
        "errors.png": _errors(results),
        "delays.png": _delays(delays) if delays else None,
    }
    period = Span(results.time_s[0], results.time_s[-1])
    for name, figure in figures.items():
        if figure:
            figure.suptitle(f"{figure.get_suptitle()}\n{period} GPS time", fontsize=11)
            save(figure, folder / name)
        else:
            (folder / name).unlink(missing_ok=True)


def _thinned(values: Floats) -> Floats:
    return values[..., :: math.ceil(values.shape[-1] / _MOST_POINTS)]


def _dots(count: int) -> dict[str, Any]:
    """Larger where they are few."""
    return {"linestyle": "", "marker": ".", "markersize": min(max(60 / math.sqrt(count), 1.5), 6)}


def _reach_m(series_m: list[Floats]) -> float:
    return 1.1 * max(0.1, *(float(np.nanpercentile(np.abs(values_m), _SHOWN_PERCENT)) for values_m in series_m))


def _outside(sizes_m: Floats, reach_m: float) -> str:
    return f", {count} outside" if (count := np.count_nonzero(sizes_m > reach_m)) else ""


def _panels(count: int, title: str, across: str, up: str) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(count, _PANELS_ACROSS)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(3.3 * columns, 5.5), 3.3 * rows + 1), layout="constrained")
    figure.suptitle(title, fontsize=11)
    figure.supxlabel(across, fontsize=10)
    figure.supylabel(up, fontsize=10)
    panels = [figure.add_subplot(rows, columns, number + 1, aspect="equal") for number in range(count)]
    for axes in panels:
        axes.grid(alpha=0.3)
    return figure, panels


def _scatter(results: Results) -> Figure:
    judged_m = {name: results.judged_m(name)[:2] for name in results.errors_enu_m}
    reach_m = _reach_m([np.hypot(*errors_m) for errors_m in judged_m.values()])
    figure, panels = _panels(len(judged_m), "Horizontal error, with the 95 % circle", "east, m", "north, m")
    for axes, (name, errors_m) in zip(panels, judged_m.items(), strict=True):
        hpe95_m = results.accuracy(name)["hpe95_m"]
        axes.plot(*_thinned(errors_m), alpha=0.6, color=_COLOURS[name], **_dots(errors_m.shape[1]))
        axes.add_patch(Circle((0, 0), hpe95_m, fill=False, linewidth=0.8, zorder=3))
        axes.set(xlim=(-reach_m, reach_m), ylim=(-reach_m, reach_m))
        axes.set_title(f"{name}: {hpe95_m:.2f} m{_outside(np.abs(errors_m).max(axis=0), reach_m)}", fontsize=10)
    return figure


def _errors(results: Results) -> Figure:
    errors_m = results.errors_enu_m
    figure = Figure(figsize=(10, 1.4 * len(errors_m) + 1), layout="constrained")
    figure.suptitle("Errors in metres: horizontal in colour, up in grey", fontsize=11)
    times = np.datetime64(GPS_EPOCH) + (_thinned(results.time_s) * 1000).astype("timedelta64[ms]")
    reach_m = _reach_m([series for enu_m in errors_m.values() for series in (np.hypot(*enu_m[:2]), enu_m[2])])
    panels = figure.subplots(len(errors_m), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (name, enu_m) in zip(panels, errors_m.items(), strict=True):
        east_m, north_m, up_m = _thinned(enu_m)
        axes.plot(times, up_m, color="0.65", **_dots(len(times)))
        axes.plot(times, np.hypot(east_m, north_m), color=_COLOURS[name], **_dots(len(times)))
        sizes_m = np.fmax(np.hypot(*enu_m[:2]), np.abs(enu_m[2]))
        axes.set_title(f"{name}{_outside(sizes_m, reach_m)}", fontsize=10, loc="left", pad=2)
        axes.grid(alpha=0.3)
    label_times(panels[-1])
    panels[-1].set(ylim=(-reach_m, reach_m))
    return figure


def _delays(delays: Delays) -> Figure:
    reach_m = _reach_m([delays.measured_m, *delays.modelled_m.values()])
    least_m = min(0.0, float(np.percentile(delays.measured_m, 100 - _SHOWN_PERCENT)))
    figure, panels = _panels(len(delays.modelled_m), "Slant L1 delay", "measured on two frequencies, m", "modelled, m")
    for axes, (name, modelled_m) in zip(panels, delays.modelled_m.items(), strict=True):
        axes.plot(_thinned(delays.measured_m), _thinned(modelled_m), color=_COLOURS[name], **_dots(len(modelled_m)))
        axes.axline((0, 0), slope=1, color="black", linewidth=0.8)
        axes.set(xlim=(least_m, reach_m), ylim=(least_m, reach_m))
        axes.set_title(name, fontsize=10)
    return figure
