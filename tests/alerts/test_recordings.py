"""Real measurements and real EGNOS messages."""

import json

import numpy as np
import pytest

from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.alerts.station import StationAlerts
from sbasd.engine.settings import Settings
from sbasd.engine.solve import solve
from sbasd.files.replay import Replay
from sbasd.files.replay_alerts import ReplayAlerts
from sbasd.gnss.geodesy import Place
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import gps_iso, parse_iso
from sbasd.simulator.scenario import Fault, Scenario
from tests.support import simulated
from tests.support.alerting import add_to_ranges, run
from tests.support.commands import sbasd
from tests.support.needs import PARIS_POSITION, PARIS_XYZ, data, paris_sky
from tests.support.recordings import recording_of, whole
from tests.support.schemas import validate

# When each alarm's last bit arrived
ALARMS = {
    "02:31:15": "G03",
    "03:28:23": "G26",
    "04:56:06": "G06",
    "08:40:40": "G25",
    "08:55:34": "G32",
    "09:27:40": "G10",
    "09:36:07": "G32",
    "10:53:39": "G10",
}


def test_twelve_hours_at_1_hz_give_each_real_alarm_and_nothing_else():
    files = data("egnos-paris/opmt-1hz.crx.gz"), *paris_sky()
    lines = sbasd("replay", *files, "--position", PARIS_POSITION, "--alerts", "-", "--station", "opmt").stdout
    alerts = [json.loads(line) for line in lines.splitlines() if validate("opmt/alerts", line)]
    assert {(alert["kind"], alert["station"]) for alert in alerts} == {("satellite_alarm", "opmt")}
    assert [alert["state"] for alert in alerts] == ["raised", "cleared"] * len(ALARMS)
    assert {gps_iso(parse_iso(alert["time"]))[11:]: alert["satellite"] for alert in alerts[::2]} == ALARMS


def test_the_raw_30_s_data_adds_only_one_real_17_m_multipath(paris):
    raised = [alert for alert in run(*paris, truth=PARIS_XYZ).news if alert.state == "raised"]
    (other,) = (alert for alert in raised if alert.kind != "satellite_alarm")
    assert (other.kind, other.satellite, len(raised)) == ("residual", "G13", len(ALARMS) + 1)
    assert other.evidence["terms"]["residual_m"] > 15 and other.evidence["terms"]["elevation_deg"] < 10


@pytest.fixture(scope="module")
def replayed(paris):
    """Gives the station's block of all epochs, and its sky."""
    station = simulated.station_under(paris[1], Settings(smoothing_s=0), PARIS_XYZ)
    return station.prepare(paris[0]), station.sky


def test_60_m_on_any_satellite_at_any_hour_names_it(paris, replayed):
    block, sky = replayed
    tried = misleading = 0
    for row in range(30, len(block), 120):
        clean = solve(block.take(np.array([row])), Settings())
        for prn in clean.satellites.prn[clean.used].tolist():
            one = block.take(np.array([row]))
            one.ranges.range_m[0, prn - 1] += 60
            solutions = solve(one, Settings())
            epoch = paris[0].take(paris[0].time_s == solutions.time_s[0])
            news = StationAlerts("opmt", AlertSettings(), sky).on_solutions(solutions, epoch)
            kinds = [alert.kind for alert in news]
            assert ("mi" in kinds) == (solutions.safety_index[0] > 1)
            assert {alert.satellite for alert in news} <= {satellite_name(prn)}
            assert all(alert.evidence["cause"] == "satellite" for alert in news if alert.kind == "mi")
            tried, misleading = tried + 1, misleading + ("mi" in kinds)
    assert tried > 80 and misleading > tried / 2


