"""Errors against protection levels: the Stanford diagram, and the Stanford-ESA one over all subsets."""

from collections.abc import Iterable, Sequence

import numpy as np

from sbasd.analysis.statistics.bounded import Figures, epoch_iso
from sbasd.engine.solutions import Solutions
from sbasd.engine.subsets import MOST_SUBSET_SATELLITES, all_subsets
from sbasd.gnss.arrays import Floats
from sbasd.gnss.observations import satellite_name
from sbasd.sbas.operations import OPERATIONS, Operation

REGIONS = ("normal", "mi", "hmi", "unavailable", "unavailable_mi")
BINS = 150
_LEAST_REACH_M = 30.0


class Stanford:
    """One direction. The regions are counted exactly for each limit; the picture is drawn for the first."""

    def __init__(self, limits_m: Iterable[float]) -> None:
        self._regions = {limit_m: np.zeros(len(REGIONS), np.int64) for limit_m in limits_m}
        self.limit_m = next(iter(self._regions))
        self.reach_m = max(1.5 * self.limit_m, _LEAST_REACH_M)  # what lies beyond goes into the last bin
        self.cells = np.zeros((BINS, BINS), np.int64)  # by level, then error

    def add(self, error_m: Floats, level_m: Floats) -> None:
        known = np.isfinite(error_m + level_m)
        error_m, level_m = error_m[known], level_m[known]
        misleading = np.flatnonzero(error_m > level_m)
        for limit_m, regions in self._regions.items():
            available = level_m <= limit_m
            count, unwarned = np.count_nonzero(available), available[misleading]
            mi, hmi = np.count_nonzero(unwarned), np.count_nonzero(error_m[misleading][unwarned] > limit_m)
            warned = len(misleading) - mi
            regions += count - mi, mi - hmi, hmi, len(level_m) - count - warned, warned
        across, up = (np.minimum(v * (BINS / self.reach_m), BINS - 1).astype(np.intp) for v in (error_m, level_m))
        self.cells += np.bincount(up * BINS + across, minlength=BINS * BINS).reshape(BINS, BINS)

    def regions(self, limit_m: float | None = None) -> dict[str, int]:
        return dict(zip(REGIONS, self._regions[limit_m or self.limit_m].tolist(), strict=True))


def diagrams(operations: Sequence[Operation]) -> tuple[Stanford, Stanford]:
    """Horizontal and vertical. Where no operation has a vertical limit, APV-I's divides that picture."""
    vertical_m = [operation.val_m for operation in (*operations, OPERATIONS["APV-I"]) if operation.val_m]
    return Stanford(operation.hal_m for operation in operations), Stanford(vertical_m)


class StanfordEsa:
    def __init__(self, operations: Sequence[Operation]) -> None:
        self.directions = diagrams(operations)
        self._epochs = self._left_out = 0
        self._worst: list[Figures | None] = [None, None]

    def add(self, solutions: Solutions) -> None:
        solutions = solutions.take(np.isfinite(solutions.hpe_m))
        self._left_out += int(np.count_nonzero(np.count_nonzero(solutions.used, axis=1) > MOST_SUBSET_SATELLITES))
        for part in all_subsets(solutions):
            self._epochs += len(part.rows)
            for which, (error_m, level_m) in enumerate([(part.hpe_m, part.hpl_m), (part.vpe_m, part.vpl_m)]):
                self.directions[which].add(error_m, level_m)
                index, worst = error_m / level_m, self._worst[which]
                if np.fmax.reduce(index, axis=None) > (worst["safety_index"] if worst else -1):
                    row, subset = np.unravel_index(np.nanargmax(index), index.shape)
                    self._worst[which] = {
                        "time": epoch_iso(solutions.time_s[part.rows[row]]),
                        "safety_index": float(index[row, subset]),
                        "error_m": float(error_m[row, subset]),
                        "level_m": float(level_m[row, subset]),
                        "satellites": " ".join(map(satellite_name, part.prn[row, part.keep[subset]].tolist())),
                    }

    def figures(self) -> Figures:
        figures: Figures = {"epochs": self._epochs, "epochs_left_out": self._left_out}
        for name, diagram, worst in zip(("horizontal", "vertical"), self.directions, self._worst, strict=True):
            regions = diagram.regions()
            figures[name] = {
                "geometries": sum(regions.values()),
                "mi": regions["mi"] + regions["hmi"] + regions["unavailable_mi"],
                "alert_limit_m": diagram.limit_m,
                "regions": regions,
                "worst": worst,
            }
        return figures
