"""Why an error is large: which ranges are off, since when, and which of their terms moved with them."""

import numpy as np

from sbasd.analysis.explain.case import Case, Cause, Finding, clock, last, names
from sbasd.analysis.explain.message_log import Mention, around
from sbasd.engine.subsets import unit_enu, without_each
from sbasd.gnss.arrays import Bools, Floats
from sbasd.gnss.geodesy import Place
from sbasd.gnss.observations import satellite_name
from sbasd.sbas.reasons import Reason

_STANDS_OUT = 2.0  # sigmas, which are overbounds: a sound range seldom reaches one
_LEFT_OVER = 0.25  # an explanation may leave this much of the sum of squares
_QUIET = 0.25  # of the present offset; less counts as before it began
_TOLERANCE = 0.4  # by which a term's change may differ from the offset's, as a share of that
_LEAST_FOR_TEST = 6  # satellites; with five, every range fits the others equally badly


def _range_offsets(case: Case) -> tuple[Floats, Floats]:
    """How far each range is from what the others (and the known position) make it, in metres and in sigmas."""
    terms, used = case.terms, case.rows.used
    weight = np.where(used, terms.sigma_m**-2.0, 0.0)
    total = np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)
    own_share, residual_m = weight / total, terms.residual_m
    if np.isnan(case.rows.hpe_m[-1]):
        towards = np.where(used, unit_enu(terms.elevation_deg, terms.azimuth_deg), 0.0)
        centred = towards - (towards * weight).sum(axis=2, keepdims=True) / total
        own_share += weight * np.einsum("irs,rij,jrs->rs", centred, case.rows.covariance_enu_m2, centred)
        residual_m = terms.fit_residual_m
    free = np.where(own_share < 0.999, 1 - own_share, np.nan)
    return residual_m / free, residual_m / terms.sigma_m / np.sqrt(free)


def range_faults(case: Case) -> list[Finding]:
    """Empty if the ranges agree with each other and with the known position."""
    gross = np.flatnonzero(case.reason[-1] == Reason.GROSS_RANGE_ERROR) + 1
    found = [
        Finding("range_error", f"The range of {satellite_name(prn)} is kilometres off, and was set aside.", None, [prn])
        for prn in gross.tolist()
    ]
    terms, used = case.terms, case.rows.used[-1]
    offsets_m, sizes = _range_offsets(case)
    size = np.abs(np.nan_to_num(sizes[-1]))
    if size.max() < _STANDS_OUT:
        return found
    has_truth = np.isfinite(case.rows.hpe_m[-1])
    unfit = np.sum((terms.fit_residual_m[-1, used] / terms.sigma_m[-1, used]) ** 2)
    squares = np.sum(terms.normalised_residual[-1, used] ** 2) if has_truth else unfit
    rest = squares - size.max() ** 2
    alone = rest < max(_LEFT_OVER * squares, used.sum() / 4) and (has_truth or used.sum() >= _LEAST_FOR_TEST)
    if alone:
        return [_one_range(case, int(size.argmax()), offsets_m, size.max()), *found]
    if has_truth:
        return [_many_ranges(case, agree=unfit < _LEFT_OVER * squares and used.sum() > 4), *found]
    text = "The ranges disagree with each other, and without a known position none can be singled out."
    return [Finding("range_error", text), *found]


def _one_range(case: Case, column: int, offsets_m: Floats, size: float) -> Finding:
    prn, offset_m = column + 1, offsets_m[:, column]
    text = f"The corrected range of {satellite_name(prn)} is {abs(offset_m[-1]):.1f} m too "
    text += f"{'long' if offset_m[-1] > 0 else 'short'}, {size:.1f} times its sigma."
    prns, subsets = without_each(case.rows, -1)
    place = prns.tolist().index(prn)
    if np.isfinite(subsets.hpe_m[place]):
        text += f" Without it HPE is {subsets.hpe_m[place]:.2f} m and VPE {subsets.vpe_m[place]:.2f} m."
    elif np.isfinite(subsets.hpl_m[place]):
        text += f" Without it the position moves by {np.linalg.norm(subsets.shift_enu_m[place]):.1f} m."
    mix = np.where(np.arange(offsets_m.shape[1]) == column, 1.0, 0.0)
    cause, why, since_s, messages = _origin(case, mix, offset_m, column)
    return Finding(cause, f"{text} {why}", since_s, [prn], messages)


