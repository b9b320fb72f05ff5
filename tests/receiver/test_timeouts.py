"""Each time-out at its last good and first bad second.

A message sent at t serves from t + 2. With a time-out of T its last good whole second is t + T + 1.
"""

import numpy as np
import pytest

from sbasd.engine.solutions import Mode
from sbasd.sbas.reasons import Reason
from tests.receiver.script import START_S, Script, ephemeris, terms_of

FAST_TIMEOUTS_S = {
    "pa": [120, 120, 102, 90, 90, 78, 66, 54, 42, 30, 30, 18, 18, 18, 12, 12],
    "npa": [180, 180, 153, 135, 135, 117, 99, 81, 63, 45, 45, 27, 27, 27, 18, 18],
}
UNIT_COVARIANCE = {"scale_exponent": 5, "diagonal": [0, 0, 0, 2]}


def edge(sent_s, timeout_s):
    return [sent_s + timeout_s + 1, sent_s + timeout_s + 2]


def sent_once(message_type, timeout_s, **options):
    """A script whose message of that type is not repeated, and the two seconds to look at."""
    script = Script(timeout_s + 20, **options)
    script.stop(message_type, after_s=30)
    return script, edge(Script.SECOND_OF[message_type], timeout_s)


def keep_udreis_alive(script, iodf, first_s):
    for time_s in range(first_s, script.last_s, 6):
        script.send(time_s, 6, iodf=[iodf] * 4, udrei=[3] * 12)


def test_a_message_serves_from_two_seconds_after_its_first_bit():
    script = Script()
    script.send(90, 2, **script.fast(0, udrei=7))
    assert script.terms([91, 92]).udrei == [3, 7]


@pytest.mark.parametrize(
    ("message_type", "mode", "timeout_s", "reason"),
    [
        (1, "pa", 600, "no_mask"),
        (1, "npa", 600, "no_mask"),
        (7, "pa", 240, "no_degradation_factors"),
        (10, "pa", 240, "no_degradation_parameters"),
        (25, "pa", 240, "long_term_timed_out"),
        (25, "npa", 360, "long_term_timed_out"),
        (18, "pa", 1200, "no_ionosphere"),
        (26, "pa", 600, "no_ionosphere"),
    ],
)
def test_a_satellite_is_dropped(message_type, mode, timeout_s, reason):
    script, times_s = sent_once(message_type, timeout_s)
    assert script.reasons(times_s, mode) == ["none", reason]


@pytest.mark.parametrize(("message_type", "timeout_s"), [(18, 1200), (26, 600)])
def test_npa_turns_from_the_grid_to_klobuchar(message_type, timeout_s):
    script, times_s = sent_once(message_type, timeout_s)
    terms = script.terms(times_s, "npa")
    assert terms.ionosphere_from_grid == [True, False]
    assert terms.reason == [Reason.NONE] * 2


@pytest.mark.parametrize("message_type", [7, 10])
def test_npa_goes_on_with_8_m_for_the_degradation(message_type):
    script, times_s = sent_once(message_type, 360, ai=0)
    terms = script.terms(times_s, "npa")
    assert np.subtract(terms.sigma_flt_m, terms.sigma_udre_m) == pytest.approx([0, 8])


@pytest.mark.parametrize(("mode", "timeout_s"), [("pa", 12), ("npa", 18)])
def test_udrei(mode, timeout_s):
    script = Script(ai=1)
    script.stop(2, after_s=90)
    assert script.reasons(edge(90, timeout_s), mode) == ["none", "udrei_timed_out"]


@pytest.mark.parametrize("iodf", [0, 1, 3])
def test_any_mt6_restarts_the_udrei_timeout(iodf):
    script = Script(ai=1)
    script.stop(2, after_s=90)
    script.send(95, 6, iodf=[iodf] * 4, udrei=[3] * 12)
    assert script.reasons(edge(95, 12)) == ["none", "udrei_timed_out"]


