"""Why an epoch has no solution, or none for precision approach."""

import numpy as np

from sbasd.analysis.explain.case import Case, Finding, clock, last
from sbasd.analysis.explain.events import RECENT_S, lost_messages
from sbasd.analysis.explain.levels import dropouts, ionosphere_changes, unusable_text
from sbasd.analysis.explain.scene import LOOKBACK_S
from sbasd.sbas.frame import LAST_BIT_S
from sbasd.sbas.reasons import Reason
from sbasd.sbas.tables import DO_NOT_USE_FOR_S, MOST_LOST_MESSAGES, NPA

_COLLECTING_S = 360  # the slowest messages come every 300 s
_TIME_OUTS = (Reason.MESSAGES_LOST, Reason.UDREI_TIMED_OUT, Reason.FAST_CORRECTION_TIMED_OUT, Reason.NO_RANGE_RATE)
_BY_UDREI = (Reason.DO_NOT_USE, Reason.NOT_MONITORED, Reason.UDREI_TOO_HIGH)
_OWN = (Reason.NO_EPHEMERIS, Reason.SETTLING, Reason.EXCLUDED, Reason.TOO_FEW_SATELLITES, Reason.BAD_GEOMETRY)


def outage_causes(case: Case) -> list[Finding]:
    rows = case.rows
    reason = Reason(rows.pa_reason[-1] if rows.solved[-1] else rows.reason[-1])
    good = last(case.full_mode)
    good_s = case.time_s - LOOKBACK_S if good is None else float(rows.time_s[good])
    if not case.log.frames:
        return [Finding("messages_lost", f"No message of GEO {case.geo} had arrived in the twenty minutes before.")]
    awaits_messages = reason not in (*_BY_UDREI, *_OWN)
    if found := _do_not_use(case, good_s) or (_silence(case, reason, good_s) if awaits_messages else []):
        return found
    if good is not None:
        found = sorted([*ionosphere_changes(case, good), *dropouts(case, good)], key=lambda finding: -finding.weight)
        if found:
            return found
    elif awaits_messages and (heard_s := max(case.time_s - case.log.frames[0].time_s, 0)) < _COLLECTING_S:
        lacking = "a whole set of masks and corrections takes up to five minutes to arrive"
        if reason == Reason.IODE_MISMATCH:
            lacking = "the receiver has not had the ephemerides that they correct, as just after GPS has changed them"
        text = f"The messages begin only {heard_s:.0f} s earlier, and {lacking}."
        return [Finding("start_up", text, case.log.frames[0].time_s)]
    return [_standing(case, reason)]


def resumption(case: Case) -> list[Finding]:
    """For a solved epoch soon after one that fell short."""
    short = last(~case.full_mode & (case.rows.time_s > case.time_s - RECENT_S))
    if short is None:
        return []
    since_s = float(case.rows.time_s[short + 1])
    text = f"Solutions in this mode began only at {clock(since_s)}. {unusable_text(case.reason[-1])}"
    return [Finding("start_up", text.strip(), since_s)]


def _do_not_use(case: Case, good_s: float) -> list[Finding]:
    stopped = (case.rows.reason == Reason.GEO_DO_NOT_USE) & (case.rows.time_s > good_s)
    sent = [one for one in case.log.do_not_use() if good_s - DO_NOT_USE_FOR_S < one.time_s + LAST_BIT_S <= case.time_s]
    if not (stopped.any() and sent) or case.time_s - sent[-1].time_s > DO_NOT_USE_FOR_S + _COLLECTING_S:
        return []
    when = f"at {clock(sent[0].time_s)}"
    if len(sent) > 1:
        when = f"{len(sent)} times from {clock(sent[0].time_s)} to {clock(sent[-1].time_s)}"
        if not case.full_mode.any() and case.log.do_not_use()[0] != sent[0]:
            when += ", and before that too"
    text = f"GEO {case.geo} sent MT0, do not use, {when}. A receiver must then drop its data and ignore it for 60 s"
    text += "." if stopped[-1] else "; the masks and corrections are still being collected anew."
    if len(sent) > DO_NOT_USE_FOR_S / 6 and not case.settings.test_mode:
        text += " A system under test sends MT0 all the time: --test-mode reads it as MT2."
    return [Finding("geo_do_not_use", text, sent[0].time_s + LAST_BIT_S, (), sorted({sent[0], sent[-1]}))]


def _silence(case: Case, reason: Reason, good_s: float) -> list[Finding]:
    from_s = max(good_s - NPA.udrei_timeout_s, case.time_s - _COLLECTING_S)
    counts = [count for first_s, count in case.log.losses(case.time_s) if first_s + count >= from_s]
    return lost_messages(case, from_s) if reason in _TIME_OUTS or max(counts, default=0) > MOST_LOST_MESSAGES else []


def _standing(case: Case, reason: Reason) -> Finding:
    tracked = np.count_nonzero(case.terms.prn[-1])
    detail = f"The receiver tracks {tracked} GPS satellites. {unusable_text(case.reason[-1])}".strip()
    if reason == Reason.NO_IONOSPHERE:
        columns = np.flatnonzero(case.reason[-1] == reason)
        text = f"The ionospheric grid covers too few satellites: a storm, or a place outside the service area. {detail}"
        messages = case.grid_messages(columns[0]) if len(columns) else []
        return Finding("ionosphere", text, None, (columns + 1).tolist(), messages)
    if reason in _BY_UDREI:
        return Finding("udre", f"SBAS vouches for too few satellites, as it does outside its service area. {detail}")
    text = f"{reason.text[0].upper()}{reason.text[1:]}. {detail}"
    return Finding("geometry" if reason >= Reason.TOO_FEW_SATELLITES else "missing_data", text)
