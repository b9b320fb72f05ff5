"""Each issue of data (IODP, IODF, IODE, IODI) across a change. IODS is with the service regions."""

import numpy as np
import pytest

from sbasd.sbas.reasons import Reason
from tests.receiver.script import GRID_BAND, GRID_POINTS, Script, ephemeris, grid_mask


def shifted_mask(script):
    """One in which the subject has another number."""
    assert script.mask[0] != script.subject
    return script.mask[1:]


def fast_under(script, mask, iodf, iodp, prc_m):
    return {"iodf": iodf, "iodp": iodp, "prc_m": script.each(prc_m, 0, mask), "udrei": [3] * len(mask)}


def test_old_and_new_prn_masks_serve_side_by_side():
    script = Script()
    mask = shifted_mask(script)
    script.send(80, 1, slots=mask, iodp=1)
    script.send(84, 2, **script.fast(2, prc_m=1))
    script.send(90, 2, **fast_under(script, mask, iodf=0, iodp=1, prc_m=2))
    terms = script.terms(range(82, 96))
    assert terms.prc_m == [0] * 4 + [1] * 6 + [2] * 4
    assert terms.rrc_term_m[-1] == pytest.approx(5 / 6)
    assert set(terms.reason) == {Reason.NONE}


def test_messages_wait_for_their_prn_mask():
    script = Script()
    mask = shifted_mask(script)
    script.send(90, 2, **fast_under(script, mask, iodf=0, iodp=1, prc_m=2))
    script.send(91, 25, **script.long_term(iodp=1, mask_number=mask.index(script.subject) + 1, position_m=[4, 0, 0]))
    script.send(93, 1, slots=mask, iodp=1)
    terms = script.terms([94, 95])
    assert (terms.prc_m, terms.long_term_x_m) == ([0, 2], [0, 4])


def test_a_cold_start_is_over_when_the_masks_come():
    script = Script()
    script.stop(1)
    script.stop(18)
    script.send(31, 18, **grid_mask())
    script.send(32, 1, slots=script.mask)
    assert script.reasons([33, 34]) == ["no_mask", "none"]


def test_messages_of_an_unknown_iodp_change_nothing():
    script = Script()
    script.send(91, 2, **script.fast(1, prc_m=9, udrei=9, iodp=2))
    script.send(92, 25, **script.long_term(iodp=2, position_m=[9, 9, 9]))
    script.send(93, 7, iodp=2, latency_s=15, ai=[1] * 12)
    assert np.array_equal(script.solve([95]).xyz_m, Script().solve([95]).xyz_m)


def test_an_iodp_that_comes_round_again_voids_what_it_meant_before():
    script = Script()
    script.send(91, 1, slots=shifted_mask(script))
    assert script.reasons([92, 93]) == ["none", "no_fast_correction"]


def test_mt6_counts_through_the_mask_of_the_corrections():
    script = Script()
    script.send(91, 1, slots=shifted_mask(script), iodp=1)
    script.send(92, 6, iodf=[3] * 4, udrei=script.each(15, 3))
    assert script.reasons([94]) == ["do_not_use"]


def test_a_satellite_leaves_with_the_last_mask_that_held_it():
    script = Script(620)
    for time_s in range(61, 620, 60):
        script.send(time_s, 1, slots=[prn for prn in script.mask if prn != script.subject], iodp=1)
    assert script.reasons([602, 603]) == ["none", "not_in_mask"]


@pytest.mark.parametrize(
    ("iodf", "rate_m_s"), [(0, 0), (1, 0.0058 * 12 / 4 + 0.12 / 6), (2, 0.0058 * 12 / 4 + 0.12 / 6)]
)
def test_an_iodf_out_of_sequence_degrades_the_range_rate(iodf, rate_m_s):
    script = Script(b_rrc_m=0.12)
    script.send(90, 2, **script.fast(iodf))  # after IODF 2
    assert script.terms([94]).eps_rrc_m == pytest.approx([4 * rate_m_s])


def uploaded(script, time_s, iode):
    """A new ephemeris for the subject whose clock is 2**-27 s ahead. Returns the correction that undoes that."""
    old = ephemeris(script.subject)
    script.navigation.append(
        old._replace(time_s=old.time_s + 600 + time_s, iode=iode, iodc=256 + iode, af0_s=old.af0_s + 2**-27)
    )
    return script.long_term(iode=iode, af0_s=-(2**-27))


def test_the_old_ephemeris_serves_until_sbas_names_the_new_one():
    script = Script()
    script.send(127, 25, **uploaded(script, 80, iode=250))
    times_s = [79, 81, 128, 129]
    assert script.terms(times_s).iode == [ephemeris(script.subject).iode] * 3 + [250]
    assert script.solve(times_s).xyz_m == pytest.approx(Script().solve(times_s).xyz_m, abs=1e-4, rel=0)


def test_the_old_correction_serves_until_the_receiver_has_the_new_ephemeris():
    script = Script()
    script.send(127, 25, **uploaded(script, 140, iode=250))
    times_s = [129, 139, 140]
    assert script.terms(times_s).iode == [ephemeris(script.subject).iode] * 2 + [250]
    assert script.solve(times_s).xyz_m == pytest.approx(Script().solve(times_s).xyz_m, abs=1e-4, rel=0)


def test_the_old_correction_still_times_out():
    script = Script(300)
    for time_s in range(67, 300, 60):
        script.send(time_s, 25, **script.long_term(iode=250))
    assert script.reasons([248, 249]) == ["none", "iode_mismatch"]


def test_two_uploads_in_a_row_do_not_push_out_the_ephemeris_in_use():
    script = Script()
    uploaded(script, 70, iode=250)
    uploaded(script, 80, iode=251)
    assert script.reasons([90]) == ["none"]


def vertical_m(script, times_s):
    terms = script.terms(times_s)
    return np.divide(terms.ionosphere_m, Script().terms(times_s).ionosphere_m) * 2


def delays(iodi, delay_m, count=12):
    return {"band": GRID_BAND, "iodi": iodi, "delay_m": [delay_m] * count, "givei": [5] * count}


def test_old_and_new_grid_masks_serve_side_by_side():
    script = Script()
    script.send(80, 18, **grid_mask([(-55, -20), (-50, -20), (-45, -20), *GRID_POINTS], iodi=1))
    script.send(85, 26, **delays(0, 3))
    script.send(91, 26, **delays(1, 4, 15) | {"delay_m": [60] * 3 + [4] * 12})
    assert vertical_m(script, [82, 87, 93]) == pytest.approx([2, 3, 4], rel=1e-4)


def test_delays_wait_for_their_grid_mask():
    script = Script()
    script.send(85, 26, **delays(1, 3))
    script.send(91, 18, **grid_mask(iodi=1))
    assert vertical_m(script, [92, 93]) == pytest.approx([2, 3], rel=1e-4)


def test_delays_that_waited_do_not_replace_newer_ones():
    script = Script()
    script.send(85, 26, **delays(1, 3))
    script.send(86, 26, **delays(0, 4))
    script.send(91, 18, **grid_mask(iodi=1))
    assert vertical_m(script, [93]) == pytest.approx([4], rel=1e-4)
