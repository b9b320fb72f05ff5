"""operation_lost. What a station is still acquiring, at the start or after a break of its own, is not lost."""

from sbasd.engine.alerts.alert import Key
from sbasd.engine.alerts.breaks import Breaks
from sbasd.engine.alerts.episodes import Episodes
from sbasd.engine.alerts.rows import Row
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.solutions import Mode, Solutions
from sbasd.sbas.operations import OPERATIONS, Operation
from sbasd.sbas.reasons import Reason

_FAST_CORRECTIONS_S = 30.0  # to hear two of each again


class Availability:
    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self._first_s: float | None = None
        self._offered_by: dict[str, dict[int, float]] = {name: {} for name in OPERATIONS}  # when each GEO last did
        self._breaks = Breaks()

    def judge(self, settings: AlertSettings, solutions: Solutions, epoch: list[Row], retired: set[int]) -> None:
        episodes, time_s = self._episodes, epoch[0].time_s
        if self._first_s is None:
            self._first_s = time_s
        self._breaks.note(time_s)
        for name in settings.operations:
            operation, offered_by = OPERATIONS[name], self._offered_by[name]
            lacking = []
            for row in epoch:
                if row.offers(operation):
                    offered_by[row.geo] = time_s
                    if episodes.open:
                        episodes.begins(Key("operation_lost", row.geo, None, name), False, time_s, settings.hold_s)
                elif row.geo not in retired:
                    lacking.append(row)
            # A GEO that does not serve this place is no trouble as long as another does.
            overdue = not offered_by and time_s - self._first_s >= settings.acquisition_s
            for row in lacking:
                key, had_it = Key("operation_lost", row.geo, None, name), row.geo in offered_by
                if not had_it and offered_by and key in episodes.open and not self._was_lost(key):
                    episodes.withdraw(key, time_s, "another GEO offers it")
                elif episodes.begins(key, True, time_s, settings.hold_s) and (
                    overdue or (had_it and not self._reacquiring(settings, offered_by[row.geo], time_s))
                ):
                    self._raise(key, solutions, row, epoch, had_it)

    def _reacquiring(self, settings: AlertSettings, offered_s: float, time_s: float) -> bool:
        """The longer the break, the more has timed out. Further breaks do not put the alert off for ever."""
        start_s, end_s = self._breaks.start_s, self._breaks.end_s
        allowed_s = min(end_s - start_s + _FAST_CORRECTIONS_S, settings.acquisition_s)
        return start_s - settings.acquisition_s <= offered_s <= start_s and time_s - end_s < allowed_s

    def _was_lost(self, key: Key) -> bool:
        return bool(self._episodes.open[key].alert.evidence.get("was_available", True))

    def _raise(self, key: Key, solutions: Solutions, row: Row, epoch: list[Row], had_it: bool) -> None:
        operation = OPERATIONS[key.subject]
        reason, why = _why_not(solutions, row, operation)
        evidence = {
            **row.numbers(),
            "hal": operation.hal_m,
            "val": operation.val_m,
            "reason": reason,
            "satellites": " ".join(solutions.used_names(row.number)),
            "was_available": had_it,
            "available_on": [other.geo for other in epoch if other.offers(operation)],
        }
        what = "lost" if had_it else "not available since the start"
        self._episodes.raise_alert(key, row.time_s, f"PRN {row.geo}: {operation.name} {what}: {why}", evidence)


def _why_not(solutions: Solutions, row: Row, operation: Operation) -> tuple[str, str]:
    if row.mode == Mode.NONE or (row.mode == Mode.NPA and operation.val_m is not None):
        reason = Reason((solutions.pa_reason if row.mode else solutions.reason)[row.number])
        return ("npa_only", "the settings allow NPA only") if reason == Reason.NONE else (reason.label, reason.text)
    if row.hpl_m > operation.hal_m:
        return "hpl", f"HPL {row.hpl_m:.2f} m is over HAL {operation.hal_m:g} m"
    return "vpl", f"VPL {row.vpl_m:.2f} m is over VAL {operation.val_m:g} m"
