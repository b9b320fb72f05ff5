"""The first page: what the report is of, and the verdicts."""

from sbasd.analysis.document import NOTHING, Block, Cell, Heading, Paragraph, Table, Tone, fixed
from sbasd.analysis.report.wording import alarming, count, geo_name, has_pa, percent, prn, risk, side_by_side, when
from sbasd.analysis.statistics.bounded import Figures
from sbasd.gnss.time import leap_seconds, parse_iso

TITLE = "SBAS performance report"
_VERDICTS: dict[str, tuple[str, Tone]] = {
    "met": ("Met", "good"),
    "missed": ("MISSED", "bad"),
    "incomplete": ("Incomplete", "unsure"),
}
_MISSED_MARK = "\N{BALLOT X}\N{NO-BREAK SPACE}"  # for print without colour


def period_text(report: Figures) -> str:
    return f"{when(report['start'])} to {when(report['end'])} GPS time"


def summary_lines(report: Figures) -> list[str]:
    """The verdicts, for the terminal."""
    lines = [f"{report['station']}, {period_text(report)}".replace("\N{NO-BREAK SPACE}", " ")]
    for geo in report["geos"]:
        lines.append(geo_name(geo) + f": {geo['integrity']['mi']} MI epochs" * bool(geo["integrity"]["epochs"]))
        for found in (found for found in report["verdicts"] if found["geo"] == geo["geo"]):
            which = ", ".join(found["missed"] or found["unknown"]).replace("_", " ")
            lines.append(f"  {found['operation']:<15} {found['verdict']}" + f": {which}" * bool(which))
    return lines


def front_page(report: Figures) -> list[Block]:
    misleading = [geo for geo in report["geos"] if geo["integrity"]["mi"]]
    return [
        Heading(TITLE, 0),
        _facts(report),
        *([_misleading(misleading, bool(report["events"]))] if misleading else []),
        *(Paragraph(warning, "unsure") for warning in report["warnings"]),
        _verdicts(report),
        _key_figures(report["geos"]),
    ]


def _misleading(geos: list[Figures], explained: bool) -> Paragraph:
    epochs = ", ".join(f"{count(geo['integrity']['mi'])} epochs with GEO {geo['geo']}" for geo in geos)
    first = when(min(geo["integrity"]["first_mi"] for geo in geos))
    text = f"Misleading information: the error exceeded the protection level in {epochs}, first at {first}."
    return Paragraph(text + " The section on the worst events gives the cause." * explained, "bad")


def _facts(report: Figures) -> Table:
    epochs, geos = report["epochs"], report["geos"]
    valid = ", ".join(count(geo["availability"]["valid"]) + f" (GEO {prn(geo)})" * (len(geos) > 1) for geo in geos)
    rows: list[list[str | Cell]] = [
        ["Station", Cell(report["station"], "strong")],
        ["Period", f"{period_text(report)} (UTC + {leap_seconds(parse_iso(report['start']))} s)"],
        ["Reference", _truth_text(report["truth"])],
        ["Settings", _settings_text(report["settings"])],
        [
            "Epochs",
            f"{count(epochs['expected'])} expected at {epochs['interval_s']:g} s, "
            f"{count(epochs['measured'])} measured; valid: {valid}",
        ],
    ]
    return Table("", [], rows, text_columns=(0, 1))


def _truth_text(truth: Figures | None) -> str:
    if truth is None:
        return "none"
    if truth["kind"] == "track":
        return f"track {truth['origin']}"
    latitude, longitude = truth["latitude_deg"], truth["longitude_deg"]
    xyz = ", ".join(f"{metres:.3f}" for metres in truth["xyz_m"])
    return (
        f"{abs(latitude):.7f}° {'NS'[latitude < 0]}, {abs(longitude):.7f}° {'EW'[longitude < 0]}, "
        f"{fixed(truth['height_m'])} m; ECEF {xyz} m ({truth['origin']})"
    )


def _settings_text(settings: Figures) -> str:
    mode = "PA, else NPA" if settings["mode"] == "auto" else f"{settings['mode'].upper()} only"
    parts = [
        f"GPS L1 C/A; {mode}; elevation mask {settings['mask_deg']:g}°",
        f"smoothing {settings['smoothing_s']:g} s, settling {settings['settle_s']:g} s",
        "test mode" * settings["test_mode"],
        f"excluded: {' '.join(settings['exclude'])}" * bool(settings["exclude"]),
    ]
    return "; ".join(filter(None, parts))


def _verdict_row(found: Figures) -> list[str | Cell]:
    def cell(check: str, text: str) -> Cell:
        if check in found["missed"]:
            return Cell(_MISSED_MARK + text, "bad")
        if check in found["unknown"] and found["verdict"] == "incomplete":
            return Cell("not known" if text == NOTHING else text, "unsure")
        return Cell(text)

    return [
        found["operation"],
        prn(found),
        Cell(*_VERDICTS[found["verdict"]]),
        cell("horizontal_accuracy", fixed(found["hpe95_m"])),
        cell("vertical_accuracy", fixed(found["vpe95_m"])),
        cell("integrity", NOTHING if found["mi"] is None else f"{count(found['mi'])} / {count(found['hmi'])}"),
        cell("availability", percent(found["availability"])),
        cell("continuity", risk(found["continuity_risk"])),
    ]


def _verdicts(report: Figures) -> Table:
    header = ["Operation", "GEO", "Verdict", "HPE95 m", "VPE95 m", "MI / HMI", "Availability", "Continuity risk"]
    note = (
        f"{_MISSED_MARK}marks a figure that misses its requirement; the requirements are in the last section. "
        "Accuracy and MI are over the epochs available for the operation. Availability leaves out the station's own "
        "outages. A verdict holds for this place and period alone, and is no certification."
    )
    return Table("Verdict by operation", header, list(map(_verdict_row, report["verdicts"])), (0, 1, 2), note)


def _key_figures(geos: list[Figures]) -> Table:
    def pair(geo: Figures, *names: str) -> str:
        return " / ".join(fixed((geo["accuracy"][name] or {}).get("p95_m")) for name in names)

    def indices(geo: Figures) -> str:
        return " / ".join(fixed(geo["integrity"][way]["greatest_safety_index"]) for way in ("horizontal", "vertical"))

    label, *levels = ("HPL95 / VPL95 in PA, m", "hpl", "vpl") if has_pa(geos) else ("HPL95 in NPA, m", "npa_hpl")
    return side_by_side(
        "Over all valid epochs",
        geos,
        {
            "HPE95 / VPE95, m": lambda geo: pair(geo, "hpe", "vpe"),
            label: lambda geo: pair(geo, *levels),
            "Greatest safety index, horizontal / vertical": indices,
            "MI epochs": lambda geo: alarming(geo["integrity"]["mi"] if geo["integrity"]["epochs"] else None),
            "Signal in space: share of all seconds with a message received": lambda geo: percent(
                geo["messages"] and geo["messages"]["signal_in_space"]
            ),
        },
    )
