"""The real daemon and a real broker, against the commands that read the same bytes from a file."""

import csv
import json

import pytest

from sbasd.gnss.time import WEEK_S
from sbasd.simulator.scenario import Fault, Scenario
from tests.support import simulated
from tests.support.commands import sbasd
from tests.support.daemon import Daemon, TcpFeed
from tests.support.mqtt import Mosquitto, Subscriber

FAULTS = (
    Fault("bias", 310, 15),
    Fault("alarm", 335, geo=123),
    Fault("storm", 340, 300),
    Fault("lost", 380, 20, geo=123),
    Fault("mt0", 450, 5, geo=136),
)


def test_the_daemon_publishes_the_alerts_of_replay_and_the_positions_of_compare(tmp_path):
    scenario = Scenario(geos=(123, 136), faults=FAULTS)
    log = simulated.write_ubx(tmp_path / "log.ubx", scenario, 600)
    inputs = log, "--as-live", *simulated.position_option(scenario)
    expected = list(map(json.loads, sbasd("replay", *inputs, "--station", "x", "--alerts", "-").stdout.splitlines()))
    rows = list(csv.DictReader(sbasd("compare", *inputs, "--method", "hybrid", "--csv", "-").stdout.splitlines()))
    assert len({alert["kind"] for alert in expected}) >= 8 and len(rows) > 200
    last_tow = float(rows[-10]["tow"])

    (tmp_path / "sbasd.yaml").write_text("station: x\ncompare: [hybrid]\nalerts: {measurements_stopped_s: 600}\n")
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as subscriber, TcpFeed() as feed:
        with (tmp_path / "sbasd.yaml").open("a") as config:
            config.write(f"sources: [{{url: '{feed.url}'}}]\nbroker: {{url: '{broker.url}'}}\n")
        with Daemon("run", "--config", tmp_path / "sbasd.yaml", *simulated.position_option(scenario)):
            subscriber.wait("x/status")
            seconds = simulated.stream(scenario, 600)
            for first in range(0, 600, 75):  # in bursts, so that the daemon solves many epochs at once
                feed.write(b"".join(seconds[first : first + 75]))
                subscriber.wait("solution", tow=(scenario.start_s + first + 70) % WEEK_S)
            live = subscriber.wait("compare/hybrid", tow=last_tow)
            expected = [alert for alert in expected if alert["tow"] <= last_tow]
            for alert in expected:
                assert subscriber.wait("x/alerts", id=alert["id"], state=alert["state"])["summary"] == alert["summary"]
            published = [alert for alert in subscriber.payloads("x/alerts") if alert["tow"] <= last_tow]
            subscriber.validate()
    assert sorted((a["id"], a["tow"]) for a in published) == sorted((a["id"], a["tow"]) for a in expected)
    assert [live[axis] for axis in "xyz"] == pytest.approx([float(rows[-10][axis]) for axis in "xyz"], abs=2e-4)
