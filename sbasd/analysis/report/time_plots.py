"""Pictures against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator

from sbasd.analysis.document import Picture
from sbasd.analysis.report import canvas
from sbasd.analysis.report.wording import geo_name, has_pa
from sbasd.analysis.statistics.bounded import Figures, Peaks
from sbasd.analysis.statistics.coverage import Coverage
from sbasd.analysis.statistics.messages import LOST_CHANNEL
from sbasd.gnss.arrays import Floats, Ints
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import DAY_S, parse_iso
from sbasd.sbas.operations import Operation
from sbasd.sbas.tables import UDREI_NOT_MONITORED

_HIGHEST_LIMIT_DRAWN_M = 100
_TIMELINE_COLUMNS = 720


def steps(axes: Axes, edges_s: Floats, values: Floats, colour: str, label: str, width: float = 0.9) -> None:
    if np.isfinite(values).any():
        axes.plot(
            canvas.as_days(np.repeat(edges_s, 2)[1:-1]), np.repeat(values, 2), color=colour, label=label, lw=width
        )


def shade(axes: Axes, edges_s: Floats, flags: Floats, label: str) -> None:
    changes = np.flatnonzero(np.diff(np.concatenate([[0], flags > 0, [0]]))).reshape(-1, 2)
    if len(changes):
        spans = [(first, last - first) for first, last in canvas.as_days(edges_s[changes])]
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color="#f3c1c1", label=label, lw=0.4)


def history(name: str, peaks: Peaks, coverage: Coverage, operation: Operation) -> Picture:
    edges_s, (hpe_m, vpe_m, hpl_m, vpl_m, tracked, minus_used, unsolved) = peaks.series(coverage.interval_s)
    figure, (*directions, counts) = canvas.panels(4.3, 3, sharex=True, height_ratios=(3, 3, 1.8))
    series = ("H", hpe_m, hpl_m, operation.hal_m), ("V", vpe_m, vpl_m, operation.val_m)
    for axes, (x, error_m, level_m, limit_m) in zip(directions, series, strict=True):
        steps(axes, edges_s, level_m, canvas.BLUE, f"{x}PL")
        steps(axes, edges_s, error_m, canvas.ORANGE, f"{x}PE")
        shown_m = [5.0, float(np.fmax.reduce(error_m, initial=0))]
        if np.isfinite(level_m).any():
            shown_m.append(float(np.nanpercentile(level_m, 95)))
        if limit_m and limit_m <= _HIGHEST_LIMIT_DRAWN_M:
            axes.axhline(limit_m, color=canvas.RED, ls="--", lw=0.8, label=f"{x}AL, {operation.name}")
            shown_m.append(limit_m)
        axes.set(ylim=(0, 1.2 * max(shown_m)), ylabel="m", title=f"{name}: {'horizontal' if x == 'H' else 'vertical'}")
        canvas.legend_above(axes)
    shade(counts, edges_s, unsolved, "no solution")
    steps(counts, edges_s, tracked, "#b9bfc8", "tracked", 2.2)
    steps(counts, edges_s, -minus_used, canvas.GREEN, "used")
    counts.set(ylim=(0, np.fmax.reduce(tracked, initial=8) + 1), title="Satellites")
    counts.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    canvas.legend_above(counts)
    canvas.time_axis(counts, coverage.start_s, coverage.end_s)
    caption = (
        f"{name}. Each step shows the greatest error and level, and the fewest satellites used, in "
        f"{edges_s[1] - edges_s[0]:g} s. A brief high level may run off the top; an error never does."
    )
    return canvas.picture(figure, caption)


def _lanes(axes: Axes, edges_s: Floats, values: Floats, labels: Sequence[str], colouring: colors.Colormap) -> None:
    """One lane a row of values, which are indices into the colours."""
    left, right = canvas.as_days(edges_s[[0, -1]])
    image = colouring(np.nan_to_num(values).astype(int))
    image[np.isnan(values)] = 0
    axes.imshow(image, aspect="auto", interpolation="nearest", extent=(left, right, len(labels) - 0.5, -0.5))
    axes.hlines(np.arange(len(labels) + 1) - 0.5, left, right, color="white", lw=1.5, zorder=0.6)
    axes.set_yticks(range(len(labels)), labels, fontsize=7)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    axes.set_axisbelow(False)
    axes.grid(axis="x", alpha=0.5)


def _present(peaks: Peaks, coverage: Coverage, least_width_s: float) -> tuple[Floats, Floats, Ints]:
    """Wide enough that no bin falls between two pixels."""
    edges_s, values = peaks.series(max(least_width_s, (coverage.end_s - coverage.start_s) / _TIMELINE_COLUMNS))
    channels = np.flatnonzero(np.isfinite(values).any(axis=1))
    return edges_s, values[channels], channels


def udrei(name: str, peaks: Peaks, coverage: Coverage) -> list[Picture]:
    edges_s, values, prns = _present(peaks, coverage, coverage.interval_s)
    if not len(prns):
        return []
    usable = colormaps["viridis"](np.linspace(0, 1, UDREI_NOT_MONITORED))
    colouring = colors.ListedColormap([*usable, colors.to_rgba("#c9cdd3"), colors.to_rgba(canvas.RED)])
    figure, (axes,) = canvas.panels(max(2.2, 0.8 + 0.115 * len(prns)))
    _lanes(axes, edges_s, values, list(map(satellite_name, prns)), colouring)
    axes.set_title(f"{name}: UDREI")
    canvas.time_axis(axes, coverage.start_s, coverage.end_s)
    scale = figure.colorbar(ScalarMappable(colors.Normalize(-0.5, 15.5), colouring), ax=axes, pad=0.015, aspect=30)
    scale.set_ticks(range(16), labels=[*map(str, range(14)), "NM", "DNU"], fontsize=6.5)
    caption = (
        f"{name}: the greatest UDREI of each tracked satellite in each {edges_s[1] - edges_s[0]:g} s. "
        "NM is not monitored and DNU do not use."
    )
    return [canvas.picture(figure, caption)]


def message_timeline(name: str, peaks: Peaks, coverage: Coverage) -> Picture:
    edges_s, values, kinds = _present(peaks, coverage, 1)
    colouring = colors.ListedColormap([canvas.BLUE, canvas.ORANGE, canvas.RED])
    tints = np.select([np.isin(kinds, (0, LOST_CHANNEL)), kinds == 6], [2, 1], 0)[:, None]
    figure, (axes,) = canvas.panels(0.85 + 0.115 * len(kinds))
    _lanes(
        axes, edges_s, values * tints, ["lost" if kind == LOST_CHANNEL else f"MT{kind}" for kind in kinds], colouring
    )
    axes.set_title(f"{name}: messages")
    canvas.time_axis(axes, coverage.start_s, coverage.end_s)
    return canvas.picture(figure, f"{name}: the message types received in each {edges_s[1] - edges_s[0]:g} s.")


def daily_trends(geos: Sequence[Figures], operation: Operation) -> Picture:
    figure, all_axes = canvas.panels(5.6, 3, 2, sharex=True)
    titles = {
        "hpe95_m": "HPE95, m",
        "vpe95_m": "VPE95, m",
        **({"hpl95_m": "HPL95, m"} if has_pa(geos) else {"npa_hpl95_m": "HPL95 in NPA, m"}),
        "vpl95_m": "VPL95, m",
        "greatest_safety_index": "Greatest safety index",
        "of_expected": f"{operation.name} available, % of expected epochs",
    }
    starts_s = [parse_iso(day["date"]) for day in geos[0]["days"]]
    for axes, (key, title) in zip(all_axes, titles.items(), strict=True):
        for place, geo in enumerate(geos):
            found = [day[key][operation.name] if key == "of_expected" else day[key] for day in geo["days"]]
            values = np.array(found, float) * (100 if key == "of_expected" else 1)
            days = canvas.as_days([parse_iso(day["date"]) for day in geo["days"]])
            axes.plot(days, values, ".-", color=canvas.geo_colour(place), label=geo_name(geo), markersize=4)
        axes.set_title(title)
        if key != "of_expected":
            axes.set_ylim(0, 1.1 * max(axes.get_ylim()[1], 1))
    margin_s = max(DAY_S / 2, (4 * DAY_S - starts_s[-1] + starts_s[0]) / 2)  # so that the ticks are days
    for axes in all_axes[-2:]:
        canvas.time_axis(axes, starts_s[0] - margin_s, starts_s[-1] + margin_s)
        axes.tick_params(axis="x", labelrotation=30)
        axes.set_xlabel("")
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    return canvas.picture(figure, "Daily figures.")
