"""Pictures of how errors and protection levels are distributed."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator, NullLocator

from sbasd.analysis.document import Picture
from sbasd.analysis.report import canvas
from sbasd.analysis.report.wording import count
from sbasd.analysis.statistics.bounded import Figures
from sbasd.analysis.statistics.evaluation import GeoEvaluation
from sbasd.analysis.statistics.stanford import Stanford
from sbasd.analysis.summary import LENGTH_NAMES
from sbasd.sbas.tables import VERTICAL_K

Geos = Mapping[str, GeoEvaluation]  # by name
_ACROSS = 3
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_FEW_CELLS, _FEW_POINTS = 30, 2000


def _decades(axis: Axis) -> None:
    """Labels without mathtext and no minor ticks, which together would take most of a picture's time."""
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: "10" + str(round(math.log10(value))).translate(_RAISED))


def _geo_legend(figure: Figure, names: Sequence[str]) -> None:
    keys = [Line2D([], [], color=canvas.geo_colour(place)) for place in range(len(names))]
    figure.legend(keys, names, loc="outside upper right", ncols=4)


def scatter(geos: Geos) -> Picture:
    columns = min(len(geos), _ACROSS)
    rows = math.ceil(len(geos) / columns)
    figure, all_axes = canvas.panels(rows * min(3.2, canvas.WIDTH_INCHES / columns + 0.1), rows, columns)
    farthest_m = {name: np.hypot(*geo.scatter.points_m.T).max(initial=1) for name, geo in geos.items()}
    for place, (axes, (name, geo)) in enumerate(zip(all_axes, geos.items(), strict=False)):
        size = 1.5 if len(geo.scatter.points_m) > _FEW_POINTS else 4
        axes.plot(*geo.scatter.points_m.T, ".", markersize=size, markeredgewidth=0, color=canvas.geo_colour(place))
        if radius_m := geo.accuracy.overall["hpe"].percentile_m(95):
            axes.add_patch(Circle((0, 0), radius_m, fill=False, color="black", ls="--", lw=0.8, zorder=3))
        axes.plot(0, 0, "+", color="black")
        reach_m = 1.05 * max(far_m for far_m in farthest_m.values() if far_m <= 5 * farthest_m[name])
        limits_m = (-reach_m, reach_m)
        axes.set(title=name, xlabel="east, m", ylabel="north, m", xlim=limits_m, ylim=limits_m, aspect="equal")
    for axes in all_axes[len(geos) :]:
        axes.remove()
    return canvas.picture(figure, "Horizontal errors: an even sample, and the farthest. The circle holds 95 %.")


def histograms(geos: Geos, names: Sequence[str]) -> Picture:
    figure, all_axes = canvas.panels(2.1, 1, len(names))
    for axes, name in zip(all_axes, names, strict=True):
        lengths = [geo.accuracy.overall[name] for geo in geos.values()]
        reaches_m = [
            min(one.percentile_m(99) or 1, 3 * (one.percentile_m(95) or 1)) for one in lengths if one.sizes.count
        ] or [1.0]
        reach_m = min(max(reaches_m), 5 * min(reaches_m))  # one wild GEO must not hide the rest
        edges_m = np.linspace(0, 1.5 * reach_m, 61)
        for place, one in enumerate(lengths):
            above = np.append(one.sizes.count_above(edges_m[:-1]), 0)
            shares = -100 * np.diff(above) / max(one.sizes.count, 1)
            axes.stairs(shares, edges_m, color=canvas.geo_colour(place), fill=len(geos) == 1)
        axes.set(title=LENGTH_NAMES[name], xlabel="m", ylabel="% of epochs", xlim=(0, edges_m[-1]), ylim=(0, None))
    _geo_legend(figure, list(geos))
    shown = " and ".join(LENGTH_NAMES[name] for name in names)
    return canvas.picture(figure, f"Histograms of {shown}. The last bin holds all that lies beyond it.")


