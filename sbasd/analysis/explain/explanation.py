"""Puts the findings on a scene in order, with the figures behind them."""

from dataclasses import fields

import numpy as np

from sbasd.analysis.explain import errors, levels
from sbasd.analysis.explain.case import Case, Finding, clock, last
from sbasd.analysis.explain.events import RECENT_S, recent_events
from sbasd.analysis.explain.outage import outage_causes, resumption
from sbasd.analysis.explain.scene import Scene
from sbasd.analysis.statistics.availability import OPEN_SERVICE_HPE_M, OPEN_SERVICE_VPE_M, shortfall
from sbasd.analysis.statistics.bounded import Figures, epoch_iso, number
from sbasd.analysis.statistics.integrity import NEAR_MI_INDEX, epoch_figures
from sbasd.engine.settings import Settings
from sbasd.engine.solutions import SatelliteTerms
from sbasd.engine.subsets import without_each
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import gps_iso, parse_iso, utc_iso
from sbasd.sbas.operations import Operation
from sbasd.sbas.reasons import Reason

_STEEP_RISE = 1.5
_ALIKE_SHARE, _ALIKE_M = 0.2, 1.0
_TERMS = [f.name for f in fields(SatelliteTerms) if f.name not in ("prn", "reason", "ionosphere_from_grid")]
_ROUTINE = ("satellite_lost", "udre", "degradation", "start_up")
_SOUND = "ordinary"


def explain(scene: Scene, settings: Settings, operation: Operation) -> Figures:
    geos = [_explain_geo(Case(scene, geo, settings), operation) for geo in sorted(scene.solutions)]
    return {
        "time": epoch_iso(scene.time_s),
        "utc": utc_iso(parse_iso(epoch_iso(scene.time_s))),
        "operation": operation.name,
        "summary": _summary(scene, geos),
        "geos": geos,
    }


def _summary(scene: Scene, geos: list[Figures]) -> str | None:
    """What holds for the station as a whole."""
    if scene.gap_s:
        before, after = map(gps_iso, scene.gap_s)
        return f"The station measured nothing between {before} and {after}: its own outage, not the service's."
    if not geos:
        return "The station was measuring, but no GEO had been heard yet."
    if len(geos) == 1:
        return "There is no other GEO to compare with."
    troubled = [geo for geo in geos if geo["condition"] != _SOUND]
    if not troubled:
        return None
    if len(troubled) < len(geos):
        *others, final = (str(geo["geo"]) for geo in troubled)
        who, whose = (f"GEOs {', '.join(others)} and {final} are", "their") if others else (f"GEO {final} is", "its")
        if all(any(_alike(one, other) for other in geos if other not in troubled) for one in troubled):
            return f"Only {who} past a limit, but the GEOs differ little, so that does not point at {whose} signal."
        return f"Only {who} affected. All use the same measurements, so the cause is in {whose} signal or messages."
    if len({geo["cause"] for geo in geos}) > 1:
        return "Every GEO is affected, but not by the same cause."
    return "Every GEO is affected alike, so the cause is common to them and not in one GEO's signal or uplink."


def _alike(one: Figures, other: Figures) -> bool:
    """Whether two GEOs give about the same errors, levels and residuals, if on either side of a threshold."""

    def lengths_m(geo: Figures) -> list[float]:
        misfit_m = max((abs(satellite["fit_residual_m"] or 0) for satellite in geo["satellites"]), default=0)
        return [misfit_m, *(geo["epochs"][-1][name] or 0 for name in ("hpe_m", "vpe_m", "hpl_m", "vpl_m"))]

    same_mode = one["epochs"][-1]["mode"] == other["epochs"][-1]["mode"]
    return bool(same_mode and np.allclose(lengths_m(one), lengths_m(other), rtol=_ALIKE_SHARE, atol=_ALIKE_M))


def _explain_geo(case: Case, operation: Operation) -> Figures:
    condition, headline, findings, before = _diagnose(case, operation)
    told: dict[object, Finding] = {}
    for finding in findings:
        told.setdefault((finding.cause, *finding.prns), finding)
    rows = case.rows
    shown = sorted({before, max(len(rows) - 2, 0), len(rows) - 1})
    return {
        "geo": case.geo,
        "condition": condition,
        "headline": headline,
        "cause": findings[0].cause if findings else None,
        "findings": [_finding_figures(finding) for finding in told.values()],
        "epochs": [epoch_figures(rows, row) for row in shown],
        "satellites": _satellite_figures(case),
    }


