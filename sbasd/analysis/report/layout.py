"""The report as the blocks of a document, section by section."""

from collections.abc import Iterator

from sbasd.analysis.document import Block, Heading, Paragraph, Picture, Table, fixed
from sbasd.analysis.explain import layout as explained
from sbasd.analysis.report import canvas, error_plots, error_sections, service_sections, time_plots
from sbasd.analysis.report.content import NO_GEO
from sbasd.analysis.report.error_plots import Geos
from sbasd.analysis.report.front_page import front_page
from sbasd.analysis.report.gathering import Gathered
from sbasd.analysis.report.ionosphere_section import ionosphere
from sbasd.analysis.report.wording import MOST_ROWS, alarming, count, geo_name, has_pa, percent, prn, risk, when
from sbasd.analysis.statistics.bounded import Figures
from sbasd.analysis.statistics.verdicts import LEAST_ASSESSED

_MOST_DAYS_LISTED = 62
_TERMS = {
    "HPE, VPE": "Horizontal and vertical position error, from the reference position. XPE stands for either.",
    "HPL, VPL": "Protection level: the bound on that error which the SBAS messages give, computed as in RTCA DO-229.",
    "HAL, VAL": "Alert limit. An epoch is available for an operation when its levels are within the limits.",
    "PA, NPA": "The rules for precision approach, which give a VPL, and the looser ones for non-precision approach.",
    "Valid epoch": "One with a solution, in either mode.",
    "Safety index": "XPE / XPL.",
    "MI, HMI": "Misleading information: XPE > XPL. Hazardously misleading: XPE > XAL, while XPL is within it.",
    "UDREI, GIVEI": "Indices of the broadcast bounds on a satellite's clock and orbit, and on a grid point's delay.",
    "GEO, MT": "A geostationary satellite that broadcasts the SBAS messages, by its PRN; message type.",
}


def report_blocks(report: Figures, gathered: Gathered) -> list[Block]:
    with canvas.house_style():
        return [*front_page(report), *_numbered(_sections(report, gathered))]


def _numbered(blocks: Iterator[Block]) -> Iterator[Block]:
    sections = pictures = 0
    for block in blocks:
        if isinstance(block, Heading) and block.level == 1:
            sections += 1
            yield block._replace(text=f"{sections}. {block.text}", new_page=sections == 1)
        elif isinstance(block, Picture):
            pictures += 1
            yield block._replace(caption=f"Figure {pictures}. {block.caption}")
        elif not isinstance(block, Table) or block.rows:
            yield block


def _sections(report: Figures, gathered: Gathered) -> Iterator[Block]:
    evaluations = {geo_name(geo): gathered.evaluation.geos[geo["geo"] or NO_GEO] for geo in report["geos"]}
    checked = {name: geo for name, geo in evaluations.items() if geo.accuracy.overall["hpe"].sizes.count}
    if len(report["geos"][0]["days"]) > 1 and report["epochs"]["measured"] * report["epochs"]["interval_s"] > 3600:
        yield from _days(report, gathered)
    if solved := {name: geo for name, geo in evaluations.items() if geo.availability.valid}:
        yield from _levels(report, gathered, solved)
    if checked:
        yield from error_sections.accuracy(report, checked)
        yield from error_sections.integrity(report, checked)
    yield from service_sections.availability(report)
    yield from service_sections.continuity(report)
    yield from service_sections.messages(report, gathered)
    for name, geo in evaluations.items():
        yield from time_plots.udrei(name, geo.udrei, gathered.evaluation.coverage) if geo.udrei else ()
    yield from ionosphere(report, gathered)
    yield from _events(report)
    yield from _basis(report)


def _days(report: Figures, gathered: Gathered) -> Iterator[Block]:
    geos, main = report["geos"], report["main_operation"]
    yield Heading("Day by day")
    yield time_plots.daily_trends(geos, gathered.evaluation.operations[0])
    if len(geos[0]["days"]) > _MOST_DAYS_LISTED:
        yield Paragraph("Each day's figures are in report.json and days.csv.")
        return
    rows = [
        [
            day["date"],
            prn(geo),
            count(day["valid"]),
            alarming(day["mi"]),
            percent(day["of_expected"][main]),
            *(fixed(day[key]) for key in ("hpe95_m", "vpe95_m", "hpl95_m", "vpl95_m", "greatest_safety_index")),
        ]
        for geo in geos
        for day in geo["days"]
    ]
    header = ["Day", "GEO", "Valid", "MI", main, "HPE95", "VPE95", "HPL95", "VPL95", "Index"]
    note = f"{main} is the share of the day's expected epochs that were available, and Index the greatest safety index."
    yield Table("Daily figures; lengths in metres", header, sorted(rows, key=lambda row: str(row[0])), (0, 1), note)


def _levels(report: Figures, gathered: Gathered, evaluations: Geos) -> Iterator[Block]:
    evaluation = gathered.evaluation
    yield Heading("Protection levels")
    for name, geo in evaluations.items():
        if geo.history:
            yield time_plots.history(name, geo.history, evaluation.coverage, evaluation.operations[0])
    found = {prn(geo): geo["accuracy"] for geo in report["geos"]}
    title, note = "Levels, metres", "HPL and VPL are those of the epochs in PA."
    yield from error_sections.lengths_table(title, found, ("hpl", "vpl", "npa_hpl"), note)
    yield error_plots.histograms(evaluations, ("hpl", "vpl") if has_pa(report["geos"]) else ("npa_hpl",))


def _events(report: Figures) -> Iterator[Block]:
    if report["events"]:
        yield Heading("Worst events")
    for event in report["events"]:
        yield Heading(f"{event['title']}: GEO {event['geo']}, {when(event['time'])}", 2)
        own = next(geo for geo in event["geos"] if geo["geo"] == event["geo"])
        yield from explained.account(own)
        if own["condition"] in ("mi", "near_mi", "large_error", "range_fault"):
            yield from explained.satellite_tables(own)
        if len(event["geos"]) > 1:
            yield from explained.other_geos(event)


def _basis(report: Figures) -> Iterator[Block]:
    yield Heading("Requirements and method")
    rows = [
        [
            name,
            *(f"{one[key]:g}" if one[key] else "-" for key in ("hal_m", "val_m", "hpe95_m", "vpe95_m")),
            f"{100 * one['availability']:g} %",
            risk(one["continuity_risk"]),
            "P_disc, 15 s" if one["continuity_figure"] == "p_disc" else "maritime, 900 s",
        ]
        for name, one in report["requirements"].items()
    ]
    header = ["Operation", "HAL m", "VAL m", "HPE95 m", "VPE95 m", "Availability", "Continuity risk", "Judged by"]
    note = (
        "After ICAO Annex 10 and IMO A.1046(27) and A.915(22). Integrity is met when there is no MI. A verdict is "
        f"incomplete when a figure is not known, or less than {100 * LEAST_ASSESSED:g} % of the period could be "
        "assessed. A short period cannot demonstrate risks this small: it can only show that nothing was observed."
    )
    yield Table("Requirements applied", header, rows, (0, 7), note)
    yield Table("Terms", [], list(_TERMS.items()), (0, 1))
    inputs, more = report["inputs"], report["input_count"] - len(report["inputs"])
    rows = [["Inputs", ", ".join(inputs) + f" and {more} more" * bool(more)]]
    rows += [["Note", note] for note in report["input_notes"][:MOST_ROWS]]
    yield Table("Origin", [], [*rows, ["Made with", report["generator"]]], (0, 1))
