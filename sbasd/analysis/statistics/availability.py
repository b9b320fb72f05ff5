"""How often each operation could be flown, with the station's own outages told apart from the service's."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from sbasd.analysis.statistics.bounded import Figures, share
from sbasd.analysis.statistics.continuity import Continuity
from sbasd.analysis.statistics.coverage import Coverage
from sbasd.engine.solutions import Mode, Solutions
from sbasd.gnss.arrays import Bools, Floats, Ints
from sbasd.sbas.operations import Operation
from sbasd.sbas.reasons import Reason

START_UP_S = 300  # the slowest messages are repeated this often
OPEN_SERVICE_HPE_M, OPEN_SERVICE_VPE_M = 3.0, 4.0
_OWN_REASONS = (Reason.NO_EPHEMERIS, Reason.SETTLING)


def shortfall(solutions: Solutions, row: int, operation: Operation) -> str:
    """Why the row is not available for the operation."""
    if not solutions.solved[row]:
        return f"no solution: {Reason(solutions.reason[row]).text}"
    if operation.val_m is not None and solutions.mode[row] != Mode.PA:
        return f"NPA only: {Reason(solutions.pa_reason[row]).text or 'PA was not asked for'}"
    levels = ("HPL", solutions.hpl_m[row], operation.hal_m), ("VPL", solutions.vpl_m[row], operation.val_m)
    return ", ".join(
        f"{name} {np.ceil(100 * level) / 100:.2f} m over {limit:g} m"
        for name, level, limit in levels
        if limit and level > limit
    )


class _OperationCounts:
    def __init__(self, operation: Operation, coverage: Coverage) -> None:
        self.operation, self.continuity = operation, Continuity(coverage)
        self.available = self.starting = self.blind = 0
        self._excused_until_s = -np.inf
        self._failing_s = -np.inf  # the last epoch that told of the service, if that was out then

    def _blind(self, solutions: Solutions) -> Bools:
        reason = solutions.reason if self.operation.val_m is None else _falling_short(solutions)
        own: Bools = np.isin(reason, _OWN_REASONS) | _sees_too_few(solutions)
        return own & ~solutions.available(self.operation)

    def starting_up(self, solutions: Solutions, restart_s: Floats) -> Bools:
        """Rows soon after a restart (NaN elsewhere), until the operation is first available.

        A brief stop of the station does not excuse a service that was already out.
        """
        time_s, available, blind = solutions.time_s, solutions.available(self.operation), self._blind(solutions)
        waiting: Bools = solutions.reason != Reason.GEO_DO_NOT_USE
        for first, end in pairwise([0, *(np.flatnonzero(np.isfinite(restart_s[1:])) + 1).tolist(), len(time_s)]):
            if np.isfinite(restart_s[first]):
                was_out = time_s[first] - self._failing_s < START_UP_S
                self._excused_until_s = -np.inf if was_out else restart_s[first] + START_UP_S
            rows = slice(first, end)
            self._excused_until_s = time_s[rows][available[rows]].min(initial=self._excused_until_s)
            waiting[rows] &= time_s[rows] < self._excused_until_s
            for last in first + np.flatnonzero(~blind[rows])[-1:]:
                self._failing_s = -np.inf if available[last] or waiting[last] else time_s[last]
        return waiting

    def add(self, solutions: Solutions, starting: Bools) -> None:
        available, blind = solutions.available(self.operation), self._blind(solutions)
        self.available += int(np.count_nonzero(available))
        self.blind += int(np.count_nonzero(blind))
        self.starting += int(np.count_nonzero(starting & ~blind))
        rows = np.flatnonzero(~blind & ~starting)
        self.continuity.add(solutions.time_s[rows], available[rows], partial(self._cause, solutions, rows))

    def _cause(self, solutions: Solutions, rows: Ints, place: int) -> str:
        return shortfall(solutions, int(rows[place]), self.operation)


def _falling_short(solutions: Solutions) -> Ints:
    return np.where(solutions.solved, solutions.pa_reason, solutions.reason)


def _sees_too_few(solutions: Solutions) -> Bools:
    """As with a covered or unplugged antenna, which loses the GEO too."""
    few: Bools = np.count_nonzero(solutions.satellites.prn, axis=1) < 4
    few &= solutions.reason != Reason.GEO_DO_NOT_USE
    return few


class Availability:
    def __init__(self, operations: Sequence[Operation], coverage: Coverage) -> None:
        self._coverage = coverage
        self.counts = {operation: _OperationCounts(operation, coverage) for operation in operations}
        self._modes = np.zeros(len(Mode), int)
        self._reasons: Counter[int] = Counter()
        self._with_errors = self._open_service = 0
        self._heard = self._saw_too_few = False

    def add(self, solutions: Solutions, running_s: Floats, inside: slice) -> None:
        """running_s is from Coverage.add. Rows before the period only show whether the start-up is over."""
        counted, restart_s = solutions.take(inside), self._restarts_s(solutions, running_s)
        for counts in self.counts.values():
            counts.add(counted, counts.starting_up(solutions, restart_s)[inside])
        self._modes += np.bincount(counted.mode, minlength=len(Mode))
        reason = _falling_short(counted)
        self._reasons.update(reason[reason != Reason.NONE].tolist())
        self._with_errors += int(np.count_nonzero(np.isfinite(counted.hpe_m)))
        accurate = (counted.hpe_m < OPEN_SERVICE_HPE_M) & (counted.vpe_m < OPEN_SERVICE_VPE_M)
        self._open_service += int(np.count_nonzero(accurate))

    def _restarts_s(self, solutions: Solutions, running_s: Floats) -> Floats:
        """For the first row after an outage of the station, when that ended; NaN for the others."""
        few = np.concatenate([[self._saw_too_few], _sees_too_few(solutions)])
        restart_s = np.where((running_s == 0) | few[:-1] & ~few[1:], solutions.time_s, np.nan)
        if not self._heard:
            restart_s[0] = solutions.time_s[0] - running_s[0]
        self._heard, self._saw_too_few = True, bool(few[-1])
        return restart_s

    @property
    def valid(self) -> int:
        return int(self._modes[Mode.NPA] + self._modes[Mode.PA])

    def figures(self) -> Figures:
        # A GEO has no rows until it is first heard.
        unheard = Counter({Reason.NO_MESSAGES.value: self._coverage.epochs - int(self._modes.sum())})
        return {
            "valid": self.valid,
            "pa": int(self._modes[Mode.PA]),
            "npa": int(self._modes[Mode.NPA]),
            "no_solution": self._coverage.epochs - self.valid,
            "solution": share(self.valid, self._coverage.expected),
            "open_service": share(self._open_service, self._with_errors),
            "short_of_pa": {Reason(code).label: count for code, count in (self._reasons + unheard).most_common()},
        }

    def operation_figures(self, operation: Operation) -> Figures:
        counts, coverage = self.counts[operation], self._coverage
        unheard = coverage.epochs - int(self._modes.sum())
        starting = counts.starting + (unheard if unheard * coverage.interval_s < START_UP_S else 0)
        assessed = coverage.epochs - starting - counts.blind
        return {
            "available": counts.available,
            "service_outage": assessed - counts.available,
            "station_outage": {
                "no_measurements": coverage.expected - coverage.epochs,
                "start_up": starting,
                "receiver": counts.blind,
            },
            "of_valid": share(counts.available, self.valid),
            "of_expected": share(counts.available, coverage.expected),
            "of_assessed": share(counts.available, assessed),
        }
