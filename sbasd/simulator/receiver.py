"""What the antenna measures on L1 C/A and L2C, worked out a minute at a time."""

import math
import zlib

import numpy as np
from numpy.typing import NDArray

from sbasd.gnss import troposphere
from sbasd.gnss.arrays import Bools, Floats, Ints
from sbasd.gnss.constants import L1_HZ, L1_WAVELENGTH_M, L2_HZ, L2_WAVELENGTH_M, LIGHT_SPEED_M_S
from sbasd.gnss.geodesy import Place, View, length, line_of_sight_m
from sbasd.sbas.grid import EARTH_RADIUS_M, SHELL_HEIGHT_M
from sbasd.simulator import constellation, ionosphere, ubx_frames
from sbasd.simulator.scenario import SATELLITES, Fault, Scenario

BATCH_S = 60

_HORIZON_DEG = 2.0
_TYPICAL_FLIGHT_S = 0.075
_CLOCK_SWING_S, _CLOCK_PERIOD_S = 2e-5, 20_000
_LONGEST_LOCK_MS = 64_500
# By signal, on the last axis
_WAVELENGTH_M = np.array([L1_WAVELENGTH_M, L2_WAVELENGTH_M])
_DISPERSION = np.array([1.0, (L1_HZ / L2_HZ) ** 2])
_SIGNAL_IDS = (0, 3)
_ALL_VALID = 7  # code, phase and half cycle


