"""From a block of ranges to solutions. Live, replay and tests all come through here."""

import numpy as np

from sbasd.engine.settings import Settings
from sbasd.engine.solutions import Mode, SatelliteTerms, Solutions
from sbasd.engine.station import Block
from sbasd.gnss.arrays import Bools, Floats, Ints
from sbasd.gnss.first_fix import first_fix
from sbasd.gnss.geodesy import Place, length, line_of_sight_m
from sbasd.gnss.position import Fix, solve_position
from sbasd.sbas.corrections import Corrections, first_reason
from sbasd.sbas.error_model import ErrorModel, protection_levels_m
from sbasd.sbas.reasons import NO_REASON, Reason
from sbasd.sbas.tables import NPA, PA, Rules

_TYPICAL_RANGE_M = 22e6
_LARGEST_RANGE_M = 1e10  # a receiver clock may be seconds off, but not minutes
_SETTLE_JITTER_S = 0.05  # receiver time tags wander by milliseconds
# Reasons that say nothing about why an epoch failed, since a good epoch has them too.
_ORDINARY = (Reason.NONE, Reason.NOT_TRACKED, Reason.BELOW_MASK, Reason.TOO_FEW_SATELLITES)


def solve(block: Block, settings: Settings) -> Solutions:
    """The block must have a row."""
    columns = _tracked_columns(block.ranges.range_m)
    solutions = _solve_by(NPA if settings.mode == "npa" else PA, block, columns, settings)
    if settings.mode == "auto" and len(failed := np.flatnonzero(~solutions.solved)):
        fallback = _solve_by(NPA, block.take(failed), columns[failed], settings)
        fallback.pa_reason = solutions.pa_reason[failed]
        solutions.put(failed, fallback)
    return solutions


def _is_tracked(range_m: Floats) -> Bools:
    tracked: Bools = np.abs(range_m) < _LARGEST_RANGE_M
    return tracked


def _tracked_columns(range_m: Floats) -> Ints:
    """PRN - 1 of each row's tracked satellites, then of as many others as fill the block's width."""
    tracked = _is_tracked(range_m)
    width = max(4, tracked.sum(axis=1).max())
    return np.argsort(~tracked, axis=1, kind="stable")[:, :width]


def _solve_by(rules: Rules, block: Block, columns: Ints, settings: Settings) -> Solutions:
    ranges, prn = block.ranges, columns + 1
    time_s, rows = ranges.time_s[:, None], np.arange(len(block))[:, None]
    smoothed_m, arc_age_s = ranges.range_m[rows, columns], ranges.arc_age_s[rows, columns]
    tracked = _is_tracked(smoothed_m)

    corrections = Corrections(block.snapshots, block.broadcasts, time_s, prn, rules)
    satellite_xyz_m, clock_m = corrections.satellite_states(np.where(tracked, smoothed_m, _TYPICAL_RANGE_M))
    range_m = (
        smoothed_m + clock_m + np.where(np.isnan(corrections.prc_m), 0.0, corrections.prc_m + corrections.rrc_term_m)
    )
    faults = [(Reason.SETTLING, arc_age_s < settings.settle_s - _SETTLE_JITTER_S)]
    faults += [(Reason.EXCLUDED, prn == excluded) for excluded in settings.exclude]
    reason = np.minimum(corrections.reason, first_reason(faults, prn.shape))
    reason[~tracked] = Reason.NOT_TRACKED.value

    # With too few satellites that SBAS allows, the others still give a place to look at the sky from.
    allowed = reason == NO_REASON
    enough = allowed.sum(axis=1) >= 4
    guides = np.where(enough[:, None], allowed, tracked & corrections.has_ephemeris)
    start_xyz_m, gross = first_fix(satellite_xyz_m, range_m, guides)
    reason[gross & allowed] = Reason.GROSS_RANGE_ERROR.value
    start_xyz_m = np.where(np.isnan(start_xyz_m), ranges.truth_xyz_m.T, start_xyz_m)

    fix = solve_position(
        time_s,
        satellite_xyz_m,
        range_m,
        start_xyz_m,
        lambda view: ErrorModel(corrections, view, reason, settings.mask_deg),
    )
    solved = np.isfinite(fix.xyz_m[0])
    hpl_m, vpl_m = protection_levels_m(fix.geometry, rules)
    place, truth = Place(fix.xyz_m), Place(ranges.truth_xyz_m.T)
    true_range_m = length(line_of_sight_m(truth.xyz_m[:, :, None], satellite_xyz_m))
    in_solution = (fix.model.weight > 0) & solved[:, None]
    failure = _failure_reasons(solved, enough, corrections, fix.model.reason, tracked)
    return Solutions(
        time_s=ranges.time_s.copy(),
        geo=ranges.geo.copy(),
        mode=np.where(solved, (Mode.PA if rules.precision else Mode.NPA).value, Mode.NONE.value),
        reason=failure,
        pa_reason=failure.copy() if rules.precision else np.full_like(failure, Reason.NONE),
        xyz_m=fix.xyz_m.T,
        latitude_deg=place.latitude_deg,
        longitude_deg=place.longitude_deg,
        height_m=place.height_m,
        clock_m=np.where(solved, fix.clock_m, np.nan),
        error_enu_m=truth.to_enu(fix.xyz_m - truth.xyz_m).T,
        covariance_enu_m2=np.where(solved, fix.geometry.covariance_m2, np.nan).transpose(2, 0, 1),
        hpl_m=np.where(solved, hpl_m, np.nan),
        vpl_m=np.where(solved, vpl_m, np.nan),
        satellites=SatelliteTerms(
            prn=prn * tracked,
            cn0_dbhz=ranges.cn0_dbhz[rows, columns],
            smoothed_range_m=smoothed_m,
            arc_age_s=arc_age_s,
            residual_m=np.where(in_solution, fix.geometry.without_clock(fix.corrected_range_m - true_range_m), np.nan),
            fit_residual_m=np.where(in_solution, fix.residual_m, np.nan),
            **_terms(corrections, fix),  # type: ignore[arg-type]
        ),
    )