def _many_ranges(case: Case, agree: bool) -> Finding:
    terms, rows = case.terms, case.rows
    size = np.abs(np.nan_to_num(terms.normalised_residual[-1]))
    worst, prns = int(size.argmax()), (np.flatnonzero(size > size.max() / 3) + 1).tolist()
    mix = np.nan_to_num(terms.residual_m[-1] / terms.sigma_m[-1] ** 2)
    mix *= terms.residual_m[-1, worst] / np.nansum(mix * terms.residual_m[-1])
    offset_m = np.where(np.isnan(rows.hpe_m), np.nan, np.nansum(mix * terms.residual_m, axis=1))
    cause, why, since_s, messages = _origin(case, mix, offset_m, worst)
    if agree and cause == "range_error":
        east_m, north_m, up_m = rows.error_enu_m[-1]
        text = (
            f"The ranges agree with each other on a place {north_m:+.1f} m north, {east_m:+.1f} m east and "
            f"{up_m:+.1f} m up from the known position, and no one satellite accounts for that. "
        )
        if since_s is None:
            text += "It has been so all along: check the known position, its frame and the antenna height."
        else:
            text += f"It began at about {clock(since_s)}: check whether the antenna moved, or a repeater is in range."
        return Finding("known_position", text, since_s)
    text = f"Several ranges are off together ({names(prns)}), {satellite_name(worst + 1)}'s the most."
    return Finding(cause, f"{text} {why}", since_s, prns, messages)


def _term_changes_m(case: Case, row: int) -> dict[str, Floats]:
    """By satellite: what each term has added to the corrected range since the row."""
    terms, rows, observations = case.terms, case.rows, case.observations
    towards = Place(rows.xyz_m[-1]).from_enu(unit_enu(terms.elevation_deg[-1], terms.azimuth_deg[-1]))
    orbit_m = np.einsum("is,irs->rs", towards, [terms.long_term_x_m, terms.long_term_y_m, terms.long_term_z_m])
    unbroken = terms.arc_age_s[-1] >= case.time_s - rows.time_s[row] - 0.1
    series_m = {
        "fast": terms.prc_m + terms.rrc_term_m,
        "long_term": terms.long_term_clock_m - orbit_m,
        "grid": -terms.ionosphere_m,
        "smoothing": terms.smoothed_range_m - observations.code_m,
        "divergence": np.where(unbroken, observations.code_m - observations.phase_m, np.nan),
    }
    return {name: values_m[-1] - values_m[row] for name, values_m in series_m.items()}


def _mixed_m(changes_m: Floats, mix: Floats, used: Bools) -> float:
    """What is common to all satellites goes into the clock, so it is taken off."""
    known = used & np.isfinite(changes_m)
    if not known[np.abs(mix).argmax()]:
        return np.nan
    return float(np.sum(mix[known] * (changes_m[known] - np.median(changes_m[known]))))


