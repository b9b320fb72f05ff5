"""Why a protection level is high: each change since a better epoch is undone in turn, to see what it cost."""

from collections.abc import Iterator

import numpy as np

from sbasd.analysis.explain.case import Case, Finding, clock, last, names
from sbasd.analysis.explain.events import alarm_finding, arrived_alarms
from sbasd.analysis.explain.message_log import around
from sbasd.engine.ionosphere_watch import obliquity
from sbasd.engine.solutions import Mode
from sbasd.engine.subsets import unit_enu
from sbasd.gnss.arrays import Bools, Floats, Ints
from sbasd.gnss.least_squares import Geometry
from sbasd.gnss.observations import satellite_name
from sbasd.sbas.error_model import protection_levels_m
from sbasd.sbas.reasons import Reason
from sbasd.sbas.tables import GIVE_SIGMA_M, NPA, PA, UDRE_SIGMA_M

_WORTH_NAMING = 0.1  # of a level; the ageing of fast corrections alone moves it by a few hundredths
_GROWN = 1.2
_VERTICAL_FIRST = (1.0, 1.1)  # the VPL is named unless the HPL rose clearly more
_WIDE_GRID_SIGMA_M, _WIDE_UDRE_SIGMA_M = GIVE_SIGMA_M[11], UDRE_SIGMA_M[10]
_FAST_REASONS = (Reason.DO_NOT_USE, Reason.NOT_MONITORED, Reason.UDREI_TOO_HIGH, Reason.NO_RANGE_RATE)
_LONG_TERM_REASONS = (Reason.IODE_MISMATCH, Reason.LONG_TERM_TIMED_OUT)


def better_row(case: Case) -> tuple[int, float]:
    """The last row before most of the rise in the levels, and how many times its level the epoch's is."""
    rows = case.rows
    rises = np.where(rows.mode == rows.mode[-1], np.fmax(rows.hpl_m[-1] / rows.hpl_m, rows.vpl_m[-1] / rows.vpl_m), 0)
    row = last(rises - 1 >= 0.8 * (rises.max() - 1)) or 0
    return row, float(rises[row])


def _saving(case: Case, row: int, variance_m2: Floats) -> tuple[float, str]:
    """By what share the level exceeds that which these variances give, and that in words."""
    terms, rows = case.terms, case.rows
    towards = unit_enu(terms.elevation_deg[[-1, row]], terms.azimuth_deg[[-1, row]])
    towards = np.where(np.isnan(towards[:, 0]), towards[:, 1], towards[:, 0])
    geometry = Geometry(towards, np.nan_to_num(1 / variance_m2))
    would_m = np.array(protection_levels_m(geometry, PA if rows.mode[-1] == Mode.PA else NPA))
    now_m = np.array([rows.hpl_m[-1], rows.vpl_m[-1]])
    which = int(np.nan_to_num(now_m / would_m * _VERTICAL_FIRST).argmax())
    words = f"{'HV'[which]}PL would otherwise be {would_m[which]:.2f} m, not {now_m[which]:.2f} m."
    return float(now_m[which] / would_m[which] - 1), words


def _priced(case: Case, row: int, finding: Finding, variance_m2: Floats) -> Finding:
    if not case.full_mode[-1]:
        return finding._replace(weight=len(finding.prns))
    weight, words = _saving(case, row, variance_m2)
    return finding._replace(text=f"{finding.text} {words}", weight=weight)


def dropouts(case: Case, row: int) -> Iterator[Finding]:
    """The satellites that the row used and the epoch cannot, but for those lost to the ionosphere."""
    variance_m2 = case.terms.sigma_m**2
    for column in np.flatnonzero(case.rows.used[row] & (case.reason[-1] != Reason.NONE)).tolist():
        reason, prn = Reason(case.reason[-1, column]), column + 1
        if reason == Reason.NO_IONOSPHERE:
            continue
        used_row = last(case.reason[:, column] == Reason.NONE) or 0
        used_s, out_s = case.rows.time_s[used_row : used_row + 2].tolist()
        left = f"{satellite_name(prn)} left the solution at {clock(out_s)}"
        if alarms := [alarm for alarm in arrived_alarms(case, used_s) if alarm.prn == prn]:
            finding = alarm_finding(case, alarms[0])
            finding = finding._replace(text=f"{finding.text} {left}.")
        else:
            log = case.log
            said = log.fast(prn) if reason in _FAST_REASONS else log.long_term(prn) * (reason in _LONG_TERM_REASONS)
            why = reason.text
            if reason == Reason.NOT_TRACKED:
                why = f"the receiver lost it at {case.terms.elevation_deg[used_row, column]:.0f} degrees of elevation"
            finding = Finding("satellite_lost", f"{left}: {why}.", out_s, [prn], around(said, out_s))
        restored_m2 = variance_m2[-1].copy()
        restored_m2[column] = variance_m2[used_row, column]
        yield _priced(case, row, finding, restored_m2)


def _vertical_sigma_m(case: Case) -> Floats:
    return case.terms.sigma_uire_m / obliquity(case.terms.elevation_deg)


def _first_change_s(case: Case, row: int, changed: Bools) -> float:
    """changed is (rows, satellites)."""
    return float(case.rows.time_s[row + np.argmax(changed[row:].any(axis=1))])


