"""The daemon as systemd runs it."""

import json
import re
import signal
import socket
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from sbasd.gnss.time import DAY_S, gps_iso
from sbasd.simulator.scenario import Scenario
from tests.support.commands import sbasd
from tests.support.daemon import Daemon, TcpFeed
from tests.support.needs import PROJECT, program
from tests.support.simulated import position_option, stream
from tests.support.waiting import DEADLINE_S, wait_for


@pytest.mark.parametrize("unit", ["sbasd.service", "sbasd@.service"])
def test_the_units_are_sound_and_hardened(unit, tmp_path):
    path = tmp_path / unit
    path.write_text((PROJECT / "systemd" / unit).read_text().replace("/opt/sbasd/bin/sbasd", "/bin/true"))
    analyse = program("systemd-analyze")
    verdict = subprocess.run([analyse, "security", "--offline=true", path], capture_output=True, text=True).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", verdict)[1]) <= 2.0
    complaints = subprocess.run([analyse, "verify", path], capture_output=True, text=True).stderr
    assert "sbasd" not in complaints


def test_a_bad_configuration_ends_with_the_status_that_stops_restarts(tmp_path):
    status = int(re.search(r"RestartPreventExitStatus=(\d+)", (PROJECT / "systemd/sbasd.service").read_text())[1])
    assert "missing.yaml: No such file" in sbasd("run", "--config", tmp_path / "missing.yaml", expect=status).stderr


def test_notifications_reloads_and_a_clean_stop(broker, subscriber, episode, tmp_path):
    path, notifications = tmp_path / "sbasd.yaml", socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    address = f"sbasd-test-{broker.port}"
    notifications.bind("\0" + address)
    notifications.settimeout(DEADLINE_S)

    def hear(text):
        while text not in notifications.recv(4096).decode():
            pass

    def reload(text):
        hear("WATCHDOG=1")  # which also empties the socket
        path.write_text(f"sources: [{receiver.url}]\nbroker: {broker.url}\n{text}")
        daemon.process.send_signal(signal.SIGHUP)
        hear("RELOADING=1\nMONOTONIC_USEC=")
        hear("READY=1")

    def solve(second):
        receiver.write(episode[second : second + 1])
        return subscriber.wait("solution", tow=episode.last_tow(slice(0, second + 1)))

    with notifications, TcpFeed() as receiver:
        path.write_text(f"sources: [{receiver.url}]\nbroker: {broker.url}\n")
        with Daemon("run", "--config", path, env={"NOTIFY_SOCKET": "@" + address}) as daemon:
            hear("READY=1")
            receiver.write(episode[:300])
            hear("STATUS=monitoring, PRN 136 PA")
            before = solve(300)
            assert before["hpe"] is None

            dropped = before["satellites"][:3]
            reload(f"exclude: {dropped}\nposition: {list(episode.scenario.position_xyz_m)}")
            after = solve(301)
            assert after["mode"] == "PA" and dropped not in after["satellites"] and after["hpe"] < 3

            reload("mask: steep")
            assert f"keeping the old settings: {path}, line 3: mask" in daemon.log
            assert dropped not in solve(302)["satellites"]
            assert receiver.connections == 1

            reload(f"http: {broker.port}")
            assert "going back to the old settings" in daemon.log
            reload("station: renamed")
            subscriber.wait("renamed/status", online=True)

            daemon.process.send_signal(signal.SIGTERM)
            hear("STOPPING=1")
            assert daemon.wait() == 0
    subscriber.wait("renamed/status", online=False)
    assert not subscriber.payloads("station/status")[-1]["online"]


def test_a_dead_link_and_stopped_measurements_are_raised_and_cleared(broker, subscriber, episode, tmp_path):
    path = tmp_path / "sbasd.yaml"
    with TcpFeed() as receiver:
        alerts = "{link_down_s: 0.1, measurements_stopped_s: 3, daemon_hold_s: 0}"
        path.write_text(f"sources: {receiver.url}\nbroker: {broker.url}\nalerts: {alerts}")
        with Daemon("run", "--config", path):
            receiver.write(episode[:300])
            subscriber.wait("status", state="monitoring")
            stopped = subscriber.wait("alerts", kind="measurements_stopped", state="raised")
            status = subscriber.wait("status", state="no_measurements")
            assert [(geo["mode"], geo["operations"]) for geo in status["geos"]] == [("none", [])]

            receiver.write(episode[300:400])
            subscriber.wait("alerts", id=stopped["id"], state="cleared")
            receiver.close()
            assert receiver.url in subscriber.wait("alerts", kind="link_down", state="raised")["summary"]
    subscriber.validate()


def test_status_says_what_acquisition_awaits(broker, subscriber, episode):
    with TcpFeed() as receiver, Daemon("run", receiver.url, "--broker", broker.url):
        receiver.write(episode[:12])
        status = subscriber.wait("status", lambda status: status["counts"]["epochs"] == 12)
    assert status["state"] == "acquiring"
    assert {"GPS ephemerides", "PRN mask (MT1)"} <= set(status["awaiting"])
    assert not subscriber.payloads("alerts")


def test_a_webhook_gets_every_alert_in_order_despite_refusals(broker, episode, tmp_path):
    accepted, refusals = [], iter([503])

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            alert, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), next(refusals, 204)
            if status == 204 and self.headers["Authorization"] == "Bearer t0ken":
                accepted.append((alert["kind"], alert["state"]))
            self.send_response(status)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server, TcpFeed() as receiver:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        path, url = tmp_path / "sbasd.yaml", f"http://127.0.0.1:{server.server_port}/private-path"
        path.write_text(f"sources: {receiver.url}\nbroker: {broker.url}\nwebhook: {{url: '{url}', token_env: TOKEN}}")
        with Daemon("run", "--config", path, *episode.position, env={"TOKEN": "t0ken"}) as daemon:
            receiver.write(episode[:])
            wait_for(lambda: ("mi", "cleared") in accepted, "the clear")
        server.shutdown()
    assert accepted == re.findall(r"alert (\w+) (raised|cleared)", daemon.log)[: len(accepted)]
    assert "answered 503" in daemon.log
    assert "t0ken" not in daemon.log and "private-path" not in daemon.log


def test_maps_outlooks_and_yesterdays_report_are_published(broker, subscriber, tmp_path):
    scenario = Scenario(start_s=Scenario.start_s // DAY_S * DAY_S - 400)
    path, day = tmp_path / "sbasd.yaml", gps_iso(scenario.start_s)[:10]
    with TcpFeed() as receiver:
        path.write_text(f"sources: {receiver.url}\nbroker: {broker.url}\nmap: true\ndaily_report: true")
        with Daemon("run", "--config", path, "--data-dir", tmp_path / "data", *position_option(scenario)):
            receiver.write(b"".join(stream(scenario, 600)))
            assert any(map(any, subscriber.wait("map")["available"]))
            assert subscriber.wait("outlook")["prediction"]
            announcement = subscriber.wait("report", day=day)
    directory = tmp_path / "data/reports/station" / day
    assert announcement["directory"] == str(directory)
    assert announcement["verdicts"] == json.loads((directory / "report.json").read_text())["verdicts"] != []
    assert (directory / "report.pdf").read_bytes().startswith(b"%PDF")
    subscriber.validate()
