"""explain names the cause of each fault: real, simulated, or put into real data."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sbasd.analysis.explain.explanation import explain
from sbasd.analysis.explain.scene import scenes
from sbasd.engine.settings import Settings
from sbasd.files.discovery import find_inputs
from sbasd.files.recording import Recording
from sbasd.files.replay import Replay
from sbasd.gnss.geodesy import Place
from sbasd.gnss.observations import Quantity
from sbasd.gnss.time import parse_iso
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.messages import decode, encode
from sbasd.sbas.operations import OPERATIONS
from sbasd.service.storage.incidents import Incident, write_bundle
from sbasd.simulator.scenario import FAULT_KINDS, Fault, Scenario
from sbasd.simulator.simulator import Simulator
from tests.storage.helpers import alert, description, record, seconds
from tests.support.commands import sbasd
from tests.support.needs import PARIS_POSITION, PARIS_XYZ, data, paris_sky
from tests.support.simulated import write_ubx

# For each kind of fault: its cause, and the seconds after its start at which to ask
CAUSES = {
    "bias": ("range_error", (0, 25)),
    "alarm": ("alarm", (2, 20)),
    "mt0": ("geo_do_not_use", (2, 100)),
    "lost": ("messages_lost", (3, 6, 25, 33)),
    "storm": ("ionosphere", (30, 120)),
    "slip": ("cycle_slip", (0, 20)),
    "clock-jump": ("clock_jump", (0, 20)),
}
ONSET_S = parse_iso("2016-06-09T02:03:00")


def explained(recording, truth, times_s):
    replay = Replay(recording, Settings(), truth)
    return [explain(scene, replay.settings, OPERATIONS["APV-I"]) for scene in scenes(replay, times_s)]


def test_the_paris_alarm():
    text = sbasd("explain", data("egnos-paris/opmt-1hz-0150.ubx"), "--position", PARIS_POSITION, "--at", "02:31:16")
    words = " ".join(text.stdout.split())
    assert "MT6 alarm, sent at 02:31:14, raised G03 from UDREI 6 to UDREI 15 (do not use)" in words
    assert "G03 left the solution at 02:31:16" in words
    assert words.count("MT6 G03: UDREI 15") == 4
    assert "The solution without each satellite" in words


@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_each_simulated_fault(kind, tmp_path):
    cause, after_s = CAUSES[kind]
    scenario = Scenario(faults=(Fault(kind, 400),))
    recording = Recording(find_inputs([write_ubx(tmp_path / "log.ubx", scenario, 410 + max(after_s))]))
    times_s = [scenario.start_s + 400 + second for second in (-1, *after_s)]
    victim = Simulator(scenario).faults[0].satellite
    for truth in (scenario.position_xyz_m, None):
        before, *during = (found["geos"][0] for found in explained(recording, truth, times_s))
        assert (before["condition"], before["cause"]) == ("ordinary", None)
        assert [geo["cause"] for geo in during] == [cause] * len(during)
        if victim:
            assert all(geo["findings"][0]["satellites"] == [f"G{victim:02d}"] for geo in during)


def test_a_fault_of_one_geo_and_an_excluded_satellite(tmp_path):
    scenario = Scenario(geos=(123, 136), faults=(Fault("mt0", 300, geo=123),))
    log = write_ubx(tmp_path / "log.ubx", scenario, 320)
    found = json.loads(sbasd("explain", log, "--at", "2025-03-05T10:15:10", "--exclude", "G08", "--json").stdout)
    assert [(geo["geo"], geo["condition"]) for geo in found["geos"]] == [(123, "no_solution"), (136, "ordinary")]
    assert found["summary"].startswith("Only GEO 123 is affected")
    assert {one["satellite"]: one["reason"] for one in found["geos"][1]["satellites"]}["G08"] == "excluded"
    assert "the nearest is at 2025-03-05T10:15:19" in sbasd("explain", log, "--at", "11:00", expect=1).stderr
    assert "--at" in sbasd("explain", log, expect=2).stderr


def test_geos_on_either_side_of_a_limit_do_not_point_at_one(tmp_path):
    scenario = Scenario(geos=(123, 136))
    replay = Replay(Recording(find_inputs([write_ubx(tmp_path / "log.ubx", scenario, 320)])), Settings())
    (scene,) = scenes(replay, [scenario.start_s + 310])
    between_m = np.mean([rows.vpl_m[-1] for rows in scene.solutions.values()])
    assert "differ little" in explain(scene, Settings(), OPERATIONS["APV-I"]._replace(val_m=between_m))["summary"]


def test_a_time_tag_just_short_of_the_second_is_that_second_in_utc_too():
    text = sbasd("explain", data("logs/waas-wisconsin.ubx"), "--at", "18:03").stdout
    assert "18:03:00 GPS time (18:02:42 UTC)" in text


def test_an_incident_bundle_needs_no_options(tmp_path):
    scenario = Scenario(faults=(Fault("bias", 400, satellite=7),))
    record(tmp_path, seconds(scenario, 420), described=description(scenario.position_xyz_m))
    raised = alert(1, kind="mi", time_s=scenario.start_s + 400)
    bundle = write_bundle(tmp_path, Incident("site", [SimpleNamespace(payload=raised)], 0))
    (geo,) = json.loads(sbasd("explain", bundle, "--json").stdout)["geos"]
    assert (geo["condition"], geo["findings"][0]["satellites"]) == ("mi", ["G07"])
    assert "needs the date" in sbasd("explain", tmp_path, "--at", "10:16", expect=2).stderr


def test_a_time_between_slow_epochs_takes_the_nearest_with_all_its_messages():
    recording = Recording(find_inputs([data("egnos-paris/model-tromso.rnx"), *paris_sky([0])]))
    (found,) = explained(recording, None, [parse_iso("2016-06-09T00:50:16")])
    assert found["time"] == "2016-06-09T00:50:30"
    assert "messages_lost" not in [finding["cause"] for finding in found["geos"][0]["findings"]]


class Altered:
    """The start of the Paris log, with its events and measurements passed through two functions."""

    def __init__(self, steps, frame=lambda frame: frame, observations=lambda observations: observations):
        self._steps, self._frame, self._observations = steps, frame, observations
        self.opening_geos = [120]

    def steps(self, _):
        for step in self._steps:
            events = [self._frame(event) if isinstance(event, SbasFrame) else event for event in step.events]
            observations = replace(step.observations, values=step.observations.values.copy())
            yield step._replace(events=list(filter(None, events)), observations=self._observations(observations))


@pytest.fixture(scope="module")
def paris_steps():
    steps = Recording(find_inputs([data("egnos-paris/opmt-1hz-0150.ubx")])).steps(1200)
    return [next(step for step in steps if step.observations)]


def mask_place(steps, prn):
    masks = (event for event in steps[0].events if isinstance(event, SbasFrame) and event.type == 1)
    return decode(next(masks))["slots"].index(prn)


def first_finding(recording, after_s, truth=PARIS_XYZ):
    return explained(recording, truth, [ONSET_S + after_s])[0]["geos"][0]["findings"][0]


@pytest.mark.parametrize(
    ("code_m", "phase_m", "cause", "words"),
    [
        (1, 1, "range_error", "code and carrier alike"),
        (1, 0, "range_error", "code alone"),
        (1, -1, "ionosphere", "opposite"),
    ],
)
def test_a_range_that_drifts(paris_steps, code_m, phase_m, cause, words):
    def drift(observations):
        grown = np.clip(observations.time_s - ONSET_S, 0, 60) / 2
        observations.values[:, Quantity.CODE, 8] += code_m * grown
        observations.values[:, Quantity.PHASE, 8] += phase_m * grown
        return observations

    found = first_finding(Altered(paris_steps, observations=drift), 300)
    assert (found["cause"], found["satellites"]) == (cause, ["G09"])
    assert words in found["text"]


def test_a_slip_that_the_receiver_does_not_flag(paris_steps):
    def slip(observations):
        observations.values[observations.time_s >= ONSET_S, Quantity.PHASE, 8] -= 4.2
        return observations

    found = first_finding(Altered(paris_steps, observations=slip), 2)
    assert (found["cause"], found["satellites"]) == ("cycle_slip", ["G09"])


def test_a_wrong_fast_correction(paris_steps):
    def falsify(frame):
        if frame.type != 2 or frame.time_s < ONSET_S:
            return frame
        message = decode(frame)
        message["prc_m"][mask_place(paris_steps, 9)] += 40
        return encode(frame.time_s, frame.prn, 2, message)

    found = first_finding(Altered(paris_steps, falsify), 30)
    assert (found["cause"], found["satellites"]) == ("fast_correction", ["G09"])
    before, after = (float(message["text"].split()[3]) for message in found["messages"])
    assert after - before == pytest.approx(40, abs=0.5)


def test_a_wrong_long_term_correction(paris_steps):
    def falsify(frame):
        if frame.type != 25 or frame.time_s < ONSET_S:
            return frame
        message = decode(frame)
        for entry in (entry for half in message["long_term"] for entry in half["satellites"]):
            entry["af0_s"] += 1e-7 * (entry["mask_number"] == mask_place(paris_steps, 9) + 1)
        return encode(frame.time_s, frame.prn, 25, message)

    found = first_finding(Altered(paris_steps, falsify), 150)
    assert (found["cause"], found["satellites"]) == ("long_term_correction", ["G09"])
    assert [message["type"] for message in found["messages"]] == [25, 25]


def test_wrong_grid_delays(paris_steps):
    def falsify(frame):
        if frame.type != 26 or frame.time_s < ONSET_S:
            return frame
        message = decode(frame)
        return encode(frame.time_s, frame.prn, 26, message | {"delay_m": [min(m + 12, 63) for m in message["delay_m"]]})

    found = first_finding(Altered(paris_steps, falsify), 320)
    assert found["cause"] == "ionosphere"
    assert [message["type"] for message in found["messages"]] == [26, 26]


def test_a_wrong_known_position(paris_steps):
    wrong = tuple(PARIS_XYZ + Place(PARIS_XYZ).from_enu(np.array([0, -20.0, 0])))
    found = first_finding(Altered(paris_steps), 0, wrong)
    assert found["cause"] == "known_position"
    assert float(found["text"].split(" m north")[0].split()[-1]) == pytest.approx(20, abs=1.5)


def test_the_stations_own_outage_and_start_up(paris_steps):
    def is_up(time_s):
        return np.abs(time_s - ONSET_S - 29.5) > 30

    recording = Altered(
        paris_steps, lambda frame: frame if is_up(frame.time_s + 1) else None, lambda own: own.take(is_up(own.time_s))
    )
    starting, during, after = explained(recording, PARIS_XYZ, [ONSET_S - 750, ONSET_S + 30, ONSET_S + 61])
    assert starting["geos"][0]["cause"] == "start_up"
    assert "measured nothing between 2016-06-09T02:02:59 and 2016-06-09T02:04:00" in during["summary"]
    assert after["geos"][0]["cause"] == "measurement_gap"
