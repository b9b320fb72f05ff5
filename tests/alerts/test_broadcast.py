import copy

import numpy as np
import pytest

from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.alerts.station import StationAlerts
from sbasd.engine.settings import Settings
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.messages import decode, encode
from sbasd.simulator.scenario import Fault
from tests.support.alerting import START_S, Run, run, simulate

TWO = (123, 136)


def frames(broadcast, message_type):
    return [event for event in broadcast if isinstance(event, SbasFrame) and event.type == message_type]


def test_mt0_lasts_until_the_geo_may_be_used_again_also_across_a_restart():
    observations, broadcast = simulate(720, Fault("mt0", 300, 20))
    done = Run(observations, broadcast).until(340).restart().until()
    last_s = frames(broadcast, 0)[-1].time_s - START_S
    assert done.story("mt0") == [("raised", 301.12), ("cleared", round(last_s + 61.12, 2))]
    lost, regained = done.of("operation_lost")
    assert (lost.time_s - START_S, lost.evidence["reason"]) == (302, "geo_do_not_use")
    back_s = done.solutions.time_s[~(done.solutions.vpl_m <= 50) | (done.solutions.hpl_m > 40)][-1] + 1
    assert (regained.time_s, regained.summary) == (back_s + 60, "PRN 136: APV-I regained")
    assert not run(observations, broadcast, engine=Settings(test_mode=True)).of("mt0")


def test_an_mt0_between_two_looks_is_not_missed():
    done = Run(*simulate(720, Fault("mt0", 300, 20))).until(100)
    done.sky.advance(START_S + 700)
    assert [(a.kind, a.state) for a in done.alerts.on_sky(START_S + 700)] == [("mt0", "raised"), ("mt0", "cleared")]


def test_a_silent_geo_and_the_operation_it_takes_with_it():
    done = run(*simulate(480, Fault("lost", 300, 30, geo=123), geos=TWO))
    assert done.story("geo_silent") == [("raised", 310.12), ("cleared", 392)]
    lost = done.of("operation_lost")[0]
    assert (lost.geo, lost.evidence["reason"], lost.evidence["available_on"]) == (123, "messages_lost", [136])
    assert {alert.geo for alert in done.news} == {123} and not done.alerts.active


def test_a_geo_that_is_gone_for_good_is_forgotten_unless_it_was_asked_for():
    inputs = simulate(480, Fault("lost", 300, 999, geo=123), geos=TWO)
    done = run(*inputs, forget_s=100)
    assert [alert.state for alert in done.news] == ["raised"] * 2 + ["cleared"] * 2 and not done.alerts.active
    named = run(*inputs, forget_s=100, engine=Settings(geos=TWO))
    assert {alert.kind for alert in named.alerts.active} == {"geo_silent", "operation_lost"}


def test_acquisition_that_never_ends_is_an_alert():
    done = run(*simulate(420), engine=Settings(geos=(120,)), acquisition_s=200)
    assert done.story("geo_silent") == done.story("operation_lost") == [("raised", 200)]
    assert done.of("operation_lost")[0].evidence["was_available"] is False


def test_a_geo_that_never_served_is_no_trouble_while_another_does():
    observations, broadcast = simulate(420, geos=TWO)
    no_grid = [
        event for event in broadcast if not (isinstance(event, SbasFrame) and (event.prn, event.type) == (123, 26))
    ]
    assert not run(observations, no_grid, acquisition_s=300).of("operation_lost")


def test_the_stations_own_break_is_not_blamed_on_the_service():
    observations, broadcast = simulate(420)

    def heard(time_s):
        return (time_s < START_S + 300) | (time_s >= START_S + 330)

    kept = [event for event in broadcast if not isinstance(event, SbasFrame) or heard(event.time_s + 1)]
    done = run(observations.take(heard(observations.time_s)), kept)
    assert np.isnan(done.solutions.vpl_m[done.solutions.time_s == START_S + 330]).all() and done.news == []
    # But what does not come back after it is.
    silent = [event for event in kept if not isinstance(event, SbasFrame) or event.time_s < START_S + 300]
    done = run(observations.take(heard(observations.time_s)), silent)
    assert (done.story("geo_silent"), done.story("operation_lost")) == ([("raised", 340)], [("raised", 391)])


def test_stations_that_share_a_sky_each_get_an_alarm_once():
    done = Run(*simulate(420, Fault("alarm", 300, satellite=7))).until(200)
    other = StationAlerts("other", AlertSettings(), done.sky)
    done.until(310)
    (ours,), (theirs,) = done.of("satellite_alarm"), other.on_sky(START_S + 310)
    assert (ours.satellite, ours.time_s) == (theirs.satellite, theirs.time_s) == ("G07", START_S + 301.12)
    assert ours.id != theirs.id
    done.until(370).sky.geos = copy.deepcopy(done.sky.geos)
    assert done.until(380).restart().until().story("satellite_alarm") == [("raised", 301.12), ("cleared", 361.12)]


def test_an_alarm_that_was_active_at_a_restart_is_cleared():
    done = Run(*simulate(420, Fault("alarm", 300, satellite=7))).until(320).restart().until()
    assert done.story("satellite_alarm") == [("raised", 301.12), ("cleared", 380)]


def test_differing_bits_are_reported_with_both_messages_and_a_repeat_is_not():
    observations, broadcast = simulate(420)
    real = [frame for frame in frames(broadcast, 2) if 300 <= frame.time_s - START_S < 320]
    others = [encode(frame.time_s, frame.prn, 63, {}) for frame in real]
    assert run(observations, broadcast + real).news == []
    raised, cleared = run(observations, broadcast + others).news
    assert (raised.kind, raised.time_s) == ("message_conflict", real[0].time_s + 1.12)
    assert [bytes.fromhex(raised.evidence[key]) for key in ("kept", "other")] == [
        real[0].container,
        others[0].container,
    ]
    assert cleared.time_s == pytest.approx(real[-1].time_s + 61.12, abs=1e-3)


def test_one_geo_forbids_a_satellite_that_its_twin_allows():
    both = run(*simulate(480, Fault("alarm", 330, 40), geos=TWO))
    assert both.kinds == {"satellite_alarm"}
    done = run(*simulate(480, Fault("alarm", 330, 40, geo=123), geos=TWO))
    raised, cleared = done.of("geos_disagree")
    assert raised.time_s == START_S + 332 + 12 and raised.satellite == done.of("satellite_alarm")[0].satellite
    assert cleared.id == raised.id


def test_wrong_corrections_on_one_geo_show_without_a_known_position():
    observations, broadcast = simulate(420, geos=TWO)

    def spoiled(event):
        if not (isinstance(event, SbasFrame) and event.prn == 123 and event.type == 2 and event.time_s > START_S + 330):
            return event
        message = decode(event)
        return encode(event.time_s, 123, 2, {**message, "prc_m": [prc_m + 40 for prc_m in message["prc_m"]]})

    (alert,) = run(observations, list(map(spoiled, broadcast)), truth=None).news
    assert (alert.kind, alert.evidence["geos"]) == ("geos_disagree", list(TWO))
    mi = run(observations, list(map(spoiled, broadcast))).of("mi")[0]
    assert mi.geo == 123 and mi.summary.endswith("Not on PRN 136.")
