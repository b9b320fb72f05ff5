"""The content of RTCM 3 messages. Each reader starts after the message type, and raises ValueError if cut short."""

import math

from sbasd.formats.epochs import L1_CA, NAN, Signal, wavelength_m
from sbasd.formats.lnav import EPHEMERIS_FIELDS
from sbasd.gnss.bits import BitReader
from sbasd.gnss.constants import LIGHT_MILLISECOND_M
from sbasd.gnss.time import DAY_S, from_utc, nearest

MSM_SIGNALS = {2: L1_CA, 8: "2C", 9: "2P", 10: "2W", 15: "2S", 16: "2L", 17: "2X"}
_LEGACY_L2_SIGNALS = ("2X", "2P", "2D", "2W")
_WRAP_CYCLES = 1500
_MJD_OF_GPS_EPOCH = 44244

# name: width, scale, signed. Message 1019 has the broadcast fields in another order.
_OWN_FIELDS = {"prn": 6, "accuracy_and_l2": 6, "iodc": 10, "flags": 2}
EPHEMERIS_LAYOUT: dict[str, tuple[int, float, bool]] = {
    name: (_OWN_FIELDS[name], 1, False) if name in _OWN_FIELDS else EPHEMERIS_FIELDS[name][2:]
    for name in (
        "prn", "week", "accuracy_and_l2", "i_dot_rad_s", "iode", "toc_s", "af2_per_s", "af1", "af0_s", "iodc",
        "crs_m", "delta_n_rad_s", "m0_rad", "cuc_rad", "eccentricity", "cus_rad", "sqrt_a", "toe_s", "cic_rad",
        "omega0_rad", "cis_rad", "i0_rad", "crc_m", "perigee_rad", "omega_dot_rad_s", "tgd_s", "health", "flags",
    )
}  # fmt: skip


def read_ephemeris_fields(bits: BitReader) -> dict[str, float]:
    """1019."""
    return {
        name: (bits.signed(width) if signed else bits.unsigned(width)) * scale
        for name, (width, scale, signed) in EPHEMERIS_LAYOUT.items()
    }


def read_antenna_m(bits: BitReader) -> tuple[float, float, float]:
    """1005 and 1006 both give the antenna reference point itself."""
    bits.skip(20)
    xyz_m = []
    for _ in range(3):
        bits.skip(2)
        xyz_m.append(bits.signed(38) / 10_000)
    return xyz_m[0], xyz_m[1], xyz_m[2]


def read_clock_s(bits: BitReader) -> float:
    """1013 gives the UTC date and time."""
    bits.skip(12)
    return from_utc((bits.unsigned(16) - _MJD_OF_GPS_EPOCH) * DAY_S + bits.unsigned(17))


def _measurement(bits: BitReader, width: int, scale: float) -> float:
    value = bits.signed(width)
    return NAN if value == -(1 << (width - 1)) else value * scale


def _set_bits(bits: BitReader, width: int) -> list[int]:
    return [number for number, bit in enumerate(f"{bits.unsigned(width):0{width}b}", 1) if bit == "1"]