def _stanford_panel(axes: Axes, diagram: Stanford, x: str, unit: str) -> None:
    limit_m, reach_m, regions = diagram.limit_m, diagram.reach_m, diagram.regions()
    areas = {
        "mi": ([(0, 0), (limit_m, limit_m), (limit_m, 0)], "#fdf0d5"),
        "hmi": ([(limit_m, 0), (limit_m, limit_m), (reach_m, limit_m), (reach_m, 0)], "#f9dada"),
        "unavailable": ([(0, limit_m), (0, reach_m), (reach_m, reach_m), (limit_m, limit_m)], "#f1f2f4"),
        "unavailable_mi": ([(limit_m, limit_m), (reach_m, reach_m), (reach_m, limit_m)], "#fdf0d5"),
    }
    for corners, colour in areas.values():
        axes.fill(*zip(*corners, strict=True), facecolor=colour, edgecolor=canvas.GREY, lw=0.6, zorder=0)
    limit = limit_m / reach_m
    labels = {
        "normal": ("normal", 0.56 * limit, 0.86 * limit),
        "mi": ("MI", 0.72 * limit, 0.25 * limit),
        "hmi": ("HMI", (1 + limit) / 2, 0.5 * limit),
        "unavailable": ("unavailable", 0.45 * limit + 0.22, (1 + limit) / 2 + 0.03),
        "unavailable_mi": ("unav., MI", 0.88, limit + 0.07),
    }
    for region, (words, across, up) in labels.items():
        bad = region not in ("normal", "unavailable") and regions[region] > 0
        style = {"color": canvas.RED if bad else "black", "weight": "bold" if bad else "normal", "fontsize": 7}
        text = axes.text(across * reach_m, up * reach_m, f"{words}\n{count(regions[region])}", style)
        text.set(ha="center", va="center", bbox={"color": "white", "alpha": 0.85, "boxstyle": "round,pad=0.15"})
    if diagram.cells.any():
        norm = LogNorm(1, max(diagram.cells.max(), 10))
        cells = np.where(diagram.cells, diagram.cells, np.nan)
        image = axes.imshow(cells, norm=norm, origin="lower", extent=(0, reach_m, 0, reach_m), interpolation="nearest")
        scale = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=unit)
        _decades(scale.ax.yaxis)
    levels, errors = np.nonzero(np.triu(diagram.cells, 1))
    if len(levels) <= _FEW_CELLS:  # which would be easy to overlook
        cell_m = reach_m / len(diagram.cells)
        axes.plot((errors + 0.5) * cell_m, (levels + 0.5) * cell_m, "o", color=canvas.RED, mfc="none", clip_on=False)
    edge_m = 0.012 * reach_m  # so that the frame hides no cell of the last row or column
    axes.set(xlim=(0, reach_m + edge_m), ylim=(0, reach_m + edge_m), xlabel=f"{x}PE, m", ylabel=f"{x}PL, m")
    axes.set(aspect="equal")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(False)


def stanford(name: str, diagrams: Sequence[Stanford], all_subsets: bool) -> Picture:
    figure, all_axes = canvas.panels(2.95, 1, 2, layout="none")  # the automatic one fails on a scale's overhang
    figure.subplots_adjust(left=0.065, right=0.915, bottom=0.135, top=0.925, wspace=0.53)
    for axes, diagram, x in zip(all_axes, diagrams, "HV", strict=True):
        _stanford_panel(axes, diagram, x, "geometries" if all_subsets else "epochs")
        axes.set_title(f"{name}, {x}AL {diagram.limit_m:g} m")
    what = "Stanford-ESA diagrams, over every subset of four or more satellites" if all_subsets else "Stanford diagrams"
    return canvas.picture(figure, f"{name}: {what}. What lies beyond an axis is drawn at its end.")


def overbound(geos: Geos) -> Picture:
    figure, all_axes = canvas.panels(2.6, 1, 2)
    sigmas = np.linspace(0, 7, 351)
    bounds = ("Rayleigh", np.exp(-(sigmas**2) / 2)), ("Gaussian", [math.erfc(x / math.sqrt(2)) for x in sigmas])
    for which, (axes, (label, tail)) in enumerate(zip(all_axes, bounds, strict=True)):
        axes.semilogy(sigmas, tail, color="black", ls="--", label=f"unit {label}")
        for place, geo in enumerate(geos.values()):
            found = geo.integrity.directions[which].normalised
            if found.count:
                above = found.count_above(sigmas)
                shares = np.where(above > 0, above / found.count, np.nan)
                axes.semilogy(sigmas, shares, color=canvas.geo_colour(place), lw=1.2)
        x = "HV"[which]
        axes.set(xlim=(0, 7), ylim=(1e-7, 1.5), xlabel=f"{x}PE / ({x}PL / K)", ylabel="share of epochs above")
        _decades(axes.yaxis)
        axes.set_title(("Horizontal", "Vertical")[which])
        axes.legend(handles=axes.lines[:1], loc="upper right")
    _geo_legend(figure, list(geos))
    caption = "Overbound plots. The broadcast bounds hold where a GEO's curve stays below the dashed one."
    return canvas.picture(figure, caption)


def residuals(geos: Mapping[str, Figures]) -> Picture:
    """geos are each GEO's residual figures."""
    satellites = sorted({satellite for found in geos.values() for satellite in found})
    figure, (metres, sigmas) = canvas.panels(3.6, 2, sharex=True)
    width = 0.8 / len(geos)
    for place, (name, found) in enumerate(geos.items()):
        across = np.array([satellites.index(satellite) for satellite in found]) + (place + 0.5) * width - 0.4
        mean_m, rms_m, greatest = (
            np.array([one[key] for one in found.values()]) for key in ("mean_m", "rms_m", "greatest_normalised")
        )
        colour, std_m = canvas.geo_colour(place), np.sqrt(np.maximum(rms_m**2 - mean_m**2, 0))
        metres.errorbar(across, mean_m, std_m, fmt="o", markersize=2.5, color=colour, label=name)
        sigmas.bar(across, greatest, width, color=colour)
    metres.axhline(0, color=canvas.GREY, lw=0.6)
    metres.set(title="Mean and deviation", ylabel="m")
    sigmas.axhline(VERTICAL_K, color=canvas.RED, ls="--", lw=0.8, label=f"bound, {VERTICAL_K}")
    sigmas.set(title="Greatest residual over its sigma", ylim=(0, max(6, sigmas.get_ylim()[1])))
    sigmas.yaxis.set_major_locator(MaxNLocator(6))
    sigmas.set_xticks(range(len(satellites)), satellites, rotation=90, fontsize=7)
    canvas.legend_above(metres)
    canvas.legend_above(sigmas)
    return canvas.picture(figure, "Range residuals at the reference position, by satellite.")