def steady(paris, replayed, *offsets_enu_m):
    """wrong_position changes as minutes and alerts, with each offset in force for an equal part of the time."""
    block, sky = replayed
    block = block.take(np.arange(len(block)))
    for rows, enu_m in zip(np.array_split(np.arange(len(block)), len(offsets_enu_m)), offsets_enu_m, strict=True):
        block.ranges.truth_xyz_m[rows] -= Place(PARIS_XYZ).from_enu(np.array(enu_m, float))
    news = StationAlerts("opmt", AlertSettings(), sky).on_solutions(solve(block, Settings()), paris[0])
    return [((alert.time_s - paris[0].time_s[0]) / 60, alert) for alert in news if alert.kind == "wrong_position"]


@pytest.mark.parametrize(
    ("enu_m", "within_minutes"), [((1.2, 0.3, 0), 400), ((0, 0, -4), 400), ((-4, 0, 0), 65), ((0, 0, 45), 15)]
)
def test_a_steady_offset_is_reported_once_and_the_sooner_the_larger(paris, replayed, enu_m, within_minutes):
    ((minutes, alert),) = steady(paris, replayed, enu_m)
    assert minutes <= within_minutes
    assert [alert.evidence[axis] for axis in ("east", "north", "up")] == pytest.approx(enu_m, abs=0.8)


def test_a_corrected_position_clears_it_for_good(paris, replayed):
    (_, raised), (minutes, cleared) = steady(paris, replayed, (5, 0, 0), (5, 0, 0), (0, 0, 0))
    assert (cleared.state, cleared.id) == ("cleared", raised.id) and 480 < minutes < 560


def test_a_satellite_that_is_off_for_a_quarter_of_an_hour_is_no_wrong_position(paris):
    observations = paris[0].take(np.arange(300, 360))
    add_to_ranges(observations, 6, observations.time_s[10], observations.time_s[40], 60)
    until_s = observations.time_s[-1]
    done = run(observations, [event for event in paris[1] if event.time_s < until_s], truth=PARIS_XYZ)
    assert done.of("mi")[0].satellite == "G06" and not done.of("wrong_position")


def test_few_satellites_are_not_blamed_for_a_wrong_position():
    done = run(*whole(data("logs/egnos-genoa.ubx")), truth=(4509167 + 300, 709175, 4440031))
    assert done.solutions.used.sum(axis=1).max() == 5
    assert done.of("mi")[0].evidence["cause"] != "satellite" and not done.of("residual")


def test_the_block_size_changes_nothing(tmp_path):
    faults = [
        Fault("bias", 310, 15),
        Fault("alarm", 335, geo=123),
        Fault("lost", 380, 20),
        Fault("mt0", 450, 5, geo=136),
    ]
    scenario = Scenario(geos=(123, 136), faults=(*faults, Fault("storm", 340, 300)))
    path = simulated.write_ubx(tmp_path / "faults.ubx", scenario, 600)

    def alerts_with(block_epochs):
        replay = Replay(recording_of(path), Settings(), scenario.position_xyz_m, block_epochs)
        alerts = ReplayAlerts("x", Settings(), AlertSettings())
        news = [alert for step in replay.steps() for alert in alerts.add(*step)]
        return sorted(news, key=lambda alert: (alert.time_s, alert.id))

    at_once = alerts_with(1024)
    assert len({alert.kind for alert in at_once}) >= 8
    assert alerts_with(3) == alerts_with(47) == at_once


def test_replay_takes_a_period_and_alert_settings(tmp_path):
    arguments = "replay", data("egnos-paris/opmt-1hz-0150.ubx"), "--position", PARIS_POSITION
    period = "--start", "2016-06-09T02:31:00", "--end", "2016-06-09T02:32:00"
    result = sbasd(*arguments, *period, "--alerts", tmp_path / "a", "--csv", "-", "--alert-setting", "hold_s=5")
    assert len(result.stdout.splitlines()) == 61
    assert [json.loads(line)["tow"] for line in (tmp_path / "a").read_text().splitlines()] == [354675.12, 354680.12]
    assert "hold_s is 'x'" in sbasd(*arguments, "--alert-setting", "hold_s=x", expect=2).stderr
