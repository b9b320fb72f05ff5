"""The sections on what the service offered: availability, continuity and messages."""

from collections.abc import Iterator

from sbasd.analysis.document import NOTHING, Block, Cell, Heading, Paragraph, Table
from sbasd.analysis.report import time_plots
from sbasd.analysis.report.gathering import Gathered
from sbasd.analysis.report.wording import (
    FEW_ROWS,
    MOST_ROWS,
    alarming,
    count,
    geo_name,
    listing,
    longest,
    percent,
    prn,
    risk,
    side_by_side,
    when,
    yes_or_no,
)
from sbasd.analysis.statistics.bounded import Figures
from sbasd.analysis.statistics.coverage import MOST_LISTED
from sbasd.gnss.time import parse_iso
from sbasd.sbas.reasons import Reason


def availability(report: Figures) -> Iterator[Block]:
    geos, epochs = report["geos"], report["epochs"]
    yield Heading("Availability")
    yield side_by_side(
        "Signal and solutions",
        geos,
        {
            "Signal in space, of the period's seconds": lambda geo: percent(
                geo["messages"] and geo["messages"]["signal_in_space"]
            ),
            "Valid solution, of expected epochs": lambda geo: percent(geo["availability"]["solution"]),
            "HPE < 3 m and VPE < 4 m, of valid epochs": lambda geo: percent(geo["availability"]["open_service"]),
            "Epochs in PA": lambda geo: count(geo["availability"]["pa"]),
            "Epochs in NPA": lambda geo: count(geo["availability"]["npa"]),
            "Epochs without a solution": lambda geo: count(geo["availability"]["no_solution"]),
            "Epochs not measured": lambda _: count(epochs["expected"] - epochs["measured"]),
        },
    )
    rows = [
        [
            name,
            prn(geo),
            *map(count, (one["available"], one["service_outage"], sum(one["station_outage"].values()))),
            *(percent(one[key]) for key in ("of_valid", "of_expected", "of_assessed")),
        ]
        for name in report["requirements"]
        for geo in geos
        for one in [geo["operations"][name]["availability"]]
    ]
    header = ["Operation", "GEO", "Available", "Service outage", "Station outage", "Of valid", "Of expected"]
    note = (
        "Station outage: epochs not measured, epochs in which the receiver lacked satellites, orbits or settled "
        "ranges, and up to 300 s of start-up after such an outage. Assessed epochs are the expected ones less those."
    )
    yield Table("Epochs by operation", [*header, "Of assessed"], rows, (0, 1), note)
    rows = [
        [prn(geo), Reason[label.upper()].text, count(found)]
        for geo in geos
        for label, found in geo["availability"]["short_of_pa"].items()
    ]
    yield from listing(Table("Why measured epochs had no PA solution", ["GEO", "Reason", "Epochs"], rows, (0, 1)))
    rows = [[when(gap["start"]), count(gap["duration_s"])] for gap in longest(epochs["gaps"])]
    gaps = Table("Gaps in the station's measurements", ["From", "Length, s"], rows)
    yield from listing(gaps, epochs["gap_count"], "longest")


def continuity(report: Figures) -> Iterator[Block]:
    geos, main = report["geos"], report["main_operation"]
    yield Heading("Continuity")
    rows = [
        [
            name,
            prn(geo),
            *(count(one[key]) for key in ("discontinuities", "long", "independent")),
            *(risk(one[key]) for key in ("p_disc", "p_slide", "maritime")),
        ]
        for name in report["requirements"]
        for geo in geos
        for one in [geo["operations"][name]["continuity"]]
    ]
    header = ["Operation", "GEO", "Discontinuities", "Long", "Independent", "P_disc", "P_slide", "Maritime"]
    note = (
        "Long: 3 s or more. Independent: long, and after 15 s of availability. P_disc is 15 s for each of those, "
        "over the valid time. P_slide is the share of available epochs with an unavailable one in the next 15 s. "
        "Maritime is 900 s for each discontinuity, over the period. No risk is stated for an operation that was never "
        "available, or from data slower than 1 Hz."
    )
    yield Table("Breaks in availability", header, rows, (0, 1), note)
    for name in dict.fromkeys([main, *report["requirements"]]):
        most = MOST_ROWS if name == main else FEW_ROWS
        found = {prn(geo): geo["operations"][name]["continuity"] for geo in geos}
        rows = [
            [
                when(event["start"]),
                event["geo"],
                f"{event['duration_s']:g}{'' if event['end_seen'] else '+'}",
                yes_or_no(event["independent"]),
                event["cause"],
            ]
            for event in longest([event | {"geo": geo} for geo, one in found.items() for event in one["events"]], most)
        ]
        note = "A + marks a break whose end was not seen." * any(row[2].endswith("+") for row in rows)
        table = Table(
            f"Discontinuities of {name}", ["From", "GEO", "Length, s", "Independent", "Why"], rows, (0, 1, 3, 4), note
        )
        yield from listing(table, sum(one["discontinuities"] for one in found.values()), "longest", most)


