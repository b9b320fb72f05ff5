"""What report.json holds. The page and the PDF show the same figures."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from sbasd import __version__
from sbasd.analysis.report.gathering import Gathered
from sbasd.analysis.report.worst_events import worst_events
from sbasd.analysis.statistics.availability import START_UP_S
from sbasd.analysis.statistics.bounded import Figures
from sbasd.analysis.statistics.evaluation import Evaluation
from sbasd.analysis.statistics.verdicts import LEAST_ASSESSED, REQUIREMENTS, verdict
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.known_position import KnownPosition
from sbasd.engine.settings import Settings
from sbasd.errors import InputError
from sbasd.files.reference_track import ReferenceTrack
from sbasd.files.replay import Replay
from sbasd.gnss.geodesy import Place
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import gps_iso, parse_iso
from sbasd.sbas.operations import OPERATIONS
from sbasd.sbas.reasons import Reason

SCHEMA = 1
NO_GEO = 0  # stands in when none was heard, so that there are still verdicts
SIMULATED = "The data is simulated: this report says nothing of a real service."
_MOST_INPUTS_NAMED = 100
_IONOSPHERE_SETTINGS = ("roti_tecu_min", "give_rise", "ionosphere_hold_s")


def truth_figures(known: KnownPosition | None, track: ReferenceTrack | None) -> Figures | None:
    if track:
        return {"kind": "track", "origin": str(track), "rough_points": dict(track.rough)}
    if known is None:
        return None
    place = Place(known.xyz_m)
    geodetic = {name: float(getattr(place, name)) for name in ("latitude_deg", "longitude_deg", "height_m")}
    return {"kind": "position", "origin": known.origin, "xyz_m": list(known.xyz_m), **geodetic}


def describe(station: str, inputs: Sequence[Path], settings: Settings, truth: Figures | None) -> Figures:
    """The head of a report: what it is of."""
    return {
        "schema": SCHEMA,
        "generator": f"sbasd {__version__}",
        "station": _printable(station),
        "inputs": [_printable(path.name) for path in inputs[:_MOST_INPUTS_NAMED]],
        "input_count": len(inputs),
        "settings": asdict(settings) | {"exclude": list(map(satellite_name, settings.exclude))},
        "truth": truth,
    }


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def from_replay(
    head: Figures, evaluation: Evaluation, replays: Callable[[], Replay], stored: Figures | None
) -> tuple[Figures, Gathered]:
    """Inputs that do not belong together are an error, but for what a daemon stored: there they are the news."""
    gathered, replay, warnings = Gathered(evaluation), replays(), []
    alerts = (stored or {}).get("alerts", {})
    gathered.read(replay, AlertSettings(**{key: alerts[key] for key in _IONOSPHERE_SETTINGS if key in alerts}))
    if stored and stored.get("simulated"):
        warnings.append(SIMULATED)
    try:
        if not any(geo.availability.valid for geo in evaluation.geos.values()):
            replay.check()
    except InputError as error:
        if not stored:
            raise
        if evaluation.coverage.epochs:
            warnings.append(f"Nothing could be solved: {error}")
    report = assemble(head, gathered, warnings, replay.recording.warnings())
    report["events"] = worst_events(replays(), report["geos"], evaluation.operations[0])
    if any(geo["cause"] == "known_position" for event in report["events"] for geo in event["geos"]):
        report["warnings"].append("The ranges agree on another place than the reference position. Check it first.")
    return report, gathered


def assemble(head: Figures, gathered: Gathered, warnings: Sequence[str], input_notes: Sequence[str]) -> Figures:
    evaluation, coverage = gathered.evaluation, gathered.evaluation.coverage
    if math.isnan(coverage.end_s - coverage.start_s):
        raise InputError("the inputs hold no measurements in the period. Check --start and --end, which are GPS time.")
    if not evaluation.geos:
        evaluation.geo(NO_GEO)
    ionospheres = gathered.ionosphere.geos if gathered.ionosphere else {}
    geos = [
        {
            "geo": prn or None,
            "provider": gathered.providers.get(prn),
            **geo.figures(),
            "messages": gathered.messages[prn].figures() if prn in gathered.messages else None,
            "ionosphere": ionospheres[prn].figures() if prn in ionospheres else None,
        }
        for prn, geo in sorted(evaluation.geos.items())
    ]
    operations = [operation for operation in OPERATIONS.values() if operation in evaluation.operations]
    report = {
        **head,
        "input_notes": list(map(_printable, input_notes[:_MOST_INPUTS_NAMED])),
        "start": gps_iso(coverage.start_s),
        "end": gps_iso(coverage.end_s),
        "epochs": coverage.figures(),
        "main_operation": evaluation.operations[0].name,
        "requirements": {one.name: {**one._asdict(), **REQUIREMENTS[one.name]._asdict()} for one in operations},
        "verdicts": [
            {"operation": one.name, "geo": geo["geo"], **verdict(one.name, geo["operations"][one.name], tried)}
            for one in operations
            for tried in [one.val_m is None or head["settings"]["mode"] != "npa"]
            for geo in geos
        ],
        "bad_crc": gathered.bad_crc,
        "ionosphere": gathered.ionosphere and gathered.ionosphere.figures(),
        "geos": geos,
        "events": [],
    }
    return report | {"warnings": [*warnings, *_warnings(report)]}


def _unsolved(geos: list[Figures]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for geo in geos:
        if geo["geo"] and not geo["availability"]["valid"]:
            commonest = next(iter(geo["availability"]["short_of_pa"]), None)
            why = f": {Reason[commonest.upper()].text}" if commonest else ""
            by_reason.setdefault(why, []).append(str(geo["geo"]))
    return [f"No solution at all with GEO {', '.join(prns)}{why}." for why, prns in by_reason.items()]


def _silent_ends(report: Figures, geo: Figures) -> Iterator[str]:
    """Message files that cover less than the measurements look like a GEO that failed."""
    start_s, end_s = parse_iso(report["start"]), parse_iso(report["end"])
    gaps_s = [(parse_iso(gap["start"]), gap["duration_s"]) for gap in report["epochs"]["gaps"]]
    for loss in geo["messages"]["losses"] if geo["messages"] else ():
        first_s, last_s = parse_iso(loss["start"]), parse_iso(loss["start"]) + loss["duration_s"]
        unmeasured_s = sum(max(min(last_s, from_s + length_s) - max(first_s, from_s), 0) for from_s, length_s in gaps_s)
        if (first_s <= start_s or last_s >= end_s - 1) and loss["duration_s"] - unmeasured_s > START_UP_S:
            yield (
                f"The inputs hold no messages of GEO {geo['geo']} from {gps_iso(max(first_s, start_s))} to "
                f"{gps_iso(last_s + 1)}. That counts against the service: if files are missing, shorten the period."
            )


def _little_assessed(report: Figures) -> Iterator[str]:
    """Or 100 % of a few epochs would pass for 100 % of the period."""
    expected, main = report["epochs"]["expected"], report["main_operation"]
    outages = [geo["operations"][main]["availability"]["station_outage"] for geo in report["geos"]]
    if (assessed := expected - max(sum(outage.values()) for outage in outages)) < LEAST_ASSESSED * expected:
        yield (
            f"The availability of {main} rests on as few as {assessed} of the {expected} epochs expected. "
            "In the others the station was out or starting up."
        )


def _warnings(report: Figures) -> list[str]:
    """What a reader must know before trusting the verdicts."""
    epochs, truth, found = report["epochs"], report["truth"], []
    if not epochs["measured"]:
        return ["Station outage: there are no measurements in this period, so nothing is known of the service."]
    if epochs["measured"] < 0.99 * epochs["expected"]:
        found.append(f"The station measured only {epochs['measured']} of the {epochs['expected']} epochs expected.")
    found += _little_assessed(report)
    if not epochs["regular"]:
        found.append(
            "The measurements come irregularly or at more than one rate, so expected epochs and durations are rough."
        )
    if epochs["interval_s"] > 1:
        found.append(f"With an epoch every {epochs['interval_s']:g} s, the continuity risk cannot be stated.")
    found += _unsolved(report["geos"])
    found += [warning for geo in report["geos"] for warning in _silent_ends(report, geo)]
    unchecked = max(geo["availability"]["valid"] - geo["integrity"]["epochs"] for geo in report["geos"])
    if truth is None:
        found.append("There is no known position or reference track, so accuracy and integrity were not checked.")
    elif unchecked:
        found.append(f"{unchecked} valid epochs have no reference position, so their errors were not checked.")
    if truth and (rough := truth.get("rough_points")):
        kinds = ", ".join(f"{count} {kind}" for kind, count in rough.items())
        found.append(f"The track has points that are no fixed solution ({kinds}). Their errors count as the service's.")
    mode, vertical = report["settings"]["mode"], {bool(one["val_m"]) for one in report["requirements"].values()}
    if mode == "npa" and True in vertical:
        found.append("Only NPA was solved, so the operations with a vertical limit cannot be judged.")
    if mode == "pa" and False in vertical:
        found.append("Only PA was solved, so the operations without a vertical limit may seem less available.")
    if report["settings"]["test_mode"]:
        found.append("Test mode: MT0 was read as MT2. A certified receiver would not use a signal that sends it.")
    return found