def ionosphere_changes(case: Case, row: int) -> Iterator[Finding]:
    terms, sigma_m = case.terms, _vertical_sigma_m(case)
    uncovered = case.rows.used[row] & (case.reason == Reason.NO_IONOSPHERE)
    wider = case.rows.used[row] & (case.reason == Reason.NONE) & (sigma_m > _GROWN * sigma_m[row])
    lost, grown = np.flatnonzero(uncovered[-1]), np.flatnonzero(wider[-1])
    sentences = []
    if len(grown):
        worst = grown[np.argmax(sigma_m[-1, grown] / sigma_m[row, grown])]
        sentences.append(
            f"The ionospheric error bounds (GIVEs, MT26) grew at the pierce points of {names(grown + 1)}: "
            f"{satellite_name(worst + 1)}'s vertical sigma from {sigma_m[row, worst]:.2f} "
            f"to {sigma_m[-1, worst]:.2f} m."
        )
    if len(lost):
        worst = lost[0]
        sentences.append(
            f"The ionospheric grid (MT26) no longer covers {names(lost + 1)}: the points around are not monitored, "
            "withdrawn, timed out or outside the mask."
        )
    if sentences:
        restored_m2 = terms.sigma_m[-1] ** 2
        restored_m2[grown] += terms.sigma_uire_m[row, grown] ** 2 - terms.sigma_uire_m[-1, grown] ** 2
        restored_m2[lost] = terms.sigma_m[row, lost] ** 2
        columns = np.union1d(lost, grown)
        since_s = _first_change_s(case, row, (uncovered | wider)[:, columns])
        finding = Finding("ionosphere", " ".join(sentences), since_s, (columns + 1).tolist(), case.grid_messages(worst))
        yield _priced(case, row, finding, restored_m2)


def _clock_orbit_changes(case: Case, row: int) -> Iterator[Finding]:
    terms = case.terms
    wider = case.rows.used[row] & case.rows.used & (terms.sigma_flt_m > _GROWN * terms.sigma_flt_m[row])
    udre_m = terms.sigma_udre_m * terms.delta_udre
    by_udre = udre_m[-1] - udre_m[row] > (terms.sigma_flt_m[-1] - terms.sigma_flt_m[row]) / 2
    for is_udre in (True, False):
        if not len(columns := np.flatnonzero(wider[-1] & (by_udre == is_udre))):
            continue
        growth_m2 = terms.sigma_flt_m[-1, columns] ** 2 - terms.sigma_flt_m[row, columns] ** 2
        worst, prns = int(columns[growth_m2.argmax()]), (columns + 1).tolist()
        since_s = _first_change_s(case, row, wider[:, [worst]])
        sigmas = f"{satellite_name(worst + 1)}'s sigma went from {terms.sigma_flt_m[row, worst]:.2f} to "
        sigmas += f"{terms.sigma_flt_m[-1, worst]:.2f} m."
        said = case.log.fast(worst + 1)
        alarms = [alarm for alarm in arrived_alarms(case, case.rows.time_s[row]) if alarm.prn == worst + 1]
        if is_udre and alarms:
            finding = alarm_finding(case, alarms[-1])
        elif is_udre:
            text = f"SBAS widened its clock and orbit bound (UDRE) for {names(prns)}: {sigmas}"
            finding = Finding("udre", text, since_s, prns, around(said, since_s))
        else:
            text = f"The corrections of {names(prns)} have aged, which widens their bounds: {sigmas}"
            finding = Finding("degradation", text, since_s, prns, around(said, case.time_s))
        restored_m2 = terms.sigma_m[-1] ** 2
        restored_m2[columns] -= growth_m2
        yield _priced(case, row, finding, restored_m2)


def level_changes(case: Case, row: int) -> list[Finding]:
    """What raised the levels since the row, the costliest first."""
    found = [*dropouts(case, row), *ionosphere_changes(case, row), *_clock_orbit_changes(case, row)]
    worth = [finding for finding in found if finding.weight >= _WORTH_NAMING]
    return sorted(worth, key=lambda finding: -finding.weight)


def standing_cause(case: Case) -> Finding:
    """For a level that was already high when the look back begins."""
    terms, used = case.terms, np.flatnonzero(case.rows.used[-1])
    grid_sigma_m = _vertical_sigma_m(case)[-1]
    uncovered = np.flatnonzero(case.reason[-1] == Reason.NO_IONOSPHERE)
    if len(wide := np.union1d(used[grid_sigma_m[used] > _WIDE_GRID_SIGMA_M], uncovered)) > len(used) / 2:
        text = f"The ionosphere is bounded only widely, or not at all, at the pierce points of {names(wide + 1)}."
        return Finding("ionosphere", text, None, (wide + 1).tolist(), case.grid_messages(wide[0]))
    if len(wide := used[terms.sigma_flt_m[-1, used] > _WIDE_UDRE_SIGMA_M]) > len(used) / 2:
        text = f"The clock and orbit bounds (UDRE) of {names(wide + 1)} are wide."
        return Finding("udre", text, None, (wide + 1).tolist(), around(case.log.fast(wide[0] + 1), case.time_s))
    text = f"The bounds on the ranges are ordinary, so the level comes from where the {len(used)} satellites stand."
    return Finding("geometry", f"{text} {unusable_text(case.reason[-1])}".strip())


def unusable_text(reason: Ints) -> str:
    """Of the satellites in view, by reason."""
    codes = sorted(set(reason.tolist()) - {Reason.NONE, Reason.NOT_TRACKED, Reason.BELOW_MASK})
    return " ".join(f"{names(np.flatnonzero(reason == code) + 1)}: {Reason(code).text}." for code in codes)
