"""UDREIs that withdraw a satellite, alarm messages, and MT0."""

import numpy as np
import pytest

from sbasd.engine.settings import Settings
from sbasd.engine.solutions import Mode
from sbasd.sbas.reasons import Reason
from tests.receiver.script import GEO, START_S, UDRE_VARIANCES_M2, Script


def alarms_of(script):
    sky = script.sky(Settings())
    sky.advance(START_S + script.last_s + 2)
    return [(alarm.time_s - START_S, alarm.prn, alarm.udrei) for alarm in sky.geos[GEO].alarms]


@pytest.mark.parametrize(
    ("udrei", "in_pa", "in_npa"),
    [
        *((udrei, "none", "none") for udrei in range(12)),
        (12, "udrei_too_high", "none"),
        (13, "udrei_too_high", "none"),
        (14, "not_monitored", "not_monitored"),
        (15, "do_not_use", "do_not_use"),
    ],
)
def test_each_udrei(udrei, in_pa, in_npa):
    script = Script(100)
    script.send(90, 2, **script.fast(0, udrei=udrei))
    assert script.reasons([92]) + script.reasons([92], "npa") == [in_pa, in_npa]
    if udrei < 14:
        assert script.terms([92]).sigma_udre_m[0] ** 2 == pytest.approx(UDRE_VARIANCES_M2[udrei])


@pytest.mark.parametrize("udrei", [14, 15])
def test_a_withdrawn_satellite_needs_two_new_corrections(udrei):
    script = Script()
    script.send(93, 6, iodf=[3] * 4, udrei=script.each(udrei, 3))
    script.send(94, 6, iodf=[3] * 4, udrei=[3] * 12)
    assert script.reasons([96, 98, 103, 104]) == ["no_fast_correction", "no_range_rate", "no_range_rate", "none"]


@pytest.mark.parametrize(("iodf", "udrei"), [(0, 9), (1, 3), (2, 3), (3, 9)])
def test_mt6_counts_if_its_iodf_matches_or_is_an_alarm(iodf, udrei):
    script = Script()
    script.send(92, 6, iodf=[iodf, 1, 1, 1], udrei=script.each(9, 3))
    assert script.terms([94]).udrei == [udrei]


def test_an_alarm_sent_four_times_acts_at_once_and_is_told_once():
    script = Script()
    for time_s in range(91, 95):
        script.send(time_s, 2, **script.fast(3, udrei=15))
    assert script.reasons([92, 93]) == ["none", "do_not_use"]
    assert alarms_of(script) == [(91, script.subject, 15)]


def test_a_raised_udrei_is_an_alarm_only_with_iodf_3():
    script = Script()
    script.send(90, 2, **script.fast(0, udrei=9))
    script.send(99, 6, iodf=[3] * 4, udrei=script.each(10, 3))
    assert alarms_of(script) == [(99, script.subject, 10)]


def test_the_range_rate_after_an_alarm_reaches_back_half_the_timeout():
    script = Script(ai=9, b_rrc_m=0.1)  # 30 s, 0.9 mm/s2
    script.send(78, 2, **script.fast(1, prc_m=1))
    script.send(91, 2, **script.fast(3, prc_m=2.625))
    terms = script.terms([95])
    assert terms.rrc_term_m == pytest.approx([1.625 / 13 * 4])
    assert terms.eps_rrc_m == pytest.approx([(0.0009 * 2 / 2 + 0.1 / 13) * 4])

    script.send(93, 2, **script.fast(3, prc_m=2.875))  # exactly 15 s on
    terms = script.terms([97])
    assert (terms.rrc_term_m, terms.eps_rrc_m) == ([0.5], [0])


@pytest.mark.parametrize("mode", ["pa", "npa", "auto"])
def test_mt0_drops_everything_for_a_minute(mode):
    script = Script(300)
    script.send(90, 0, **script.fast(0))
    solutions = script.solve([91, 92, 151, 152, 182, 195], mode)
    expected = [Reason.NONE, Reason.GEO_DO_NOT_USE, Reason.GEO_DO_NOT_USE, Reason.NO_MASK, Reason.NO_MASK, Reason.NONE]
    assert solutions.reason.tolist() == expected
    assert np.isnan(solutions.hpl_m[1:5]).all()


def test_each_mt0_starts_the_minute_again():
    script = Script(300)
    script.send(90, 0)
    script.send(140, 0)
    assert script.reasons([201, 202]) == ["geo_do_not_use", "no_mask"]


def test_test_mode_reads_mt0_as_mt2():
    plain, under_test = Script(), Script()
    for time_s in range(0, 200, 6):
        values = plain.fast(time_s // 6 % 3, prc_m=time_s / 48)
        plain.send(time_s, 2, **values)
        under_test.send(time_s, 0, **values)
    solutions = under_test.solve([100, 150], test_mode=True)
    assert (solutions.mode == Mode.PA).all()
    assert np.array_equal(solutions.xyz_m, plain.solve([100, 150]).xyz_m)
    assert under_test.reasons([100]) == ["geo_do_not_use"]


def test_an_empty_mt0_stops_test_mode_too():
    script = Script()
    script.send(91, 0)
    assert script.reasons([92, 93], test_mode=True) == ["none", "geo_do_not_use"]
