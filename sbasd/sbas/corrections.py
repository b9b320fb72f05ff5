"""Fast and long-term corrections for a block, with every time-out. None of it depends on the user's place."""

from collections.abc import Iterable, Sequence
from itertools import chain
from operator import itemgetter

import numpy as np

from sbasd.gnss.arrays import NEVER_S, Bools, Floats, Frozen, Ints
from sbasd.gnss.navigation import Broadcast, EphemerisChoice
from sbasd.sbas import degradation
from sbasd.sbas.frame import LAST_BIT_S
from sbasd.sbas.reasons import NO_REASON, Reason
from sbasd.sbas.satellite_state import BLANK_COVARIANCE, BLANK_FACTORS, BLANK_FAST, BLANK_LONG_TERM
from sbasd.sbas.state import Snapshot
from sbasd.sbas.tables import (
    DO_NOT_USE_FOR_S,
    FAST_DEGRADATION_M_S2,
    MASK_TIMEOUT_S,
    MOST_LOST_MESSAGES,
    PA,
    UDRE_SIGMA_M,
    UDREI_DO_NOT_USE,
    UDREI_NOT_MONITORED,
    Rules,
    oldest_age_s,
)

Faults = list[tuple[Reason, Bools]]


def first_reason(faults: Iterable[tuple[Reason, Bools]], shape: tuple[int, ...]) -> Ints:
    """The lowest Reason that applies to each element, or Reason.NONE."""
    reason = np.full(shape, NO_REASON, np.int8)
    for code, applies in sorted(faults, key=itemgetter(0), reverse=True):
        np.copyto(reason, int(code), where=applies)
    return reason