def _origin(case: Case, mix: Floats, offset_m: Floats, column: int) -> tuple[Cause, str, float | None, list[Mention]]:
    """offset_m is, by row, the ranges' errors in the proportions of mix; column is the satellite worst hit."""
    prn, terms, used = column + 1, case.terms, case.rows.used[-1]
    row = last(np.abs(offset_m) < _QUIET * abs(offset_m[-1]))
    if row is None:
        fast_m = _mixed_m(terms.prc_m[-1], mix, used)
        if _matches(fast_m / offset_m[-1]):
            why = f"Its fast correction, {terms.prc_m[-1, column]:+.2f} m, is about as large."
            return "fast_correction", why, None, around(case.log.fast(prn), case.time_s)
        first = int(np.isfinite(offset_m).argmax())
        since = "it entered the solution" if first else "the look back begins"
        return "range_error", f"It has been off since {since}, at {clock(case.rows.time_s[first])}.", None, []

    since_s, changes_m = float(case.rows.time_s[row + 1]), _term_changes_m(case, row)
    began = f"This began at {clock(since_s)}"
    shares = {
        name: _mixed_m(moved_m, mix, used) / (offset_m[-1] - offset_m[row]) for name, moved_m in changes_m.items()
    }

    def blame(term: str, words: str, sign: int = 1) -> str:
        moved_m = sign * changes_m[term][column]
        return f"{began}, and {words} {satellite_name(prn)} changed by {moved_m:+.1f} m meanwhile."

    if _matches(shares["fast"]):
        return "fast_correction", blame("fast", "the fast correction of"), since_s, around(case.log.fast(prn), since_s)
    if _matches(shares["long_term"]):
        why = blame("long_term", "the long-term correction of")
        return "long_term_correction", why, since_s, around(case.log.long_term(prn), since_s)
    if _matches(shares["grid"]):
        why = blame("grid", "the grid's ionospheric delay for", -1)
        return "ionosphere", f"{why} The real delay did not.", since_s, case.grid_messages(column)
    if _matches(shares["smoothing"]) and _matches(-shares["divergence"]):
        return "cycle_slip", f"{began}, in the carrier alone: a cycle slip too small to be noticed.", since_s, []

    divergence = _divergence(case, mix, offset_m, column)
    if _matches(divergence / 2) and not _matches(divergence):
        why = f"{began}. Code and carrier moved in opposite ways: an ionospheric delay that the grid did not follow."
        return "ionosphere", why, since_s, case.grid_messages(column)
    if _matches(divergence):
        where = "in the code alone, as multipath or a deformed signal would be"
    elif _matches(1 - divergence):
        where = "in code and carrier alike, as a fault of the satellite's clock or orbit would be"
    else:
        where = "in the measurement"
    why = f"{began}. No correction changed to match: it is {where}."
    return "range_error", why, since_s, around(case.log.fast(prn), case.time_s)


def _matches(share: float) -> bool:
    return abs(share - 1) < _TOLERANCE


def _divergence(case: Case, mix: Floats, offset_m: Floats, column: int) -> float:
    """How far code minus carrier moved for each metre of the unsmoothed error; NaN if the arc is too short to tell.

    It counts from as early as can be, since smoothing shows a fault in the code only after a delay.
    """
    in_arc = case.time_s - case.rows.time_s <= case.terms.arc_age_s[-1, column] + 0.1
    quiet = np.flatnonzero(in_arc & (np.abs(offset_m) < _QUIET * abs(offset_m[-1])))
    if not len(quiet):
        return np.nan
    changes_m, used = _term_changes_m(case, int(quiet[0])), case.rows.used[-1]
    unsmoothed_m = offset_m[-1] - offset_m[quiet[0]] - _mixed_m(changes_m["smoothing"], mix, used)
    return float(_mixed_m(changes_m["divergence"], mix, used) / unsmoothed_m)


def ordinary_error(case: Case) -> Finding:
    """For a large error in which no range stands out."""
    size = np.abs(np.nan_to_num(case.terms.normalised_residual[-1]))
    text = (
        f"No range stands out: the worst, {satellite_name(int(size.argmax()) + 1)}'s, is off by {size.max():.1f} times "
        f"its sigma. Errors within their bounds add up to this, in the geometry of these "
        f"{np.count_nonzero(case.rows.used[-1])} satellites."
    )
    return Finding("noise", text)