@pytest.mark.parametrize("mode", ["pa", "npa"])
@pytest.mark.parametrize("ai", range(16))
def test_fast_correction_which_mt6_does_not_extend(mode, ai):
    timeout_s = FAST_TIMEOUTS_S[mode][ai]
    script = Script(330, ai=ai)
    script.stop(2)
    keep_udreis_alive(script, iodf=1, first_s=96)
    script.send(139 - FAST_TIMEOUTS_S["pa"][ai] // 2, 2, **script.fast(0))
    script.send(139, 2, **script.fast(1))
    assert script.reasons(edge(139, timeout_s), mode) == ["none", "fast_correction_timed_out"]


def test_the_range_rate_serves_for_eight_times_its_interval():
    script = Script(ai=1)
    script.stop(2, after_s=84)
    script.send(90, 2, **script.fast(0, prc_m=0.75))
    keep_udreis_alive(script, iodf=0, first_s=96)
    assert script.reasons(edge(90, 48)) == ["none", "no_range_rate"]
    assert script.terms(edge(90, 48), "npa").rrc_term_m == [49 * 0.125, 0]


@pytest.mark.parametrize(("interval_s", "reason"), [(12, "none"), (13, "no_range_rate")])
def test_the_range_rate_spans_at_most_the_shortest_timeout_in_the_mask(interval_s, reason):
    script = Script()
    script.send(62, 7, ai=script.each(1, 15))
    script.stop(2, after_s=78)
    script.send(78 + interval_s, 2, **script.fast(2))
    assert script.reasons([80 + interval_s]) == [reason]


def test_an_ephemeris_serves_for_two_and_a_quarter_hours_from_its_toe():
    script, old = Script(320), ephemeris(Script(320).subject, -14_400)
    assert old.toe_s + 8100 == START_S + 300
    script.navigation.append(old)
    script.stop(25, after_s=200)
    script.send(247, 25, **script.long_term(iode=old.iode))
    assert script.terms([300, 301]).iode == [old.iode, ephemeris(script.subject).iode]


def test_covariance():
    script = Script(400)
    script.send(20, 28, **script.covariance(**UNIT_COVARIANCE))
    assert script.reasons(edge(20, 240)) == ["none", "no_covariance"]
    assert script.terms(edge(20, 360), "npa").delta_udre == [2, 1]


@pytest.mark.parametrize("mode", ["pa", "npa"])
def test_service_regions_last_a_day(mode):
    script = Script(86_430, first_s=86_340)
    script.send(20, 27, outside_index=5)
    assert script.terms(edge(20, 86_400), mode).delta_udre == [3, 1]


def test_npa_adds_c_er_once_a_correction_is_too_old_for_pa():
    script, times_s = sent_once(25, 240, c_er_m=2.5)
    assert script.terms(times_s, "npa").eps_er_m == [0, 2.5]
    script = Script(c_er_m=2.5)
    script.stop(2, after_s=90)
    assert script.terms(edge(90, 12), "npa").eps_er_m == [0, 2.5]


def test_auto_steps_down_from_pa_to_npa_to_none():
    script = Script(ai=1)
    script.stop(2, after_s=90)
    solutions = script.solve([*edge(90, 12), *edge(90, 18)], "auto")
    assert solutions.mode.tolist() == [Mode.PA, Mode.NPA, Mode.NPA, Mode.NONE]
    assert solutions.pa_reason[1] == solutions.reason[3] == Reason.UDREI_TIMED_OUT
    assert np.isfinite(solutions.hpl_m).tolist() == [True, True, True, False]
    assert np.isfinite(solutions.vpl_m).tolist() == [True, False, False, False]
    assert np.isnan(solutions.xyz_m[3]).all()


def test_three_lost_messages_are_borne():
    script = Script()
    script.lose([91, 92, 93])
    assert set(script.reasons(range(90, 100))) == {"none"}


def test_four_lost_messages_end_pa_until_the_next_udrei():
    script = Script()
    script.lose([91, 92, 93, 94])  # the last would have served from 96
    assert script.reasons([95, 96, 97, 98]) == ["none", "messages_lost", "messages_lost", "none"]
    assert set(script.reasons(range(90, 100), "npa")) == {"none"}


def test_after_a_loss_an_mt6_for_other_corrections_restores_nothing():
    script = Script(ai=1)
    script.stop(2, after_s=90)
    script.lose([91, 92, 93, 94])
    script.send(95, 6, iodf=[1] * 4, udrei=[3] * 12)
    script.send(96, 6, iodf=[0] * 4, udrei=[3] * 12)
    assert script.reasons([97, 98]) == ["messages_lost", "none"]


@pytest.mark.parametrize("message_type", [8, 9, 12, 17, 62])
def test_any_type_with_a_good_crc_counts_as_received(message_type):
    script = Script()
    script.lose([91, 92, 94, 95])
    script.send(93, message_type)
    assert set(script.reasons(range(90, 100))) == {"none"}


def test_a_silent_geo_is_named_as_such():
    script = Script()
    script.lose(range(91, 201))
    solutions = script.solve([96, *edge(90, 60)])
    assert solutions.reason.tolist() == [Reason.MESSAGES_LOST, Reason.MESSAGES_LOST, Reason.NO_MESSAGES]
    assert terms_of(solutions, script.subject).reason[2] == Reason.NO_MESSAGES
