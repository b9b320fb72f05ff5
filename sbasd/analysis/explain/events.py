"""Things that happened shortly before the epoch, at the receiver or in the signal, whatever their effect."""

from collections.abc import Iterator

import numpy as np

from sbasd.analysis.explain.case import Case, Finding, clock, last, names
from sbasd.analysis.explain.message_log import around, udrei_text
from sbasd.analysis.statistics.messages import ALARM_REPEATS
from sbasd.gnss.clock_jumps import common_jump_m
from sbasd.gnss.constants import LIGHT_MILLISECOND_M
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.smoothing import SLIP_THRESHOLD_M
from sbasd.sbas.frame import LAST_BIT_S
from sbasd.sbas.satellite_state import Alarm
from sbasd.sbas.tables import MOST_LOST_MESSAGES

RECENT_S = 100
_MOST_LOSSES_NAMED = 3


def recent_events(case: Case) -> list[Finding]:
    from_s = case.time_s - RECENT_S
    tracked = case.terms.prn[-1]
    found = [alarm_finding(case, alarm) for alarm in arrived_alarms(case, from_s) if alarm.prn in tracked]
    return [*found, *lost_messages(case, from_s), *_clock_jumps(case, from_s), *_restarts(case, from_s)]


def arrived_alarms(case: Case, from_s: float) -> list[Alarm]:
    return [alarm for alarm in case.alarms if from_s <= alarm.time_s + LAST_BIT_S <= case.time_s]


def alarm_finding(case: Case, alarm: Alarm) -> Finding:
    text = (
        f"An MT{alarm.message_type} alarm, sent at {clock(alarm.time_s)}, raised {satellite_name(alarm.prn)} from "
        f"{udrei_text(alarm.previous_udrei)} to {udrei_text(alarm.udrei)}."
    )
    messages = around(case.log.fast(alarm.prn), alarm.time_s + LAST_BIT_S, ALARM_REPEATS - 1)
    return Finding("alarm", text, alarm.time_s + LAST_BIT_S, [alarm.prn], messages)


def lost_messages(case: Case, from_s: float) -> list[Finding]:
    losses = [(first_s, count) for first_s, count in case.log.losses(case.time_s) if first_s + count >= from_s]
    if not losses:
        return []
    longest = sorted(losses, key=lambda loss: -loss[1])[:_MOST_LOSSES_NAMED]
    if _station_was_down(case, *longest[0]):
        first_s, count = longest[0]
        text = (
            f"The station itself had stopped for {count} s from {clock(first_s)}, and must collect the messages anew."
        )
        return [Finding("measurement_gap", text, first_s + count)]
    runs = ", ".join(f"{count} from {clock(first_s)}" for first_s, count in sorted(longest))
    text = f"Messages of GEO {case.geo} were lost: {runs}"
    text += f", {sum(count for _, count in losses)} in all." if len(losses) > len(longest) else "."
    if longest[0][1] > MOST_LOST_MESSAGES:
        text += " Four in a row end precision approach until new corrections arrive."
    return [Finding("messages_lost", text, longest[0][0] + LAST_BIT_S)]


def _station_was_down(case: Case, first_s: int, count: int) -> bool:
    time_s = case.observations.time_s
    if count <= max(MOST_LOST_MESSAGES + 1, 2 * np.diff(time_s).min(initial=RECENT_S)):
        return False
    resumed = np.abs(time_s - (first_s + count)) <= 2 * LAST_BIT_S
    return bool(resumed.any() and not np.any((time_s > first_s + 2 * LAST_BIT_S) & (time_s < first_s + count - 1)))


def _clock_jumps(case: Case, from_s: float) -> Iterator[Finding]:
    time_s, code_m = case.observations.time_s, case.observations.code_m
    rates_m_s = np.diff(code_m, axis=0) / np.diff(time_s)[:, None]
    row = 2
    while row < len(time_s):
        interval_s = time_s[row] - time_s[row - 1]
        if jump_m := common_jump_m((rates_m_s[row - 1] - rates_m_s[row - 2]) * interval_s):
            if time_s[row] >= from_s:
                text = (
                    f"The receiver's clock jumped by {jump_m / LIGHT_MILLISECOND_M:+.0f} ms at {clock(time_s[row])}. "
                    "Every range stepped alike, which the solution takes into its clock and not into the position."
                )
                yield Finding("clock_jump", text, float(time_s[row]))
            row += 1  # the next epoch's change of rate is this jump's echo
        row += 1


def _restarts(case: Case, from_s: float) -> Iterator[Finding]:
    """Of the smoothing of satellites that were in use."""
    time_s, observations = case.rows.time_s, case.observations
    carried = np.isfinite(observations.phase_m[:-1]) & case.rows.used[:-1]
    restarted = carried & (case.terms.arc_age_s[1:] == 0) & (time_s[1:, None] >= from_s)
    by_row: dict[int, list[int]] = {}
    for column in range(restarted.shape[1]):
        if (row := last(restarted[:, column])) is not None:
            by_row.setdefault(row + 1, []).append(column)
    for row, columns in by_row.items():
        prns, step_s = [column + 1 for column in columns], time_s[row] - time_s[row - 1]
        gap = len(columns) == np.count_nonzero(carried[row - 1]) and step_s > 1.5 * np.median(np.diff(time_s))
        divergence_m = (observations.code_m - observations.phase_m)[row - 1 : row + 1, columns[0]]
        if gap:
            why = f"the measurements had stopped for {step_s:.0f} s"
        elif observations.slip[row, columns].any():
            why = "the receiver flagged a loss of lock, a possible cycle slip"
        elif abs(step_m := divergence_m[1] - divergence_m[0]) > SLIP_THRESHOLD_M:
            why = f"code minus carrier stepped by {step_m:+.1f} m, from a cycle slip or a jump in the code"
        else:
            why = "the carrier was lost"
        text = f"The smoothing of {names(prns)} restarted at {clock(time_s[row])}: {why}."
        if case.settings.smoothing_s:
            text += f" A range is noisier for up to {case.settings.smoothing_s:g} s after that."
        yield Finding("measurement_gap" if gap else "cycle_slip", text, float(time_s[row]), prns)