def _diagnose(case: Case, operation: Operation) -> tuple[str, str, list[Finding], int]:
    """The condition, that in words, the findings with the likeliest cause first, and a row from before it."""
    rows = case.rows
    recent = sorted(recent_events(case), key=lambda finding: -(finding.since_s or 0))
    faults = errors.range_faults(case) if rows.solved[-1] else []
    hpe_m, vpe_m, index = rows.hpe_m[-1], rows.vpe_m[-1], rows.safety_index[-1]
    before_fault = last(rows.time_s < (faults[0].since_s or 0)) if faults else None
    if index > NEAR_MI_INDEX:
        across = hpe_m / rows.hpl_m[-1] == index
        error_m, level_m, x = (hpe_m, rows.hpl_m[-1], "H") if across else (vpe_m, rows.vpl_m[-1], "V")
        condition, words = ("mi", "Misleading") if index > 1 else ("near_mi", "Nearly misleading")
        headline = f"{words} information: {x}PE is {error_m:.2f} m and {x}PL {level_m:.2f} m."
        return condition, headline, [*(faults or [errors.ordinary_error(case)]), *recent], before_fault or 0

    if not case.full_mode[-1]:
        reason = Reason(rows.pa_reason[-1] if rows.solved[-1] else rows.reason[-1])
        condition, words = ("npa_only", "NPA only") if rows.solved[-1] else ("no_solution", "No solution")
        findings = [*outage_causes(case), *faults, *recent]
        return condition, f"{words}: {reason.text}.", findings, last(case.full_mode) or 0

    before, rise = levels.better_row(case)
    changes = levels.level_changes(case, before)
    large = hpe_m >= OPEN_SERVICE_HPE_M or vpe_m >= OPEN_SERVICE_VPE_M
    large_words = f"A large error, within the protection levels: HPE {hpe_m:.2f} m, VPE {vpe_m:.2f} m."
    limited = operation.val_m is None or case.settings.mode != "npa"
    unavailable = limited and not rows.available(operation)[-1]
    if faults and not unavailable:
        condition, headline = ("large_error", large_words) if large else ("range_fault", "The ranges are inconsistent.")
        return condition, headline, [*faults, *recent, *changes], before_fault or 0
    if unavailable or rise >= _STEEP_RISE:
        headline = f"The protection level is {rise:.1f} times what it was at {clock(rows.time_s[before])}."
        findings = changes or [levels.standing_cause(case)]
        if unavailable:
            headline = f"{operation.name} is not available: {shortfall(rows, len(rows) - 1, operation)}."
            if changes and not rows.available(operation)[before]:
                findings = sorted([*changes, levels.standing_cause(case)._replace(weight=0.5)], key=_costliest)
        if findings[0].cause == "degradation":  # corrections age because their successors were lost
            findings = [finding for finding in recent if finding.cause == "messages_lost"] + findings
        return "high_level", headline, [*findings, *faults, *recent], before

    earlier = last(case.full_mode & (rows.time_s <= case.time_s - RECENT_S)) or 0
    findings = [*levels.dropouts(case, earlier), *recent, *changes, *resumption(case)]
    findings.sort(key=lambda finding: (finding.cause in _ROUTINE, -(finding.since_s or 0)))
    if large:
        return "large_error", large_words, [errors.ordinary_error(case), *findings], earlier
    headline = "The error is small." if np.isfinite(index) else "No range stands out, but the error is not known."
    headline += f" {operation.name} is available." * limited
    return _SOUND, headline, findings, earlier


def _costliest(finding: Finding) -> float:
    return -finding.weight


def _finding_figures(finding: Finding) -> Figures:
    return {
        "cause": finding.cause,
        "text": finding.text,
        "since": None if finding.since_s is None else gps_iso(float(np.ceil(finding.since_s - 0.05))),
        "satellites": [satellite_name(prn) for prn in finding.prns],
        "messages": [{"time": gps_iso(one.time_s), "type": one.type, "text": one.text} for one in finding.messages],
    }


def _satellite_figures(case: Case) -> list[Figures]:
    terms, rows = case.terms, case.rows
    without: dict[int, Figures] = {}
    if rows.solved[-1]:
        prns, subsets = without_each(rows, -1)
        lengths_m = {name: getattr(subsets, name) for name in ("hpe_m", "vpe_m", "hpl_m", "vpl_m")}
        lengths_m["shift_m"] = np.linalg.norm(subsets.shift_enu_m, axis=1)
        for place, prn in enumerate(prns.tolist()):
            without[prn] = {name: number(values_m[place]) for name, values_m in lengths_m.items()}
    reason = np.where(terms.usable[-1], rows.reason[-1], terms.reason[-1])
    return [
        {
            "satellite": satellite_name(column + 1),
            "reason": None if reason[column] == Reason.NONE else Reason(reason[column]).label,
            **{name: number(getattr(terms, name)[-1, column]) for name in _TERMS},
            "without": without.get(column + 1),
        }
        for column in np.flatnonzero(terms.prn[-1]).tolist()
    ]
