"""The section on the ionosphere: the grid's bounds, the measured delays against them, ROTI and the alerts."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sbasd.analysis.document import Block, Cell, Heading, Paragraph, Picture, Table, fixed
from sbasd.analysis.report import canvas
from sbasd.analysis.report.gathering import Gathered
from sbasd.analysis.report.time_plots import shade, steps
from sbasd.analysis.report.wording import count, geo_name, listing, side_by_side, when
from sbasd.analysis.statistics.bounded import Figures
from sbasd.analysis.statistics.coverage import Coverage
from sbasd.analysis.statistics.ionosphere import OVERHEAD_DEG, IonosphereStatistics
from sbasd.engine.dual_frequency import SAMPLE_S
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import DAY_S

_ACROSS = 4
_LONGEST_BY_SATELLITE_S = 2 * DAY_S  # over more, a pass is too narrow to see
_BAND = "#cfe3f1"


def ionosphere(report: Figures, gathered: Gathered) -> Iterator[Block]:
    geos = [geo for geo in report["geos"] if geo["ionosphere"] and any(geo["ionosphere"].values())]
    if not geos or not gathered.ionosphere:
        return
    station, coverage = report["ionosphere"], gathered.evaluation.coverage
    statistics = {geo_name(geo): gathered.ionosphere.geos[geo["geo"]] for geo in geos}
    yield Heading("Ionosphere")
    rows = [
        [when(alert["raised"]), when(alert["cleared"] or "not by the end"), alert["summary"]]
        for alert in station["alerts"]
    ]
    alerts = Table("Alerts for a disturbed ionosphere", ["Raised", "Cleared", "What"], rows, range(3))
    yield from listing(alerts, station["alert_count"]) or [Paragraph("No alert for a disturbed ionosphere was raised.")]
    yield _summary(geos, station)
    if any(geo["ionosphere"]["give"] for geo in geos):
        yield _gives(statistics, coverage)
    fullest = max(geos, key=lambda geo: _total(geo, "samples"))
    if not fullest["ionosphere"]["satellites"]:
        lacking = "too short a stretch" if station["two_frequencies"] else "no second frequency"
        yield Paragraph(f"The measurements have {lacking}, so the delays and ROTI could not be measured.")
        return
    name = geo_name(fullest)
    yield _roti(statistics[name], coverage, station["roti_limit_tecu_min"])
    if _total(fullest, "samples") and coverage.end_s - coverage.start_s <= _LONGEST_BY_SATELLITE_S:
        yield _delays(name, statistics[name], coverage)


def _total(geo: Figures, key: str) -> int:
    return sum(one[key] for one in geo["ionosphere"]["satellites"].values())


def _greatest(geo: Figures, key: str) -> str:
    return fixed(max((one[key] for one in geo["ionosphere"]["satellites"].values() if one[key]), default=None))


def _excess(geo: Figures) -> str:
    found, samples = [one for one in geo["ionosphere"]["satellites"].values() if one["samples"]], _total(geo, "samples")
    if not samples:
        return fixed(None)
    mean_m = sum(one["samples"] * one["mean_excess_m"] for one in found) / samples
    rms_m = math.sqrt(sum(one["samples"] * one["rms_excess_m"] ** 2 for one in found) / samples)
    return f"{fixed(mean_m)} / {fixed(rms_m)}"


def _summary(geos: list[Figures], station: Figures) -> Table:
    def gives(geo: Figures) -> str:
        return " / ".join(fixed((geo["ionosphere"]["give"] or {}).get(key)) for key in ("p50_m", "p95_m", "max_m"))

    def unbounded(geo: Figures) -> Cell:
        over = _total(geo, "unbounded")
        return Cell(f"{count(over)} of {count(_total(geo, 'samples'))}", "unsure" if over else "")

    title, first = "The grid and the measurements", {"GIVE over the station: 50 % / 95 % / greatest, m": gives}
    if not any(geo["ionosphere"]["satellites"] for geo in geos):
        return side_by_side(title, geos, first)
    measured: dict[str, Callable[[Figures], str | Cell]] = {
        "Measured less grid delay: mean / RMS, m": _excess,
        "Greatest difference over its bound": lambda geo: _greatest(geo, "greatest_index"),
        "Samples outside the bound": unbounded,
        "Greatest ROTI, TECU a minute": lambda geo: _greatest(geo, "greatest_roti_tecu_min"),
    }
    note = (
        f"Slant delays are measured on L1 and L2 every {SAMPLE_S:g} s, less the receiver's bias "
        f"({fixed(station['receiver_bias_m'])} m). The bias is estimated against the grid, so an error common to the "
        "whole grid is partly hidden. A measurement keeps its satellite's code bias: one just outside the bound is no "
        "proof against the grid."
    )
    return side_by_side(title, geos, {**first, **measured}, note)


def _gives(geos: Mapping[str, IonosphereStatistics], coverage: Coverage) -> Picture:
    figure, all_axes = canvas.panels(0.5 + 1.3 * len(geos), len(geos), sharex=True, sharey=True)
    top_m = 5.0
    for axes, (name, geo) in zip(all_axes, geos.items(), strict=True):
        edges_s, (median_m, greatest_m, uncovered) = geo.gives.series(coverage.interval_s)
        shade(axes, edges_s, uncovered, "a ray has none")
        steps(axes, edges_s, greatest_m, canvas.ORANGE, "greatest")
        steps(axes, edges_s, median_m, canvas.BLUE, "median")
        top_m = np.fmax.reduce(greatest_m, initial=top_m)
        axes.set(title=f"{name}: GIVE", ylabel="m", ylim=(0, 1.1 * top_m))
        canvas.legend_above(axes)
    canvas.time_axis(all_axes[-1], coverage.start_s, coverage.end_s)
    caption = (
        "GIVEs over the station: the grid's vertical error bound (3.29 sigma) at the pierce points of the satellites "
        f"above {OVERHEAD_DEG:g}°."
    )
    return canvas.picture(figure, caption)


def _roti(geo: IonosphereStatistics, coverage: Coverage, limit: float) -> Picture:
    figure, (axes,) = canvas.panels(1.8)
    edges_s, (greatest, second) = geo.roti.series(max(SAMPLE_S, coverage.interval_s))
    steps(axes, edges_s, greatest, canvas.ORANGE, "greatest")
    steps(axes, edges_s, second, canvas.BLUE, "second greatest")
    axes.axhline(limit, color=canvas.RED, ls="--", lw=0.8, label="disturbed")
    axes.set(title="ROTI", ylabel="TECU a minute", ylim=(0, 1.2 * np.fmax.reduce(greatest, initial=limit)))
    canvas.legend_above(axes)
    canvas.time_axis(axes, coverage.start_s, coverage.end_s)
    caption = (
        f"ROTI, the deviation of the rate of slant TEC over five minutes, of the satellites above {OVERHEAD_DEG:g}°. "
        "An alert takes two satellites over the line."
    )
    return canvas.picture(figure, caption)


def _delays(name: str, geo: IonosphereStatistics, coverage: Coverage) -> Picture:
    edges_s, values_m = geo.delays.series(max(SAMPLE_S, coverage.interval_s))
    measured_m, grid_m, bound_m = values_m.reshape(3, -1, values_m.shape[1])
    prns = np.flatnonzero(np.isfinite(measured_m).any(axis=1)).tolist()
    rows, days = math.ceil(len(prns) / _ACROSS), canvas.as_days((edges_s[1:] + edges_s[:-1]) / 2)
    figure, all_axes = canvas.panels(0.7 + 0.85 * rows, rows, _ACROSS)
    span_m = np.nanmin(np.fmin(grid_m - bound_m, measured_m)), np.nanmax(np.fmax(grid_m + bound_m, measured_m))
    for place, (axes, prn) in enumerate(zip(all_axes, prns, strict=False)):
        axes.fill_between(days, grid_m[prn] - bound_m[prn], grid_m[prn] + bound_m[prn], color=_BAND, lw=0)
        axes.plot(days, grid_m[prn], color=canvas.BLUE)
        axes.plot(days, measured_m[prn], color=canvas.ORANGE)
        axes.text(0.02, 0.95, satellite_name(prn), transform=axes.transAxes, va="top", weight="bold", fontsize=7)
        canvas.time_axis(axes, coverage.start_s, coverage.end_s, few_labels=True)
        axes.set(ylim=span_m, xlabel="", ylabel="" if place % _ACROSS else "m")
        axes.yaxis.set_major_locator(MaxNLocator(3))
        axes.tick_params(labelsize=6.5, labelleft=place % _ACROSS == 0, labelbottom=place + _ACROSS >= len(prns))
    for axes in all_axes[len(prns) :]:
        axes.remove()
    keys = [Line2D([], [], color=canvas.ORANGE), Line2D([], [], color=canvas.BLUE), Patch(color=_BAND)]
    figure.legend(keys, ["measured", "grid", "its bound, 5.33 sigma"], loc="outside upper right", ncols=3)
    return canvas.picture(figure, f"Slant delay on L1 by satellite against GPS time, with the grid of {name}.")
