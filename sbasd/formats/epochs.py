"""Builds a receiver's epochs signal by signal, and turns its lock times into slip flags."""

import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from sbasd.gnss.constants import GPS_SATELLITES, L1_WAVELENGTH_M, L2_WAVELENGTH_M
from sbasd.gnss.observations import Observations, Quantity

NAN = float("nan")
_TAG_JITTER_S = 0.1
_UNSEEN_S = 10.0  # a stream may carry on another, after a break that smoothing bridges
L1_CA = "1C"
L2_SIGNALS = ("2W", "2P", "2Y", "2D", "2L", "2X", "2S", "2C")  # RINEX names, in order of choice


class Signal(NamedTuple):
    """One GPS signal at one epoch; NaN for what was not measured."""

    prn: int
    name: str  # L1_CA or one of L2_SIGNALS
    code_m: float
    phase_cycles: float  # grows with range
    lock_s: float
    half_cycle: int  # any flags whose change moves the phase
    cn0_dbhz: float


def wavelength_m(signal_name: str) -> float:
    return L1_WAVELENGTH_M if signal_name == L1_CA else L2_WAVELENGTH_M


class LockWatcher:
    """A carrier has slipped if its lock time falls, is shorter than the time since it was last seen, or its
    half-cycle state changes."""

    def __init__(self) -> None:
        self._last: dict[Hashable, tuple[float, float, int]] = {}

    def slipped(self, signal: Hashable, time_s: float, lock_s: float, half_cycle: int = 0) -> bool:
        last_s, last_lock_s, last_half_cycle = self._last.get(signal, (time_s - _UNSEEN_S, 0.0, half_cycle))
        self._last[signal] = time_s, lock_s, half_cycle
        return (
            lock_s == 0
            or lock_s < last_lock_s
            or lock_s < time_s - last_s - _TAG_JITTER_S
            or half_cycle != last_half_cycle
        )


class Tracker:
    """Turns one receiver's signals into epochs. Of a satellite's L2 signals it keeps the best."""

    def __init__(self) -> None:
        self._locks = LockWatcher()
        self._l2_names: dict[int, str] = {}

    def observations(self, time_s: float, signals: Iterable[Signal]) -> Observations:
        if not 0 < time_s < 4e9:
            raise ValueError("the time is impossible")
        epoch = Observations.blank([time_s])
        l1_values, l2_values = epoch.values[0, : Quantity.L2_CODE].T, epoch.values[0, Quantity.L2_CODE :].T
        l2: dict[int, tuple[tuple[bool, int], Signal, bool]] = {}
        for signal in signals:
            prn, name, code_m, cycles, lock_s, half_cycle, cn0_dbhz = signal
            if not 1 <= prn <= GPS_SATELLITES:
                continue
            slip = self._locks.slipped((prn, name), time_s, lock_s, half_cycle)
            if name == L1_CA:
                l1_values[prn - 1] = _measured(code_m), _measured(cycles) * L1_WAVELENGTH_M, slip, _measured(cn0_dbhz)
                continue
            rank = math.isnan(code_m + cycles), L2_SIGNALS.index(name)
            if prn not in l2 or rank < l2[prn][0]:
                l2[prn] = rank, signal, slip
        for prn, (_, signal, slip) in l2.items():
            changed = self._l2_names.get(prn, signal.name) != signal.name
            self._l2_names[prn] = signal.name
            phase_m = _measured(signal.phase_cycles) * L2_WAVELENGTH_M
            l2_values[prn - 1] = _measured(signal.code_m), phase_m, slip or changed
        return epoch


def _measured(value: float) -> float:
    return value if value and math.fabs(value) < 1e12 else NAN