def _terms(corrections: Corrections, fix: Fix[ErrorModel]) -> dict[str, Floats | Ints | Bools]:
    model = fix.model
    x_m, y_m, z_m, clock_m = np.where(corrections.has_long_term, corrections.long_term_m, np.nan)
    return {
        "reason": model.reason,
        "elevation_deg": fix.view.elevation_deg,
        "azimuth_deg": fix.view.azimuth_deg,
        "udrei": corrections.udrei,
        "prc_m": corrections.prc_m,
        "rrc_term_m": np.where(np.isnan(corrections.prc_m), np.nan, corrections.rrc_term_m),
        "fast_age_s": corrections.fast_age_s,
        "iode": corrections.iode,
        "long_term_x_m": x_m,
        "long_term_y_m": y_m,
        "long_term_z_m": z_m,
        "long_term_clock_m": clock_m,
        "pierce_latitude_deg": model.pierce_latitude_deg,
        "pierce_longitude_deg": model.pierce_longitude_deg,
        "ionosphere_m": model.delay_m,
        "ionosphere_from_grid": model.from_grid,
        "troposphere_m": fix.troposphere_m,
        "sigma_m": np.where(model.weight > 0, np.sqrt(model.variance_m2), np.nan),
        "sigma_flt_m": model.sigma_flt_m,
        "sigma_udre_m": corrections.sigma_udre_m,
        "delta_udre": model.delta_udre,
        "eps_fc_m": corrections.eps_fc_m,
        "eps_rrc_m": corrections.eps_rrc_m,
        "eps_ltc_m": corrections.eps_ltc_m,
        "eps_er_m": corrections.eps_er_m,
        "sigma_uire_m": model.sigma_uire_m,
        "sigma_tropo_m": model.sigma_tropo_m,
        "sigma_air_m": model.sigma_air_m,
    }


def _failure_reasons(solved: Bools, enough: Bools, corrections: Corrections, reason: Ints, tracked: Bools) -> Ints:
    """For each row without a solution: the GEO's fault, else what kept most satellites out."""
    failure = np.full(len(solved), NO_REASON, np.int8)
    failed = np.flatnonzero(~solved)
    if len(failed):
        reason = reason[failed]
        tally = np.zeros((len(failed), Reason.NONE + 1), int)
        np.add.at(tally, (np.arange(len(failed))[:, None], reason), 1)
        placeless = enough[failed] & (tally[:, Reason.TOO_FEW_SATELLITES] > 0)
        unfit = (tally[:, Reason.NONE] >= 4) | placeless
        tally[:, _ORDINARY] = 0
        blamed = tally.any(axis=1) & (np.count_nonzero(tracked[failed], axis=1) >= 4)
        commonest = np.where(blamed, tally.argmax(axis=1), Reason.TOO_FEW_SATELLITES)
        failure[failed] = np.minimum(corrections.geo_reason[failed, 0], np.where(unfit, Reason.BAD_GEOMETRY, commonest))
    return failure