class Receiver:
    """faults have their satellites picked. Batches must be asked for in order."""

    def __init__(self, scenario: Scenario, faults: tuple[Fault, ...]) -> None:
        self._scenario, self._faults = scenario, faults
        self._place = Place(np.reshape(scenario.position_xyz_m, (3, 1, 1)))
        self._seed = [scenario.seed, zlib.crc32(self._place.xyz_m.tobytes())]
        random = np.random.default_rng(self._seed)
        self._ambiguity_cycles = random.integers(-1000, 1000, (SATELLITES, 2))
        self._multipath_rad = random.uniform(0, math.tau, (SATELLITES, 2))
        self._locked_s: Floats = np.full(SATELLITES, scenario.start_s - 1)

    def measure(self, first_s: int) -> list[tuple[list[bytes], list[int]]]:
        """For each second of the batch: its RAWX frames, and the PRNs being tracked."""
        rate_hz = int(self._scenario.rate_hz)
        offset_s = (np.arange(BATCH_S * rate_hz) / rate_hz)[:, None]
        ends_deg = constellation.elevations_deg(self._place, [first_s, first_s + BATCH_S])
        satellites = np.flatnonzero(ends_deg.max(axis=0) > 0)
        signals, tracked = self._signals(first_s, offset_s, satellites)
        elapsed_s = first_s - self._scenario.start_s + offset_s
        resets = (self._clock_jumps_s(elapsed_s) != self._clock_jumps_s(elapsed_s - 1 / rate_hz + 1e-6))[:, 0].tolist()

        frames = [
            ubx_frames.rawx(first_s + row // rate_hz, row % rate_hz / rate_hz, signals[row][seen].tobytes(), reset)
            for row, (seen, reset) in enumerate(zip(tracked, resets, strict=True))
        ]
        prn = satellites + 1
        return [(frames[row : row + rate_hz], prn[tracked[row]].tolist()) for row in range(0, len(frames), rate_hz)]

    def _clock_jumps_s(self, elapsed_s: Floats) -> Floats:
        jumps = (fault.amount / 1000 * (elapsed_s >= fault.start_s) for fault in self._of_kind("clock-jump"))
        return sum(jumps, np.zeros_like(elapsed_s))

    def _of_kind(self, kind: str) -> list[Fault]:
        return [fault for fault in self._faults if fault.kind == kind]

    def _signals(self, first_s: int, offset_s: Floats, satellites: Ints) -> tuple[NDArray[np.void], Bools]:
        """RAWX records shaped (epochs, satellites, signals), and which satellites are above the horizon."""
        time_s, elapsed_s = first_s + offset_s, first_s - self._scenario.start_s + offset_s
        drift_s = _CLOCK_SWING_S * np.sin(math.tau * (first_s % _CLOCK_PERIOD_S + offset_s) / _CLOCK_PERIOD_S)
        jumps_s = self._clock_jumps_s(elapsed_s)
        view, range_m, group_delay_m = self._geometry(first_s, offset_s - drift_s - jumps_s, satellites)
        range_m += drift_s * LIGHT_SPEED_M_S
        rate_m_s = np.gradient(range_m, (offset_s - jumps_s)[:, 0], axis=0, edge_order=2)
        range_m += jumps_s * LIGHT_SPEED_M_S + constellation.clock_wander_m(self._scenario.seed, time_s, satellites)
        range_m += troposphere.zenith_delay(self._place, time_s)[0] * troposphere.mapping(view)
        for bias in self._of_kind("bias"):
            active = (elapsed_s >= bias.start_s) & (elapsed_s < bias.end_s)
            range_m += bias.amount * (active & (satellites + 1 == bias.satellite))

        delay_m = self._ionosphere_m(time_s, elapsed_s, view, satellites)[:, :, None] * _DISPERSION
        code_noise_m, phase_noise_m = self._noise_m(first_s, time_s, view, satellites)
        tracked = view.elevation_deg >= _HORIZON_DEG
        lock_s, slipped_cycles = self._locks(time_s, elapsed_s, tracked, satellites)

        signals = np.zeros(delay_m.shape, ubx_frames.SIGNAL_TYPE)
        signals["code_m"] = range_m[:, :, None] + delay_m + group_delay_m[:, None] * (_DISPERSION - 1) + code_noise_m
        phase_cycles = (range_m[:, :, None] - delay_m + phase_noise_m) / _WAVELENGTH_M
        signals["phase_cycles"] = phase_cycles + self._ambiguity_cycles[satellites] + slipped_cycles[:, :, None]
        signals["doppler_hz"] = -rate_m_s[:, :, None] / _WAVELENGTH_M
        signals["prn"], signals["signal"] = satellites[:, None] + 1, _SIGNAL_IDS
        signals["lock_ms"] = np.clip(np.round(1000 * lock_s), 0, _LONGEST_LOCK_MS)[:, :, None]
        signals["cn0_dbhz"] = (36 + 14 * view.sin_elevation)[:, :, None] - [0, 4]
        signals["sigmas"], signals["tracking"] = (5, 1, 6), _ALL_VALID
        return signals, tracked

    def _geometry(self, first_s: int, true_offset_s: Floats, satellites: Ints) -> tuple[View, Floats, Floats]:
        """The view at the true times of reception, ranges less the satellite clocks, and each TGD in metres."""
        orbits = constellation.true_orbits(first_s, satellites)
        epoch_s = np.full_like(true_offset_s, first_s)
        xyz_m, _ = orbits.at(epoch_s, _TYPICAL_FLIGHT_S - true_offset_s)
        xyz_m, clock_m = orbits.at(epoch_s, length(xyz_m - self._place.xyz_m) / LIGHT_SPEED_M_S - true_offset_s)
        view = View(self._place, line_of_sight_m(self._place.xyz_m, xyz_m))
        return view, view.range_m - clock_m, orbits["tgd_s"] * LIGHT_SPEED_M_S

    def _ionosphere_m(self, time_s: Floats, elapsed_s: Floats, view: View, satellites: Ints) -> Floats:
        latitude_deg, longitude_deg, obliquity = view.pierce(EARTH_RADIUS_M, SHELL_HEIGHT_M)
        storm_m = ionosphere.storm_level_m(self._faults, elapsed_s)
        slant_m = obliquity * ionosphere.vertical_delay_m(time_s, latitude_deg, longitude_deg, storm_m)
        return slant_m + ionosphere.ripple_m(time_s, satellites, storm_m) if storm_m.any() else slant_m

    def _noise_m(self, first_s: int, time_s: Floats, view: View, satellites: Ints) -> tuple[Floats, Floats]:
        """Of code, with multipath, and of phase. Both grow toward the horizon."""
        scale = (1 + 2 * np.exp(-view.elevation_deg / 15))[:, :, None]
        white = np.random.default_rng([*self._seed, first_s]).standard_normal((2, *scale.shape[:2], 2))
        period_s = 500.0 + 23 * satellites
        multipath = np.sin((math.tau * time_s / period_s)[:, :, None] + self._multipath_rad[satellites])
        return scale * (0.2 * white[0] + 0.3 * multipath), scale * 0.0005 * white[1]

    def _locks(self, time_s: Floats, elapsed_s: Floats, tracked: Bools, satellites: Ints) -> tuple[Floats, Floats]:
        """How long each carrier has been held, and by how many cycles it has slipped."""
        lost_s = np.where(tracked, self._locked_s[satellites], time_s)
        cycles = np.zeros(tracked.shape)
        for slip in self._of_kind("slip"):
            after = (elapsed_s >= slip.start_s) & (satellites + 1 == slip.satellite)
            cycles += slip.amount * after
            lost_s = np.where(after, np.maximum(lost_s, self._scenario.start_s + slip.start_s), lost_s)
        lost_s = np.maximum.accumulate(lost_s)
        self._locked_s[satellites] = lost_s[-1]
        return time_s - lost_s, cycles
