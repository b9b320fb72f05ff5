"""Errors against their bounds: mi, hmi, near_mi, residual and gross_range_error."""

import math

from sbasd.engine.alerts.alert import Key
from sbasd.engine.alerts.diagnosis import Residuals, diagnose, terms_of
from sbasd.engine.alerts.episodes import Episodes
from sbasd.engine.alerts.rows import Row
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.solutions import Solutions
from sbasd.gnss.observations import satellite_name
from sbasd.sbas.operations import OPERATIONS, Operation
from sbasd.sbas.reasons import Reason

_GROSS = Reason.GROSS_RANGE_ERROR.value


def judge_integrity(episodes: Episodes, settings: AlertSettings, solutions: Solutions, epoch: list[Row]) -> None:
    for row in epoch:
        index = row.safety_index
        if math.isnan(index):
            continue
        if episodes.open or index > settings.near_mi_index:
            _judge_position(episodes, settings, solutions, row, epoch)
        if episodes.open or row.worst_residual > settings.residual_sigmas:
            _judge_residuals(episodes, settings, solutions, row)
    if episodes.open or any(_GROSS in row.reasons for row in epoch):
        _judge_gross_errors(episodes, settings, solutions, epoch)


def _judge_position(
    episodes: Episodes, settings: AlertSettings, solutions: Solutions, row: Row, epoch: list[Row]
) -> None:
    index, time_s = row.safety_index, row.time_s

    def raise_alert(key: Key, what: str) -> None:
        satellite, words, evidence = diagnose(solutions, row, epoch)
        episodes.raise_alert(key, time_s, f"PRN {row.geo}: {what}. {words}", evidence, index, satellite)

    mi = Key("mi", row.geo)
    if episodes.begins(mi, index > 1, time_s, settings.mi_hold_s, index):
        raise_alert(mi, f"misleading information, {_against_level(row, 'over')}")
    for name in settings.operations:
        key, excess = Key("hmi", row.geo, None, name), _hazard(row, OPERATIONS[name])
        if episodes.begins(key, bool(excess), time_s, settings.mi_hold_s, index):
            raise_alert(key, f"hazardously misleading for {name}, {excess}")
    near = Key("near_mi", row.geo)
    if episodes.begins(near, index > settings.near_mi_index, time_s, settings.hold_s, index) and (
        mi not in episodes.open
    ):
        raise_alert(near, f"nearly misleading, {_against_level(row, 'against')}")


def _against_level(row: Row, word: str) -> str:
    if row.vpe_m / row.vpl_m > row.hpe_m / row.hpl_m:
        return f"VPE {row.vpe_m:.2f} m {word} VPL {row.vpl_m:.2f} m"
    return f"HPE {row.hpe_m:.2f} m {word} HPL {row.hpl_m:.2f} m"


def _hazard(row: Row, operation: Operation) -> str:
    """XPE > XAL >= XPL in either direction, in words; empty if not so."""
    if operation.val_m is not None and math.isnan(row.vpl_m):
        return ""
    if row.hpe_m > operation.hal_m >= row.hpl_m:
        return f"HPE {row.hpe_m:.2f} m over HAL {operation.hal_m:g} m with HPL {row.hpl_m:.2f} m"
    if operation.val_m is not None and row.vpe_m > operation.val_m >= row.vpl_m:
        return f"VPE {row.vpe_m:.2f} m over VAL {operation.val_m:g} m with VPL {row.vpl_m:.2f} m"
    return ""


def _judge_residuals(episodes: Episodes, settings: AlertSettings, solutions: Solutions, row: Row) -> None:
    found: dict[str, float] = {}
    if row.worst_residual > settings.residual_sigmas:
        residuals = Residuals(solutions, row.number)
        # A wrong known position puts many satellites past their bounds, through no fault of theirs.
        if not residuals.fit_another_position:
            found = residuals.past_bound(settings.residual_sigmas)
    for key in [key for key in episodes.open if key[:2] == ("residual", row.geo) and key.satellite not in found]:
        episodes.begins(key, False, row.time_s, settings.hold_s)
    for name, sigmas in found.items():
        key = Key("residual", row.geo, name)
        if episodes.begins(key, True, row.time_s, settings.hold_s, abs(sigmas)):
            summary = f"PRN {row.geo}: the range of {name} is off by {abs(sigmas):.1f} times its sigma"
            evidence = {"sigmas": sigmas, "terms": terms_of(solutions, row.number, name), **row.numbers()}
            episodes.raise_alert(key, row.time_s, summary, evidence, abs(sigmas))


def _judge_gross_errors(episodes: Episodes, settings: AlertSettings, solutions: Solutions, epoch: list[Row]) -> None:
    time_s = epoch[0].time_s
    found: dict[str, list[Row]] = {}
    for row in epoch:
        if _GROSS in row.reasons:
            prn = solutions.satellites.prn[row.number, row.reasons.index(_GROSS)]
            found.setdefault(satellite_name(prn), []).append(row)
    if any(row.mode for row in epoch):
        for key in [key for key in episodes.open if key.kind == "gross_range_error" and key.satellite not in found]:
            episodes.begins(key, False, time_s, settings.hold_s)
    for name, rows in found.items():
        key = Key("gross_range_error", None, name)
        if episodes.begins(key, True, time_s, settings.hold_s):
            evidence = {"geos": [row.geo for row in rows], "terms": terms_of(solutions, rows[0].number, name)}
            episodes.raise_alert(key, time_s, f"The range of {name} is kilometres off, and is set aside", evidence)
