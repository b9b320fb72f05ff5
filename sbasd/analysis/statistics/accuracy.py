"""Position errors, over all solutions and over those that are available for each operation."""

import math
from collections.abc import Sequence

import numpy as np

from sbasd.analysis.statistics.bounded import Figures
from sbasd.analysis.summary import LENGTH_NAMES, Distribution, lengths_m
from sbasd.engine.solutions import Solutions
from sbasd.gnss.arrays import Floats
from sbasd.sbas.operations import Operation

COMPONENTS = ("north", "east", "up", "hpe", "vpe")


class Lengths:
    """Mean and deviation are of the signed values; percentiles and maximum of their sizes."""

    def __init__(self) -> None:
        self.sizes = Distribution()
        self._mean_m = self._scatter_m2 = self._greatest_m = 0.0

    def add(self, values_m: Floats) -> None:
        known_m = values_m[np.isfinite(values_m)]
        if not len(known_m):
            return
        before, mean_m = self.sizes.count, float(known_m.mean())
        self.sizes.add(np.abs(known_m))
        # Pooling the blocks' own means and scatters keeps a small deviation exact beside a large bias.
        step_m, part = mean_m - self._mean_m, len(known_m) / self.sizes.count
        self._scatter_m2 += float(((known_m - mean_m) ** 2).sum()) + step_m**2 * before * part
        self._mean_m += step_m * part
        self._greatest_m = max(self._greatest_m, float(np.abs(known_m).max()))

    def percentile_m(self, percent: float) -> float | None:
        return min(self.sizes.percentile_m(percent), self._greatest_m) if self.sizes.count else None

    def figures(self) -> Figures | None:
        if not self.sizes.count:
            return None
        std_m = math.sqrt(self._scatter_m2 / self.sizes.count)
        return {
            "epochs": self.sizes.count,
            "mean_m": self._mean_m,
            "std_m": std_m,
            "rms_m": math.hypot(self._mean_m, std_m),
            **{f"p{percent}_m": self.percentile_m(percent) for percent in (50, 95, 99)},
            "max_m": self._greatest_m,
        }


class Accuracy:
    def __init__(self, operations: Sequence[Operation]) -> None:
        self._operations = operations
        self.overall = {name: Lengths() for name in (*COMPONENTS, *LENGTH_NAMES)}
        names = (*COMPONENTS, "scaled_hpe", "scaled_vpe")
        self._available = {operation: {name: Lengths() for name in names} for operation in operations}

    def add(self, solutions: Solutions) -> None:
        east_m, north_m, up_m = solutions.error_enu_m.T
        hpe_m, vpe_m, hpl_m, vpl_m = solutions.hpe_m, solutions.vpe_m, solutions.hpl_m, solutions.vpl_m
        errors_m = north_m, east_m, up_m, hpe_m, vpe_m
        for lengths, values_m in zip(
            self.overall.values(), (*errors_m[:3], *lengths_m(solutions).values()), strict=True
        ):
            lengths.add(values_m)
        for operation, components in self._available.items():
            rows = solutions.available(operation)
            scaled_m = hpe_m * operation.hal_m / hpl_m, vpe_m * (operation.val_m or np.nan) / vpl_m
            for lengths, values_m in zip(components.values(), (*errors_m, *scaled_m), strict=True):
                lengths.add(values_m[rows])

    def figures(self) -> Figures:
        return {name: lengths.figures() for name, lengths in self.overall.items()}

    def operation_figures(self, operation: Operation) -> Figures:
        lengths = self._available[operation]
        return {
            **{name: lengths[name].figures() for name in COMPONENTS},
            "scaled_hpe95_m": lengths["scaled_hpe"].percentile_m(95),
            "scaled_vpe95_m": lengths["scaled_vpe"].percentile_m(95),
        }
