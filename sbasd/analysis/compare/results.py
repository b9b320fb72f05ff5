"""Every method's errors, and the models' delays beside the measured ones, gathered into figures."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbasd.analysis.compare.positions import Positions
from sbasd.analysis.compare.scene import Scene
from sbasd.analysis.statistics.bounded import Figures
from sbasd.engine.dual_frequency import LEVELLED_AFTER_S, bias_sums, sample_number
from sbasd.engine.ionosphere_watch import obliquity
from sbasd.engine.station import Position
from sbasd.gnss.arrays import Bools, Floats

_MODELS = ("sbas", "ionex", "nequick-g", "ntcm-g", "klobuchar")  # the best to judge the receiver's bias by, first
_LEAST_COMMON_SHARE = 0.1


class Delays(NamedTuple):
    """Slant L1 delays, one element a satellite and sample; a model's is NaN where it has none."""

    receiver_bias_m: float
    measured_m: Floats
    modelled_m: dict[str, Floats]


class Results:
    """Keeps 12 bytes an epoch and method, and the delays of every 30 s."""

    def __init__(self, names: Sequence[str], truth_xyz_m: Position) -> None:
        self.truth_xyz_m: Floats = np.reshape(truth_xyz_m, (3, 1))
        self._times_s: list[Floats] = []
        self._errors_m: dict[str, list[Floats]] = {name: [] for name in names}
        self._sample_number = 0
        self._measured_m: list[Floats] = []
        self._modelled_m: dict[str, list[Floats]] = {name: [] for name in _MODELS if name in names}
        self._bias_sums = {name: np.zeros(2) for name in self._modelled_m}

    def add(self, scene: Scene, by_method: dict[str, Positions]) -> None:
        self._times_s.append(scene.time_s[:, 0].copy())
        for name, positions in by_method.items():
            self._errors_m[name].append(positions.error_enu_m(self.truth_xyz_m).astype(np.float32))

        numbers = [self._sample_number, *map(sample_number, scene.time_s[:, 0].tolist())]
        self._sample_number = numbers[-1]
        measured_m, age_s = scene.measured
        kept = (np.diff(numbers) != 0)[:, None] & scene.usable & (age_s >= LEVELLED_AFTER_S) & np.isfinite(measured_m)
        self._measured_m.append(measured_m[kept])
        factor = obliquity(scene.view.elevation_deg)
        for name, parts in self._modelled_m.items():
            modelled_m = by_method[name].ionosphere_m
            parts.append(modelled_m[kept])
            self._bias_sums[name] += bias_sums(np.where(kept, measured_m - modelled_m, np.nan), factor).sum(axis=0)

    @cached_property
    def time_s(self) -> Floats:
        return np.concatenate(self._times_s)

    @cached_property
    def errors_enu_m(self) -> dict[str, Floats]:
        """(3, epochs), for the methods that solved any."""
        joined = {name: np.concatenate(self._errors_m.pop(name), axis=1) for name in list(self._errors_m)}
        return {name: enu_m for name, enu_m in joined.items() if np.isfinite(enu_m[0]).any()}

    @cached_property
    def common(self) -> Bools | None:
        """The epochs that all methods solved, which is the fair basis; None if they are too few to stand for all."""
        solved = np.array([np.isfinite(enu_m[0]) for enu_m in self.errors_enu_m.values()])
        if not len(solved) or solved.all(axis=0).sum() < _LEAST_COMMON_SHARE * solved.sum(axis=1).max():
            return None
        common: Bools = solved.all(axis=0)
        return common

    def judged_m(self, name: str) -> Floats:
        enu_m = self.errors_enu_m[name]
        return enu_m[:, np.isfinite(enu_m[0]) if self.common is None else self.common].astype(float)

    @cached_property
    def delays(self) -> Delays | None:
        """One bias serves all models, so that none is flattered."""
        sums = next((sums for sums in self._bias_sums.values() if sums[1] > 0), None)
        if sums is None:
            return None
        bias_m = float(sums[0] / sums[1])
        modelled_m = {name: np.concatenate(parts) for name, parts in self._modelled_m.items()}
        modelled_m = {name: values_m for name, values_m in modelled_m.items() if np.isfinite(values_m).any()}
        shared = np.isfinite(list(modelled_m.values())).all(axis=0)
        kept = shared if shared.mean() >= _LEAST_COMMON_SHARE else slice(None)
        measured_m = np.concatenate(self._measured_m)[kept] - bias_m
        return Delays(bias_m, measured_m, {name: values_m[kept] for name, values_m in modelled_m.items()})

    def accuracy(self, name: str) -> Figures:
        east_m, north_m, up_m = self.judged_m(name)
        cep_m, hpe95_m = np.percentile(np.hypot(east_m, north_m), [50, 95])
        lengths_m = {
            "cep_m": cep_m,
            "hpe95_m": hpe95_m,
            "vpe95_m": np.percentile(np.abs(up_m), 95),
            "bias_north_m": north_m.mean(),
            "bias_east_m": east_m.mean(),
            "bias_up_m": up_m.mean(),
        }
        epochs = int(np.isfinite(self.errors_enu_m[name][0]).sum())
        return {"epochs": epochs, **{key: round(float(value), 4) for key, value in lengths_m.items()}}

    def delay_figures(self) -> Figures | None:
        if self.delays is None:
            return None
        models = {}
        for name, modelled_m in self.delays.modelled_m.items():
            error_m = (modelled_m - self.delays.measured_m)[np.isfinite(modelled_m)]
            mean_m, rms_m = float(error_m.mean()), float(np.sqrt(np.mean(error_m**2)))
            models[name] = {"samples": len(error_m), "mean_m": round(mean_m, 4), "rms_m": round(rms_m, 4)}
        return {"receiver_bias_m": round(self.delays.receiver_bias_m, 4), "models": models}
