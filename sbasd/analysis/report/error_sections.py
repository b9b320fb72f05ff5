"""The sections that need the true position: accuracy and integrity."""

from collections.abc import Callable, Iterator
from typing import Any

from sbasd.analysis.document import Block, Cell, Heading, Table, fixed
from sbasd.analysis.report import error_plots
from sbasd.analysis.report.error_plots import Geos
from sbasd.analysis.report.wording import FEW_ROWS, alarming, count, geo_name, listing, prn, side_by_side, when
from sbasd.analysis.statistics.accuracy import COMPONENTS
from sbasd.analysis.statistics.bounded import Figures
from sbasd.analysis.statistics.stanford import REGIONS
from sbasd.analysis.summary import LENGTH_NAMES

_MEASURES = {
    "Mean": "mean_m",
    "Std": "std_m",
    "RMS": "rms_m",
    **{f"{n} %": f"p{n}_m" for n in (50, 95, 99)},
    "Max": "max_m",
}
_DIRECTIONS = {"horizontal": "H", "vertical": "V"}
_EXTREMES = {
    "greatest_index": "greatest {}PE / {}PL",
    "greatest_error": "greatest {}PE",
    "least_level": "least {}PL",
}


def lengths_table(title: str, found: dict[str, Figures], names: tuple[str, ...], note: str = "") -> list[Block]:
    """found is each GEO's accuracy figures, by PRN."""
    rows = [
        [
            LENGTH_NAMES.get(name, name),
            geo,
            count(one[name]["epochs"]),
            *(fixed(one[name][key]) for key in _MEASURES.values()),
        ]
        for name in names
        for geo, one in found.items()
        if one[name]
    ]
    return [Table(title, ["", "GEO", "Epochs", *_MEASURES], rows, (0, 1), note)] if rows else []


def accuracy(report: Figures, evaluations: Geos) -> Iterator[Block]:
    geos = report["geos"]
    yield Heading("Accuracy")
    note = "Mean and deviation are of the signed error; percentiles and maximum are of its size. HPE's 50 % is the CEP."
    overall = {prn(geo): geo["accuracy"] for geo in geos}
    yield from lengths_table("Errors over all valid epochs, metres", overall, COMPONENTS, note)
    rows = [
        [
            name,
            prn(geo),
            count(found["hpe"]["epochs"]),
            *(fixed((found[error] or {}).get(key)) for error in ("hpe", "vpe") for key in ("rms_m", "p95_m", "max_m")),
            fixed(found["scaled_hpe95_m"]),
            fixed(found["scaled_vpe95_m"]),
        ]
        for name in report["requirements"]
        for geo in geos
        if (found := geo["operations"][name]["accuracy"])["hpe"]
    ]
    header = ["Operation", "GEO", "Epochs", *(f"{x}PE {what}" for x in "HV" for what in ("RMS", "95 %", "max"))]
    note = "Scaled accuracy is the 95th percentile of XPE \N{MULTIPLICATION SIGN} XAL / XPL."
    if rows:
        title = "Errors over the epochs available for each operation, metres"
        yield Table(title, [*header, "HPE scaled", "VPE scaled"], rows, (0, 1), note)
    yield error_plots.scatter(evaluations)
    yield error_plots.histograms(evaluations, ("hpe", "vpe"))


def _by_direction(key: str, show: Callable[[Any], str]) -> Callable[[Figures], Cell]:
    def cell(geo: Figures) -> Cell:
        values = [found[key] if (found := geo["integrity"][way])["epochs"] else None for way in _DIRECTIONS]
        return Cell(" / ".join(map(show, values)), "bad" if key == "mi" and any(values) else "")

    return cell


def integrity(report: Figures, evaluations: Geos) -> Iterator[Block]:
    geos = report["geos"]
    yield Heading("Integrity")
    rows = {
        "Epochs checked": _by_direction("epochs", count),
        "MI: safety index above 1": _by_direction("mi", count),
        "Near MI: above 0.75, up to 1": _by_direction("near_mi", count),
        "Greatest safety index": _by_direction("greatest_safety_index", fixed),
        "Least margin XPL - XPE, m": _by_direction("least_margin_m", fixed),
        "Mean margin, m": _by_direction("mean_margin_m", fixed),
    }
    yield side_by_side("Errors against protection levels, horizontal / vertical", geos, rows)
    yield from _episodes(geos)
    yield _regions(report)
    yield _extremes(geos)
    for name, geo in evaluations.items():
        yield error_plots.stanford(name, geo.integrity.diagrams, all_subsets=False)
    yield error_plots.overbound(evaluations)
    if subsets := {name: geo.subsets for name, geo in evaluations.items() if geo.subsets}:
        yield Heading("Every subset of satellites", 2)
        yield _subsets(geos)
        for name, diagram in subsets.items():
            yield error_plots.stanford(name, diagram.directions, all_subsets=True)
    if residuals := {geo_name(geo): geo["residuals"] for geo in geos if geo["residuals"]}:
        yield Heading("Range domain", 2)
        yield error_plots.residuals(residuals)
        yield from _unbounded(geos)