class Corrections:
    """One snapshot and broadcast a row; time_s is (rows, 1), prn and the results (rows, satellites).

    Where reason is not Reason.NONE the numbers are placeholders and must not be used.
    """

    def __init__(
        self, snapshots: Sequence[Snapshot], broadcasts: Sequence[Broadcast], time_s: Floats, prn: Ints, rules: Rules
    ) -> None:
        self.snapshots, self.broadcasts, self.time_s, self.prn, self.rules = snapshots, broadcasts, time_s, prn, rules
        self.parameters = degradation.Parameters(snapshots, time_s, rules)
        in_mask, fast, factors, long_term, covariance = zip(*(s.satellites for s in snapshots), strict=True)
        times = np.fromiter(chain.from_iterable(snapshot.times for snapshot in snapshots), float)
        by_field = times.reshape(len(snapshots), -1).T[:, :, None]
        last_message_s, lost_after_s, do_not_use_s, mask_s, sends_covariance = by_field

        silent = self._expired(last_message_s, MOST_LOST_MESSAGES + 1)
        self.geo_reason = first_reason(
            [
                (Reason.NO_MESSAGES, self._expired(last_message_s, DO_NOT_USE_FOR_S)),
                (Reason.GEO_DO_NOT_USE, ~self._expired(do_not_use_s, DO_NOT_USE_FOR_S)),
                (Reason.NO_MASK, self._expired(mask_s, MASK_TIMEOUT_S)),
            ],
            time_s.shape,
        )
        (in_mask_s,) = Frozen(in_mask, 1).columns(prn - 1)
        faults = [
            (Reason.NOT_IN_MASK, self._expired(in_mask_s, MASK_TIMEOUT_S)),
            *self._read_fast(fast, factors, np.where(silent, last_message_s, lost_after_s)),
            *self._read_long_term(long_term),
            *self._read_covariance(covariance, sends_covariance == 1),
        ]
        self.reason: Ints = np.minimum(first_reason(faults, prn.shape), self.geo_reason)
        self.eps_er_m: Floats = np.where(self._past_pa_timeout, self.parameters["c_er_m"], 0.0)

    def _expired(self, sent_s: Floats, timeout_s: float) -> Bools:
        return self.time_s - sent_s > oldest_age_s(timeout_s)

    def _read_fast(self, fast: Sequence[bytes], factors: Sequence[bytes], lost_after_s: Floats) -> Faults:
        rules, time_s = self.rules, self.time_s
        factors_s, ai, latency_s, worst_ai = Frozen(factors, len(BLANK_FACTORS)).columns(self.prn - 1)
        has_factors = ~self._expired(factors_s, rules.slow_timeout_s)
        # Without MT7, which only NPA allows, the shortest time-out stands.
        index = np.where(has_factors, ai, BLANK_FACTORS[1]).astype(np.intp)
        shortest_timeout_s = rules.fast_timeout_s[np.where(has_factors, worst_ai, BLANK_FACTORS[3]).astype(np.intp)]
        self.degradation_known: Bools = has_factors & self.parameters.valid

        udrei, set_s, heard_s, degrades_from_s, sent_s, prc_m, *rates = Frozen(fast, len(BLANK_FAST)).columns(
            self.prn - 1
        )
        rate_m_s, interval_s, order = rates[:3] if rules.precision else rates[3:]
        age_s = time_s - sent_s
        has_udrei, has_correction = set_s != NEVER_S, sent_s != NEVER_S
        rate_valid = (interval_s > 0) & (interval_s <= shortest_timeout_s) & (age_s - 1 <= 8 * interval_s)
        uses_rate = rate_valid & (index > 0)
        a_m_s2 = FAST_DEGRADATION_M_S2[index]

        self.udrei: Floats = np.where(has_udrei, udrei, np.nan)
        self.sigma_udre_m: Floats = UDRE_SIGMA_M[udrei.astype(np.intp)]
        self.prc_m: Floats = np.where(has_correction, prc_m, np.nan)
        self.rrc_term_m: Floats = np.where(uses_rate, rate_m_s * age_s, 0.0)
        self.fast_age_s: Floats = np.where(has_correction, age_s, np.nan)
        eps_fc_m = degradation.fast_degradation_m(a_m_s2, time_s - degrades_from_s, latency_s)
        self.eps_fc_m: Floats = np.where(has_correction, eps_fc_m, np.nan)
        eps_rrc_m = degradation.range_rate_degradation_m(
            a_m_s2, age_s, interval_s, order, shortest_timeout_s, self.parameters["b_rrc_m"]
        )
        self.eps_rrc_m: Floats = np.where(uses_rate, eps_rrc_m, 0.0)
        self._past_pa_timeout = age_s > PA.fast_timeout_s[index] + LAST_BIT_S

        faults = [
            (Reason.DO_NOT_USE, udrei == UDREI_DO_NOT_USE),
            (Reason.NOT_MONITORED, has_udrei & (udrei == UDREI_NOT_MONITORED)),
            (Reason.NO_FAST_CORRECTION, ~has_correction),
            (Reason.UDREI_TIMED_OUT, self._expired(heard_s, rules.udrei_timeout_s)),
            (Reason.UDREI_TOO_HIGH, udrei > rules.worst_udrei),
            (Reason.FAST_CORRECTION_TIMED_OUT, age_s > rules.fast_timeout_s[index] + LAST_BIT_S),
        ]
        if rules.precision:
            faults += [
                (Reason.MESSAGES_LOST, has_udrei & (set_s <= lost_after_s)),
                (Reason.NO_DEGRADATION_FACTORS, ~has_factors),
                (Reason.NO_DEGRADATION_PARAMETERS, ~self.parameters.valid),
                (Reason.NO_RANGE_RATE, ~rate_valid & (index > 0)),
            ]
        return faults

    def _read_long_term(self, long_term: Sequence[bytes]) -> Faults:
        tables = Frozen(long_term, len(BLANK_LONG_TERM))
        ephemerides = EphemerisChoice(self.broadcasts, self.time_s, self.prn)
        newest_record = 2 * (self.prn - 1)

        def match(record: Ints) -> tuple[Ints, Bools]:
            sent_s, iode = tables.columns(record, 2)
            which_set, found = ephemerides.matching(iode)
            return which_set, found & ~self._expired(sent_s, self.rules.slow_timeout_s)

        newest_set, newest_fits = match(newest_record)
        previous_set, previous_fits = match(newest_record + 1)
        any_set, has_ephemeris = ephemerides.newest()
        falls_back = previous_fits & ~newest_fits
        self.orbits = ephemerides.orbits(np.where(newest_fits, newest_set, np.where(falls_back, previous_set, any_set)))
        self.has_ephemeris: Bools = has_ephemeris
        self.has_long_term: Bools = newest_fits | previous_fits

        record = tables.columns(np.where(falls_back, newest_record + 1, newest_record))
        sent_s, iode, velocity_code, t0_s = record[:4]
        since_t0_s = self.time_s - t0_s
        self.iode: Floats = np.where(iode >= 0, iode, np.nan)
        self.long_term_m: Floats = np.where(self.has_long_term, record[4:8] + record[8:] * since_t0_s, 0.0)
        eps_ltc_m = degradation.long_term_degradation_m(velocity_code, since_t0_s, self.parameters)
        self.eps_ltc_m: Floats = np.where(self.has_long_term, eps_ltc_m, np.nan)
        self._past_pa_timeout |= self._expired(sent_s, PA.slow_timeout_s)
        return [
            (Reason.NO_EPHEMERIS, ~has_ephemeris),
            (Reason.UNHEALTHY, ephemerides.unhealthy),
            (Reason.NO_LONG_TERM_CORRECTION, sent_s == NEVER_S),
            (Reason.LONG_TERM_TIMED_OUT, self._expired(sent_s, self.rules.slow_timeout_s)),
            (Reason.IODE_MISMATCH, ~self.has_long_term),
        ]

    def _read_covariance(self, covariance: Sequence[bytes], expected: Bools) -> Faults:
        self.covariance: Floats | None = None
        self.has_covariance: Bools = np.zeros(self.prn.shape, bool)
        if not expected.any():
            return []
        record = Frozen(covariance, len(BLANK_COVARIANCE)).columns(self.prn - 1)
        self.covariance = record[1:]
        self.has_covariance = ~self._expired(record[0], self.rules.slow_timeout_s)
        return [(Reason.NO_COVARIANCE, expected & ~self.has_covariance)] if self.rules.precision else []

    def satellite_states(self, pseudorange_m: Floats) -> tuple[Floats, Floats]:
        """Corrected positions at transmit time, NaN with no ephemeris, and corrected clocks in metres."""
        xyz_m, clock_m = self.orbits.at_transmission(self.time_s, pseudorange_m)
        return np.where(self.has_ephemeris, xyz_m + self.long_term_m[:3], np.nan), clock_m + self.long_term_m[3]