def messages(report: Figures, gathered: Gathered) -> Iterator[Block]:
    geos = [geo for geo in report["geos"] if geo["messages"]]
    if not geos:
        return
    yield Heading("Messages")
    damaged = f"{count(report['bad_crc'])} messages in the inputs failed their CRC; any in the period count as lost. "
    yield side_by_side(
        "Reception",
        geos,
        {
            "Seconds in the period": lambda geo: count(geo["messages"]["seconds"]),
            "Messages received": lambda geo: count(geo["messages"]["received"]),
            "Messages lost": lambda geo: count(geo["messages"]["lost"]),
            "MT0, do not use": lambda geo: alarming(geo["messages"]["types"].get("0", {}).get("count", 0)),
            "MT6 runs: single / four or more / other": lambda geo: " / ".join(
                map(count, geo["messages"]["mt6_runs"].values())
            ),
            "Satellite alarms": lambda geo: count(geo["messages"]["alarm_count"]),
        },
        f"{damaged * (report['bad_crc'] is not None)}One antenna cannot tell a message that was not sent from one "
        "that it failed to receive.",
    )
    yield from _types(geos)
    yield from _notices(report, geos)
    for geo in geos:
        statistics = gathered.messages[geo["geo"]]
        if geo["messages"]["received"]:
            yield time_plots.message_timeline(geo_name(geo), statistics.timeline, gathered.evaluation.coverage)
        else:
            yield Paragraph(f"Nothing was received from {geo_name(geo)}.", "unsure")


def _gap_cell(found: Figures) -> Cell:
    text, allowed_s = count(found["longest_gap_s"]), found["allowed_gap_s"]
    if allowed_s is None or found["longest_gap_s"] <= allowed_s:
        return Cell(text)
    return Cell(text, "bad") if found["longest_clear_gap_s"] > allowed_s else Cell(f"* {text}", "unsure")


def _types(geos: list[Figures]) -> list[Block]:
    rows: list[list[str | Cell]] = [
        [f"MT{kind}", one["name"], prn(geo), count(one["count"]), f"{100 * one['share']:.2f} %"]
        + ([NOTHING] * 2 if kind in ("0", "6", "62", "63") else [_gap_cell(one), count(one["allowed_gap_s"])])
        for kind in sorted({kind for geo in geos for kind in geo["messages"]["types"]}, key=int)
        for geo in geos
        if (one := geo["messages"]["types"].get(kind))
    ]
    header = ["Type", "Content", "GEO", "Count", "Share", "Longest gap, s", "Allowed, s"]
    note = (
        "A gap is between any two messages of the type. A * marks one that is over the limit only because messages "
        "were lost, or MT0 or MT6 took their place."
    )
    return [Table("By type", header, rows, (0, 1, 2), note)] if rows else []


def _in_station_gap(report: Figures, loss: Figures) -> bool:
    middle_s = parse_iso(loss["start"]) + loss["duration_s"] / 2 + 1
    return any(0 <= middle_s - parse_iso(gap["start"]) <= gap["duration_s"] for gap in report["epochs"]["gaps"])


def _notices(report: Figures, geos: list[Figures]) -> Iterator[Block]:
    def merged(key: str) -> list[Figures]:
        found = [entry | {"geo": prn(geo)} for geo in geos for entry in geo["messages"][key]]
        return sorted(found, key=lambda entry: entry.get("start") or entry["time"])

    rows = [[when(one["start"]), when(one["last"]), one["geo"], count(one["count"])] for one in merged("mt0_periods")]
    note = f"At most {MOST_LISTED} periods a GEO are kept." * (len(rows) >= MOST_LISTED)
    yield from listing(Table("MT0 periods", ["First", "Last", "GEO", "Messages"], rows, (0, 1, 2), note))
    rows = [
        [
            when(one["time"]),
            one["geo"],
            one["satellite"],
            f"MT{one['type']}",
            f"{one['previous_udrei']} to {one['udrei']}",
        ]
        for one in merged("alarms")
    ]
    note = "UDREI 14 is not monitored, and 15 do not use."
    alarms = Table("Satellite alarms", ["Sent", "GEO", "Satellite", "Message", "UDREI"], rows, range(5), note)
    yield from listing(alarms, sum(geo["messages"]["alarm_count"] for geo in geos))
    rows = [
        [when(one["start"]), one["geo"], yes_or_no(not _in_station_gap(report, one)), count(one["duration_s"])]
        for one in longest(merged("losses"))
    ]
    losses = Table("Lost messages", ["From", "GEO", "Station measuring", "Messages"], rows, (0, 1, 2))
    yield from listing(losses, sum(geo["messages"]["loss_count"] for geo in geos), "longest")
