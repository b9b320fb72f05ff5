"""How much a correction's error can have grown since it was sent (DO-229, A.4.5)."""

from collections.abc import Sequence

import numpy as np

from sbasd.gnss.arrays import Bools, Floats, Frozen
from sbasd.sbas.satellite_state import AFTER_ALARM, OUT_OF_SEQUENCE
from sbasd.sbas.state import PARAMETER_NAMES, Snapshot
from sbasd.sbas.tables import Rules, oldest_age_s

UNKNOWN_DEGRADATION_M = 8.0  # stands for every term in NPA when MT7 or MT10 is missing


class Parameters:
    """MT10 for each row, every value shaped (rows, 1)."""

    def __init__(self, snapshots: Sequence[Snapshot], time_s: Floats, rules: Rules) -> None:
        tables = Frozen([snapshot.parameters for snapshot in snapshots], len(PARAMETER_NAMES))
        self._values = dict(zip(PARAMETER_NAMES, tables.columns(np.zeros((1, 1), int)), strict=True))
        self.valid: Bools = time_s - self["time_s"] <= oldest_age_s(rules.slow_timeout_s)

    def __getitem__(self, name: str) -> Floats:
        value: Floats = self._values[name]
        return value


def fast_degradation_m(a_m_s2: Floats, age_s: Floats, latency_s: Floats) -> Floats:
    """eps_fc; age_s runs from t_u."""
    growth_m: Floats = a_m_s2 * (age_s + latency_s) ** 2 / 2
    return growth_m


def range_rate_degradation_m(
    a_m_s2: Floats, age_s: Floats, interval_s: Floats, order: Floats, shortest_timeout_s: Floats, b_rrc_m: Floats
) -> Floats:
    """eps_rrc, for a rate taken over interval_s between corrections whose IODFs relate by order."""
    rounding_m_s = b_rrc_m / np.maximum(interval_s, 1.0)
    off_ideal_s = np.abs(interval_s - shortest_timeout_s / 2)
    missed_m_s = np.where(order == OUT_OF_SEQUENCE, a_m_s2 * shortest_timeout_s / 4 + rounding_m_s, 0.0)
    alarmed = (order == AFTER_ALARM) & (off_ideal_s > 0)
    growth_m: Floats = np.where(alarmed, a_m_s2 * off_ideal_s / 2 + rounding_m_s, missed_m_s) * age_s
    return growth_m


def long_term_degradation_m(velocity_code: Floats, since_t0_s: Floats, parameters: Parameters) -> Floats:
    """eps_ltc. With velocity code 0, t0 is the message's own time."""
    stepped_m = parameters["c_ltc_v0_m"] * np.floor(since_t0_s / parameters["i_ltc_v0_s"])
    outside_s = np.maximum(-since_t0_s, since_t0_s - parameters["i_ltc_v1_s"])
    ramped_m = np.where(outside_s < 0, 0.0, parameters["c_ltc_lsb_m"] + parameters["c_ltc_v1_m_s"] * outside_s)
    return np.where(velocity_code == 0, stepped_m, ramped_m)


def grid_variance_m2(
    sigma_m: Floats, age_s: Floats, step_m: Floats, interval_s: Floats, ramp_m_s: Floats, rss: Floats
) -> Floats:
    """A grid point's variance, from its GIVE and eps_iono."""
    growth_m = step_m * np.floor(age_s / interval_s) + ramp_m_s * age_s
    return np.where(rss == 1, sigma_m**2 + growth_m**2, (sigma_m + growth_m) ** 2)
