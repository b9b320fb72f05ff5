"""Whether the protection levels bounded the errors, in the position domain and in the range domain."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sbasd.analysis.statistics.bounded import Figures, Greatest, epoch_iso, number
from sbasd.analysis.statistics.coverage import MOST_LISTED
from sbasd.analysis.statistics.stanford import diagrams
from sbasd.analysis.summary import Distribution
from sbasd.engine.solutions import MODE_LABELS, Mode, Solutions
from sbasd.gnss.arrays import Floats
from sbasd.gnss.constants import GPS_SATELLITES
from sbasd.gnss.observations import satellite_name
from sbasd.sbas.operations import Operation
from sbasd.sbas.tables import NPA, PA, VERTICAL_K

NEAR_MI_INDEX = 0.75
_EXTREMES = 3
_SAME_EPISODE_S = 60


def epoch_figures(solutions: Solutions, row: int) -> Figures:
    one = solutions.take(slice(row, row + 1))
    return {
        "time": epoch_iso(one.time_s[0]),
        "mode": MODE_LABELS[one.mode[0]],
        **{name: number(getattr(one, name)[0]) for name in ("hpe_m", "vpe_m", "hpl_m", "vpl_m", "safety_index")},
        "satellites": " ".join(one.used_names(0)),
    }


class _Direction:
    def __init__(self) -> None:
        self.normalised = Distribution()  # XPE / (XPL / K), for the overbound plot
        self._near = self._misleading = 0
        self._greatest_index = self._least_margin_m = np.nan
        self._margin_sum_m = 0.0
        kinds = "greatest_index", "greatest_error", "greatest_level", "least_level"
        self._extremes = {name: Greatest(_EXTREMES) for name in kinds}

    def add(self, solutions: Solutions, error_m: Floats, level_m: Floats, k: Floats | float) -> None:
        index, margin_m = error_m / level_m, level_m - error_m
        self.normalised.add(index * k)
        self._near += int(np.count_nonzero((index > NEAR_MI_INDEX) & (index <= 1)))
        self._misleading += int(np.count_nonzero(index > 1))
        self._greatest_index = np.fmax.reduce(index, initial=self._greatest_index)
        self._least_margin_m = np.fmin.reduce(margin_m, initial=self._least_margin_m)
        self._margin_sum_m += float(np.nansum(margin_m))
        for greatest, keys in zip(self._extremes.values(), (index, error_m, level_m, -level_m), strict=True):
            for row in greatest.candidates(keys):
                greatest.add(float(keys[row]), epoch_figures(solutions, row))

    def figures(self) -> Figures:
        checked = self.normalised.count
        return {
            "epochs": checked,
            "near_mi": self._near,
            "mi": self._misleading,
            "greatest_safety_index": number(self._greatest_index),
            "least_margin_m": number(self._least_margin_m),
            "mean_margin_m": self._margin_sum_m / checked if checked else None,
            "extremes": {name: greatest.entries() for name, greatest in self._extremes.items()},
        }


class _Episodes:
    """Runs of misleading epochs. The worst are kept."""

    def __init__(self) -> None:
        self.count, self._last_s = 0, -np.inf
        self._current: Figures = {}
        self._worst = Greatest(MOST_LISTED)

    def add(self, times_s: Floats, indices: Floats) -> None:
        for time_s, index in zip(times_s.tolist(), indices.tolist(), strict=True):
            if time_s - self._last_s > _SAME_EPISODE_S:
                self._end()
                self._current = {"start": epoch_iso(time_s), "last": None, "epochs": 0, "greatest_safety_index": 0}
                self.count += 1
            self._last_s = time_s
            self._current["epochs"] += 1
            self._current["greatest_safety_index"] = max(self._current["greatest_safety_index"], index)

    def _end(self) -> None:
        if self._current:
            self._worst.add(self._current["greatest_safety_index"], self._current | {"last": epoch_iso(self._last_s)})
        self._current = {}

    def figures(self) -> list[Figures]:
        """To be called at the end."""
        self._end()
        return sorted(self._worst.entries(), key=lambda episode: episode["start"])


class Integrity:
    def __init__(self, operations: Sequence[Operation]) -> None:
        self._operations = operations
        self.directions = _Direction(), _Direction()
        self.diagrams = diagrams(operations)
        self._checked = self._misleading = 0
        self._first_misleading: str | None = None
        self._episodes = _Episodes()
        self._counts: Counter[tuple[Operation, str]] = Counter()

    def add(self, solutions: Solutions) -> None:
        hpe_m, vpe_m, hpl_m, vpl_m = solutions.hpe_m, solutions.vpe_m, solutions.hpl_m, solutions.vpl_m
        precision = solutions.mode == Mode.PA
        self.directions[0].add(solutions, hpe_m, hpl_m, np.where(precision, PA.horizontal_k, NPA.horizontal_k))
        self.directions[1].add(solutions, vpe_m, vpl_m, VERTICAL_K)
        self.diagrams[0].add(hpe_m, hpl_m)
        self.diagrams[1].add(vpe_m, vpl_m)
        index = solutions.safety_index
        misleading_s = solutions.time_s[index > 1]
        self._episodes.add(misleading_s, index[index > 1])
        if len(misleading_s) and not self._misleading:
            self._first_misleading = epoch_iso(misleading_s[0])
        self._misleading += len(misleading_s)
        self._checked += int(np.count_nonzero(np.isfinite(hpe_m)))
        for operation in self._operations:
            mi, hmi = hpe_m > hpl_m, (hpe_m > operation.hal_m) & (hpl_m <= operation.hal_m)
            if operation.val_m is not None:
                mi |= vpe_m > vpl_m
                hmi = precision & (hmi | (vpe_m > operation.val_m) & (vpl_m <= operation.val_m))
            available = solutions.available(operation)
            for name, rows in (("epochs", available & np.isfinite(hpe_m)), ("mi", available & mi), ("hmi", hmi)):
                self._counts[operation, name] += int(np.count_nonzero(rows))

    def figures(self) -> Figures:
        return {
            "epochs": self._checked,
            "mi": self._misleading,
            "first_mi": self._first_misleading,
            "mi_episode_count": self._episodes.count,
            "mi_episodes": self._episodes.figures(),
            "horizontal": self.directions[0].figures(),
            "vertical": self.directions[1].figures(),
        }

    def operation_figures(self, operation: Operation) -> Figures:
        """epochs and mi are among those available for the operation, in the directions that it limits."""
        return {
            **{name: self._counts[operation, name] for name in ("epochs", "mi", "hmi")},
            "horizontal": self.diagrams[0].regions(operation.hal_m),
            "vertical": self.diagrams[1].regions(operation.val_m) if operation.val_m else None,
        }


class RangeResiduals:
    """Each satellite's residual at the known position, and that over its sigma."""

    def __init__(self) -> None:
        self._sums = np.zeros((5, GPS_SATELLITES + 1))
        self._worst: dict[int, tuple[float, float]] = {}

    def add(self, solutions: Solutions) -> None:
        terms = solutions.satellites
        at = np.nonzero(solutions.used & np.isfinite(terms.residual_m))
        prn, residual_m, size = terms.prn[at], terms.residual_m[at], np.abs(terms.normalised_residual[at])
        summands = np.ones(len(prn)), residual_m, residual_m**2, terms.sigma_m[at], size > VERTICAL_K
        self._sums += [np.bincount(prn, summand, GPS_SATELLITES + 1) for summand in summands]
        for one in np.unique(prn).tolist():
            place = np.argmax(np.where(prn == one, size, -1))
            if size[place] > self._worst.get(one, (-1.0,))[0]:
                self._worst[one] = float(size[place]), float(solutions.time_s[at[0][place]])

    def figures(self) -> Figures:
        figures = {}
        for prn, (size, time_s) in sorted(self._worst.items()):
            count, sum_m, sum_m2, sigma_sum_m, unbounded = self._sums[:, prn].tolist()
            figures[satellite_name(prn)] = {
                "epochs": int(count),
                "mean_m": sum_m / count,
                "rms_m": (sum_m2 / count) ** 0.5,
                "mean_sigma_m": sigma_sum_m / count,
                "greatest_normalised": size,
                "greatest_at": epoch_iso(time_s),
                "unbounded": int(unbounded),
            }
        return figures