def _msm_lock_s(indicator: int, fine: bool) -> float:
    """The least time for which the carrier has been locked."""
    if not fine:
        return 2.0 ** (indicator + 4) / 1000 if indicator else 0.0
    doublings = max(0, indicator // 32 - 1)
    return ((indicator - 32 * doublings) << doublings) / 1000


def read_msm(bits: BitReader, level: int) -> list[Signal]:
    """GPS MSM4 to MSM7, from after the multiple-message bit."""
    fine, with_rates = level >= 6, level in (5, 7)
    bits.skip(18)
    prns, signal_ids = _set_bits(bits, 64), _set_bits(bits, 32)
    grid = [(prn, signal_id) for prn in prns for signal_id in signal_ids]
    if len(grid) > 64:
        raise ValueError("too many cells")
    cells = [grid[number - 1] for number in _set_bits(bits, len(grid))]

    whole_ms = [bits.unsigned(8) for _ in prns]
    bits.skip(4 * len(prns) * with_rates)
    rough_ms = {
        prn: (NAN if whole == 255 else whole) + bits.unsigned(10) / 1024
        for prn, whole in zip(prns, whole_ms, strict=True)
    }
    bits.skip(14 * len(prns) * with_rates)
    codes_ms = [_measurement(bits, *((20, 2**-29) if fine else (15, 2**-24))) for _ in cells]
    phases_ms = [_measurement(bits, *((24, 2**-31) if fine else (22, 2**-29))) for _ in cells]
    locks = [bits.unsigned(10 if fine else 4) for _ in cells]
    half_cycles = [bits.unsigned(1) for _ in cells]
    cn0s_dbhz = [bits.unsigned(10) / 16 if fine else bits.unsigned(6) for _ in cells]
    return [
        Signal(
            prn,
            name,
            (rough_ms[prn] + code_ms) * LIGHT_MILLISECOND_M,
            (rough_ms[prn] + phase_ms) * LIGHT_MILLISECOND_M / wavelength_m(name),
            _msm_lock_s(lock, fine),
            half_cycle,
            cn0_dbhz,
        )
        for (prn, signal_id), code_ms, phase_ms, lock, half_cycle, cn0_dbhz in zip(
            cells, codes_ms, phases_ms, locks, half_cycles, cn0s_dbhz, strict=True
        )
        if (name := MSM_SIGNALS.get(signal_id))
    ]


def _legacy_lock_s(indicator: int) -> float:
    """The step doubles every 24 values."""
    doublings, steps = divmod(indicator, 24)
    return float(((24 + steps) << doublings) - 24)


class LegacyReader:
    """1002 and 1004, whose phase minus code wraps every 1500 cycles."""

    def __init__(self) -> None:
        self._last_cycles: dict[tuple[int, str], float] = {}

    def read(self, bits: BitReader, with_l2: bool) -> list[Signal]:
        """From after the multiple-message bit."""
        count, signals = bits.unsigned(5), []
        bits.skip(4)
        for _ in range(count):
            prn, is_p_code, part_m = bits.unsigned(6), bits.unsigned(1), bits.unsigned(24) * 0.02
            phase_lead_m, lock = _measurement(bits, 20, 0.0005), bits.unsigned(7)
            code_m, cn0_dbhz = bits.unsigned(8) * LIGHT_MILLISECOND_M + part_m, bits.unsigned(8) / 4
            if code_m < LIGHT_MILLISECOND_M:  # without its whole milliseconds it is no range
                code_m = NAN
            if not is_p_code:
                cycles = self._cycles(prn, L1_CA, code_m, phase_lead_m)
                signals.append(Signal(prn, L1_CA, code_m, cycles, _legacy_lock_s(lock), 0, cn0_dbhz))
            if with_l2:
                name, l2_code_m = _LEGACY_L2_SIGNALS[bits.unsigned(2)], code_m + _measurement(bits, 14, 0.02)
                cycles = self._cycles(prn, name, code_m, _measurement(bits, 20, 0.0005))
                lock, cn0_dbhz = bits.unsigned(7), bits.unsigned(8) / 4
                signals.append(Signal(prn, name, l2_code_m, cycles, _legacy_lock_s(lock), 0, cn0_dbhz))
        return signals

    def _cycles(self, prn: int, name: str, code_m: float, phase_lead_m: float) -> float:
        lead_cycles = phase_lead_m / wavelength_m(name)
        if not math.isnan(lead_cycles):
            lead_cycles = nearest(lead_cycles, _WRAP_CYCLES, self._last_cycles.get((prn, name), lead_cycles))
            self._last_cycles[prn, name] = lead_cycles
        return code_m / wavelength_m(name) + lead_cycles
