"""Every method's errors, and the models' delays beside the measured ones, gathered into figures."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbasd.analysis.compare.positions import Positions
from sbasd.analysis.compare.scene import Scene
from sbasd.analysis.gross_offset import GrossOffset
from sbasd.analysis.statistics.bounded import Figures
from sbasd.engine.dual_frequency import LEVELLED_AFTER_S, bias_sums, sample_number
from sbasd.engine.ionosphere_watch import obliquity
from sbasd.engine.station import Position
from sbasd.gnss.arrays import Bools, Floats

_MODELS = ("sbas", "ionex", "nequick-g", "ntcm-g", "klobuchar")  # the best to judge the receiver's bias by, first
_LEAST_COMMON_SHARE = 0.5


class Basis(NamedTuple):
    common: Bools
    apart: list[str]  # the methods that have too little of it, and are judged on what they have


def fair_basis(has_value: dict[str, Bools]) -> Basis:
    """Methods are compared where all have a value, but one that has few does not take the rest from the others."""
    names = sorted(has_value, key=lambda name: (name != "sbas", -has_value[name].sum()))
    common, apart = has_value[names[0]], []
    least = _LEAST_COMMON_SHARE * common.sum()
    for name in names[1:]:
        if (common & has_value[name]).sum() >= least:
            common = common & has_value[name]
        else:
            apart.append(name)
    return Basis(common, apart)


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

    def add(self, scene: Scene, by_method: dict[str, Positions], rows: slice) -> None:
        """rows are the scene's epochs that count."""
        self._times_s.append(scene.time_s[rows, 0].copy())
        for name, positions in by_method.items():
            self._errors_m[name].append(positions.error_enu_m(self.truth_xyz_m)[:, rows].astype(np.float32))

        numbers = [self._sample_number, *map(sample_number, scene.time_s[:, 0].tolist())]
        self._sample_number = numbers[-1]
        measured_m, age_s = scene.measured
        kept = (np.diff(numbers) != 0)[:, None] & scene.usable & (age_s >= LEVELLED_AFTER_S) & np.isfinite(measured_m)
        kept[: rows.start] = kept[rows.stop :] = False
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
    def basis(self) -> Basis:
        return fair_basis({name: np.isfinite(enu_m[0]) for name, enu_m in self.errors_enu_m.items()})

    def judged_m(self, name: str) -> Floats:
        enu_m = self.errors_enu_m[name]
        return enu_m[:, np.isfinite(enu_m[0]) if name in self.basis.apart else self.basis.common].astype(float)

    @cached_property
    def delays(self) -> Delays | None:
        """One bias serves all models, so that none is flattered."""
        sums = next((sums for sums in self._bias_sums.values() if sums[1] > 0), None)
        if sums is None:
            return None
        bias_m = float(sums[0] / sums[1])
        modelled_m = {name: np.concatenate(parts) for name, parts in self._modelled_m.items()}
        modelled_m = {name: values_m for name, values_m in modelled_m.items() if np.isfinite(values_m).any()}
        common, apart = fair_basis({name: np.isfinite(values_m) for name, values_m in modelled_m.items()})
        judged_m = {name: m if name in apart else np.where(common, m, np.nan) for name, m in modelled_m.items()}
        return Delays(bias_m, np.concatenate(self._measured_m) - bias_m, judged_m)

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
        rounded_m = {key: round(float(value), 4) for key, value in lengths_m.items()}
        return {"epochs": epochs, "on_common_epochs": name not in self.basis.apart, **rounded_m}

    def warnings(self) -> list[str]:
        """Of the method that comes nearest to the known position."""
        offset = GrossOffset()
        offset.add(min(map(self.judged_m, self.errors_enu_m), key=lambda enu_m: np.median(np.abs(enu_m).sum(0))).T)
        return offset.warnings()

    def delay_figures(self) -> Figures | None:
        if self.delays is None:
            return None
        models = {}
        for name, modelled_m in self.delays.modelled_m.items():
            error_m = (modelled_m - self.delays.measured_m)[np.isfinite(modelled_m)]
            mean_m, rms_m = float(error_m.mean()), float(np.sqrt(np.mean(error_m**2)))
            models[name] = {"samples": len(error_m), "mean_m": round(mean_m, 4), "rms_m": round(rms_m, 4)}
        return {"receiver_bias_m": round(self.delays.receiver_bias_m, 4), "models": models}