def _episodes(geos: list[Figures]) -> list[Block]:
    found = [one | {"geo": prn(geo)} for geo in geos for one in geo["integrity"]["mi_episodes"]]
    rows: list[list[str | Cell]] = [
        [
            when(one["start"]),
            when(one["last"]),
            one["geo"],
            alarming(one["epochs"]),
            fixed(one["greatest_safety_index"]),
        ]
        for one in sorted(found, key=lambda one: -one["greatest_safety_index"])
    ]
    header = ["First", "Last", "GEO", "MI epochs", "Greatest index"]
    table = Table("Episodes of misleading information", header, rows, (0, 1, 2), "A minute without MI ends an episode.")
    return listing(table, sum(geo["integrity"]["mi_episode_count"] for geo in geos), "worst")


def _regions(report: Figures) -> Table:
    by_limit: dict[tuple[str, float], list[str]] = {}
    for way, x in _DIRECTIONS.items():
        for name, limits in report["requirements"].items():
            if limit_m := limits[f"{x.lower()}al_m"]:
                by_limit.setdefault((way, limit_m), []).append(name)
    rows = [
        [
            f"{_DIRECTIONS[way]}AL {limit_m:g} m",
            ", ".join(names),
            prn(geo),
            *((alarming if "mi" in region else count)(found[region]) for region in REGIONS),
        ]
        for (way, limit_m), names in by_limit.items()
        for geo in report["geos"]
        if geo["integrity"]["epochs"]
        for found in [geo["operations"][names[0]]["integrity"][way]]
    ]
    header = ["Limit", "Operations", "GEO", "Normal", "MI", "HMI", "Unavailable", "Unavailable and MI"]
    note = "The regions do not overlap: an epoch counted under HMI is not counted under MI as well."
    return Table("Epochs in each region of the Stanford diagram", header, rows, (0, 1, 2), note)


def _extremes(geos: list[Figures]) -> Table:
    rows = [
        [
            words.format(x, x),
            prn(geo),
            when(epoch["time"]),
            epoch["mode"],
            *(fixed(epoch[key]) for key in ("hpe_m", "vpe_m", "hpl_m", "vpl_m")),
            str(len(epoch["satellites"].split())),
        ]
        for kind, words in _EXTREMES.items()
        for way, x in _DIRECTIONS.items()
        for geo in geos
        for epoch in geo["integrity"][way]["extremes"][kind][:1]
    ]
    header = ["Epoch of", "GEO", "Time", "Mode", "HPE", "VPE", "HPL", "VPL", "Satellites"]
    return Table("Extremes, metres", header, rows, (0, 1, 2, 3))


def _subsets(geos: list[Figures]) -> Table:
    rows: list[list[str | Cell]] = [
        [
            way,
            prn(geo),
            count(found["geometries"]),
            alarming(found["mi"]),
            fixed(worst["safety_index"]),
            when(worst["time"]),
            worst["satellites"],
        ]
        for way in _DIRECTIONS
        for geo in geos
        if (worst := (found := geo["stanford_esa"][way])["worst"])
    ]
    left_out = sum(geo["stanford_esa"]["epochs_left_out"] for geo in geos)
    note = "A receiver may track any of these subsets, so the bound should hold for each. No verdict rests on them."
    note += f" {count(left_out)} epochs had too many satellites and were left out." * bool(left_out)
    header = ["", "GEO", "Geometries", "MI", "Greatest index", "At", "With"]
    return Table("Stanford-ESA", header, rows, (0, 1, 5, 6), note)


def _unbounded(geos: list[Figures]) -> list[Block]:
    found = [(one, name, prn(geo)) for geo in geos for name, one in geo["residuals"].items() if one["unbounded"]]
    rows: list[list[str | Cell]] = [
        [name, geo, when(one["greatest_at"]), fixed(one["greatest_normalised"]), alarming(one["unbounded"])]
        for one, name, geo in sorted(found, key=lambda entry: -entry[0]["greatest_normalised"])
    ]
    header = ["Satellite", "GEO", "Worst at", "Residual over sigma", "Epochs above 5.33"]
    note = "One bad range shifts the estimated clock, and with it the other residuals of its epoch."
    return listing(Table("Ranges that broke their bound", header, rows, (0, 1, 2), note), kept="worst", most=FEW_ROWS)
