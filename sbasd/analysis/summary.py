"""The few lines that end a replay, gathered in memory that does not grow with it."""

from collections import Counter

import numpy as np

from sbasd.engine.solutions import Mode, Solutions
from sbasd.gnss.arrays import Bools, Floats, Ints
from sbasd.gnss.time import gps_iso
from sbasd.sbas.operations import OPERATIONS
from sbasd.sbas.reasons import Reason

LENGTH_NAMES = {"hpe": "HPE", "vpe": "VPE", "hpl": "HPL", "vpl": "VPL", "npa_hpl": "HPL in NPA"}
_SMALLEST_M, _BINS_PER_E_FOLD, _BINS = 1e-3, 4000, 100_000


def lengths_m(solutions: Solutions) -> dict[str, Floats]:
    """NPA's looser rules give another quantity than PA's HPL, so the two are kept apart."""
    precision = solutions.mode == Mode.PA
    return {
        "hpe": solutions.hpe_m,
        "vpe": solutions.vpe_m,
        "hpl": np.where(precision, solutions.hpl_m, np.nan),
        "vpl": solutions.vpl_m,
        "npa_hpl": np.where(precision, np.nan, solutions.hpl_m),
    }


class Distribution:
    """Percentiles of lengths from 1 mm to 70,000 km, to about 0.01 %, from logarithmic bins."""

    def __init__(self) -> None:
        self._counts = np.zeros(_BINS, np.uint32)
        self.count = 0

    def add(self, values_m: Floats) -> None:
        known_m = np.maximum(values_m[np.isfinite(values_m)], _SMALLEST_M)
        bins = np.minimum(np.rint(np.log(known_m / _SMALLEST_M) * _BINS_PER_E_FOLD), _BINS - 1).astype(np.intp)
        np.add.at(self._counts, bins, np.uint32(1))
        self.count += len(known_m)

    def percentile_m(self, percent: float) -> float:
        """Linear between ranks. There must be a value."""
        rank = (self.count - 1) * percent / 100
        bins = np.searchsorted(np.cumsum(self._counts), [np.floor(rank), np.ceil(rank)], side="right")
        below_m, above_m = _SMALLEST_M * np.exp(bins / _BINS_PER_E_FOLD)
        return float(below_m + (above_m - below_m) * (rank % 1))

    def count_above(self, limits_m: Floats) -> Ints:
        """How many values exceed each limit."""
        at_or_below = np.concatenate([[0], np.cumsum(self._counts, dtype=np.int64)])
        bins = np.rint(np.log(np.maximum(limits_m, _SMALLEST_M / 2) / _SMALLEST_M) * _BINS_PER_E_FOLD)
        above: Ints = self.count - at_or_below[np.clip(bins + 1, 0, _BINS).astype(np.intp)]
        return above


class _GeoSummary:
    def __init__(self) -> None:
        self._modes = np.zeros(len(Mode), int)
        self._reasons: Counter[int] = Counter()
        self._available: Counter[str] = Counter()
        self._lengths = {name: Distribution() for name in LENGTH_NAMES}
        self._misleading = 0
        self._first_misleading_s = 0.0
        self._worst_index = 0.0

    def add(self, solutions: Solutions, rows: Bools) -> None:
        self._modes += np.bincount(solutions.mode[rows], minlength=len(Mode))
        reason = np.where(solutions.solved, solutions.pa_reason, solutions.reason)[rows]
        self._reasons.update(reason[reason != Reason.NONE].tolist())
        for name, operation in OPERATIONS.items():
            self._available[name] += int(np.count_nonzero(solutions.available(operation)[rows]))
        for name, values_m in lengths_m(solutions).items():
            self._lengths[name].add(values_m[rows])
        index = solutions.safety_index[rows]
        misleading_s = solutions.time_s[rows][index > 1]
        if len(misleading_s) and not self._misleading:
            self._first_misleading_s = float(misleading_s[0])
        self._misleading += len(misleading_s)
        self._worst_index = float(np.fmax.reduce(index, initial=self._worst_index))

    def lines(self) -> list[str]:
        none, npa, pa = self._modes.tolist()
        epochs = none + npa + pa
        lines = [f"{epochs} epochs: {pa} PA, {npa} NPA, {none} without a solution"]
        lines += [f"  falling short  {count} x {Reason(code).text}" for code, count in self._reasons.most_common(2)]
        if none == epochs:
            return lines
        lengths = [f"{LENGTH_NAMES[name]} {d.percentile_m(95):.2f} m" for name, d in self._lengths.items() if d.count]
        shares = [f"{name} {100 * count / epochs:.2f} %" for name, count in self._available.items() if count]
        lines.append(f"  95 %           {', '.join(lengths)}")
        lines.append(f"  available      {', '.join(shares) or 'no operation'} (of all epochs)")
        if not self._lengths["hpe"].count:
            return [*lines, "  integrity      not checked: no known position (--position or --llh)"]
        found = (
            f"{self._misleading} MI epochs, from {gps_iso(self._first_misleading_s)}" if self._misleading else "no MI"
        )
        return [*lines, f"  integrity      {found}; greatest safety index {self._worst_index:.2f}"]


class Summary:
    def __init__(self) -> None:
        self._geos: dict[int, _GeoSummary] = {}

    def add(self, solutions: Solutions) -> None:
        for prn in set(solutions.geo.tolist()):
            if prn not in self._geos:
                self._geos[prn] = _GeoSummary()
            self._geos[prn].add(solutions, solutions.geo == prn)

    def lines(self, providers: dict[int, str | None]) -> list[str]:
        lines = []
        for prn, geo in sorted(self._geos.items()):
            first, *rest = geo.lines()
            provider = f" ({providers[prn]})" if providers.get(prn) else ""
            lines += [f"GEO {prn}{provider}, {first}", *rest]
        return lines
