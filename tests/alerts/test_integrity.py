import numpy as np
import pytest

from sbasd.engine.alerts.station import StationAlerts
from sbasd.engine.settings import Settings
from sbasd.gnss.geodesy import Place
from sbasd.gnss.observations import satellite_name
from sbasd.simulator.scenario import Fault
from tests.support.alerting import START_S, TRUTH, Run, add_to_ranges, run, simulate

TWO = (123, 136)


@pytest.fixture(scope="module")
def quiet():
    return run(*simulate(420, geos=TWO))


@pytest.fixture(scope="module")
def highest(quiet):
    terms = quiet.solutions.satellites
    return int(terms.prn[-1, np.nanargmax(terms.elevation_deg[-1])])


def biased(prn, *spans):
    observations, broadcast = simulate(420, geos=TWO)
    for start_s, end_s, metres in spans:
        add_to_ranges(observations, prn, START_S + start_s, START_S + end_s, metres)
    return observations, broadcast


def one_geo(inputs, **options):
    return run(*inputs, engine=Settings(geos=(136,)), **options)


def test_a_cold_start_on_a_good_day_raises_nothing(quiet):
    assert not quiet.solutions.solved[0] and np.isfinite(quiet.solutions.vpl_m[-2:]).all()
    assert quiet.news == []


def test_mi_comes_in_its_epoch_once_and_says_why(highest):
    done = run(*biased(highest, (300, 320, 60)))
    raised, cleared = (alert for alert in done.of("mi") if alert.geo == 136)
    assert (raised.time_s - START_S, cleared.time_s - START_S) == (300, 330)
    assert (raised.state, cleared.state, raised.severity, cleared.id) == ("raised", "cleared", "critical", raised.id)
    evidence, name = raised.evidence, satellite_name(highest)
    assert raised.satellite == evidence["worst_satellite"] == evidence["terms"]["satellite"] == name
    assert evidence["cause"] == "satellite" and evidence["vpe"] > evidence["vpl"]
    assert [(other["geo"], other["mi"]) for other in evidence["other_geos"]] == [(123, True)]
    assert f"Leaving out {name}" in raised.summary and "Also on PRN 123" in raised.summary
    assert cleared.evidence["duration_s"] == 20
    assert cleared.evidence["peak"] == pytest.approx(
        np.nanmax(done.solutions.safety_index[done.solutions.geo == 136]), abs=1e-4
    )
    # The bad range drags every residual past its bound, and only its own satellite is blamed.
    assert {alert.satellite for alert in done.of("residual")} == {name}
    assert not done.of("near_mi")

    without = Run(*biased(highest, (300, 320, 60)), engine=Settings(geos=(136,), exclude=(highest,))).solutions
    (row,) = np.flatnonzero(without.time_s == raised.time_s)
    assert evidence["without_it"]["vpe"] == pytest.approx(without.vpe_m[row], abs=0.1)
    assert evidence["without_it"]["vpl"] == pytest.approx(without.vpl_m[row], abs=0.01)


def test_a_short_lull_does_not_split_an_episode_and_a_long_one_does(highest):
    done = one_geo(biased(highest, (300, 305, 60), (314, 316, 60), (340, 341, 60)))
    assert done.story("mi") == [("raised", 300), ("cleared", 326), ("raised", 340), ("cleared", 351)]
    assert len({alert.id for alert in done.of("mi")}) == 2


def test_hmi_needs_an_error_over_the_limit_and_a_level_within_it(highest):
    done = one_geo(biased(highest, (300, 310, 25), (340, 350, 150)), operations=("APV-I", "NPA", "maritime-port"))
    assert done.story("mi")[0] == ("raised", 300)
    assert done.story("hmi") == [("raised", 340), ("cleared", 360)]
    assert {alert.evidence["subject"] for alert in done.of("hmi")} == {"APV-I"}


def test_near_mi_is_raised_between_its_threshold_and_one(highest):
    probe = Run(*biased(highest, (300, 301, 100)), engine=Settings(geos=(136,))).solutions
    metres = 100 * 0.87 / np.nanmax(probe.safety_index)
    done = one_geo(biased(highest, (300, 301, metres)))
    assert done.story("near_mi") == [("raised", 300), ("cleared", 361)] and not done.of("mi")
    assert not one_geo(biased(highest, (300, 301, metres)), near_mi_index=0.99).of("near_mi")


def test_a_range_kilometres_off_has_one_alert_for_all_geos_and_needs_no_known_position(highest):
    done = run(*biased(highest, (300, 310, 30_000)), truth=None)
    assert done.kinds == {"gross_range_error"}
    assert done.story("gross_range_error") == [("raised", 300), ("cleared", 370)]
    assert (done.news[0].satellite, done.news[0].evidence["geos"]) == (satellite_name(highest), list(TWO))


def test_a_wrong_position_is_not_blamed_on_a_satellite():
    wrong = tuple(TRUTH + Place(TRUTH).from_enu(np.array([30.0, 0, 0])))
    done = Run(*simulate(420, geos=TWO), truth=wrong, engine=Settings(geos=(136,)))
    done.until(300)
    done.news.clear()
    done.alerts = StationAlerts("test", done.alerts.settings, done.sky)
    (alert,) = done.until().news
    assert (alert.kind, alert.evidence["cause"]) == ("mi", "position")


def test_a_clock_jump_and_a_slip_raise_nothing():
    assert run(*simulate(420, Fault("clock-jump", 310), Fault("slip", 330))).news == []


def test_an_mi_survives_a_restart_and_only_good_solutions_clear_it(highest):
    observations, broadcast = biased(highest, (300, 320, 60))
    observations.values[320:380] = np.nan
    done = Run(observations, broadcast, engine=Settings(geos=(136,))).until(310).restart().until(350).restart().until()
    assert done.story("mi") == [("raised", 300), ("cleared", 390)]
    assert len({alert.id for alert in done.of("mi")}) == 1 and "peak" not in done.of("mi")[1].evidence


def test_what_can_no_longer_be_judged_is_withdrawn(highest):
    before = Run(*biased(highest, (300, 420, 150)), engine=Settings(geos=(136,))).until()
    options = {"active": before.alerts.active, "truth": None, "operations": ("NPA",), "forget_s": 200}
    done = one_geo(simulate(420, geos=TWO), **options)
    first_solved_s = done.solutions.time_s[done.solutions.solved][0] - START_S
    assert done.story("mi") == [("cleared", first_solved_s + 201)]
    assert "no longer configured" in done.of("hmi")[0].summary
    assert all(alert.evidence["withdrawn"] for alert in done.news) and not done.alerts.active
