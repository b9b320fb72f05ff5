"""Whatever keeps a station from being monitored is said, and harms nothing else."""

import logging
import signal
import sys

import pytest

from sbasd.formats.sisnet import sisnet_line
from sbasd.gnss.time import DAY_S
from sbasd.sbas.frame import SbasFrame
from sbasd.service.logs import _HoldRepeats
from sbasd.simulator.scenario import Scenario
from tests.support import simulated
from tests.support.commands import replay_rows, sbasd
from tests.support.daemon import Daemon, TcpFeed, assert_same_as_replay
from tests.support.mqtt import Subscriber
from tests.support.waiting import wait_for

ONE_THREAD = "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'"  # as the program sets it
MEASURING = Scenario(content="measurements")


def after(preparation):
    """The program, with some Python run first."""
    return [sys.executable, "-c", f"{ONE_THREAD}\n{preparation}\nfrom sbasd.cli.main import main; main()"]


def frames_of(scenario, duration_s):
    return [event for event in simulated.events(scenario, duration_s) if isinstance(event, SbasFrame)]


def lines_of(frames):
    return b"".join(sisnet_line(frame).strip() + b"\r\n" for frame in frames)


def test_stations_of_files_keep_in_step_and_an_unusable_one_ends_no_other(broker, subscriber, tmp_path):
    sky = simulated.write_ubx(tmp_path / "sky.ubx", Scenario(content="broadcast"), 700)
    seconds = simulated.stream(MEASURING, 700)
    for name, data in (("early", seconds[:400]), ("late", seconds[600:]), ("bad", [b"not a recording\n" * 50])):
        (tmp_path / name).write_bytes(b"".join(data))
    stations = "".join(f"- {{name: {name}, sources: {tmp_path / name}}}\n" for name in ("bad", "late", "early"))
    (path := tmp_path / "sbasd.yaml").write_text(f"broker: {broker.url}\nsources: {sky}\nstations:\n{stations}")
    assert str(tmp_path / "bad") in sbasd("check-config", path, expect=78).stderr
    assert str(tmp_path / "bad") in sbasd("run", "--config", path, expect=1).stderr.splitlines()[-1]
    assert str(tmp_path / "bad") in subscriber.wait("bad/alerts", kind="link_down")["summary"]
    for name in ("early", "late"):
        subscriber.wait(f"{name}/status", online=False)
        rows = replay_rows(tmp_path / name, "--aux", sky, "--as-live")
        assert_same_as_replay(subscriber.payloads(f"{name}/geo/136/solution"), rows)
        assert rows[-1]["mode"] == "PA"


@pytest.mark.parametrize("other_day", [False, True])
def test_measurements_without_their_messages_raise_an_alert_and_fail(broker, subscriber, tmp_path, other_day):
    files = [simulated.write_ubx(tmp_path / "station.ubx", MEASURING, 40)]
    if other_day:
        files.append(tmp_path / "messages.txt")
        files[-1].write_bytes(lines_of(frames_of(Scenario(start_s=Scenario.start_s + DAY_S), 20)))
        files[-1] = f"{files[-1]}?prn=136"
    (path := tmp_path / "sbasd.yaml").write_text("alerts: {acquisition_s: 30}")
    complaint = sbasd("run", *files, "--config", path, "--broker", broker.url, expect=1).stderr.splitlines()[-1]
    assert "without SBAS messages" in complaint
    assert ("2025-03-05" in complaint and "2025-03-06" in complaint) == other_day
    subscriber.wait("alerts", kind="no_messages", state="raised")
    subscriber.validate()


def test_messages_without_measurements_are_followed_and_not_published_again(broker, subscriber, tmp_path):
    frames = frames_of(Scenario(), 220)
    with TcpFeed() as feed:
        (path := tmp_path / "sbasd.yaml").write_text(f"sources: {{url: '{feed.url}?prn=136', use: sbas}}")
        for part in (frames[:200], frames[200:]):
            with Daemon("run", "--config", path, "--broker", broker.url, "--data-dir", tmp_path / "data") as daemon:
                feed.write(lines_of(part))
                subscriber.wait("message", tow=part[-1].time_s % 604_800)
                daemon.stop()
            feed.drop()
    assert [message["tow"] for message in subscriber.payloads("message")] == [f.time_s % 604_800 for f in frames]


def test_after_a_long_stop_the_old_grid_and_time_do_not_stand(broker, subscriber, episode, tmp_path):
    def host_clock(seconds):
        unix_s = episode.scenario.start_s + 315_964_800 - 18 + seconds
        return after(f"import time; real = time.time; by = {unix_s} - real(); time.time = lambda: real() + by")

    with TcpFeed() as receiver:
        arguments = "run", receiver.url, "--broker", broker.url, "--data-dir", tmp_path
        with Daemon(*arguments, command=host_clock(300)) as daemon:
            receiver.write(episode[:300])
            subscriber.wait("ionosphere", lambda grid: any(point["state"] == "ok" for point in grid["points"]))
            daemon.stop()
        with Daemon(*arguments, command=host_clock(7200)):
            assert subscriber.wait("ionosphere", points=[])["tow"] >= episode.last_tow(slice(0, 7200))


def test_a_fault_in_the_solver_raises_an_alert(broker, subscriber, episode):
    broken = after("import sbasd.engine.solve as module; module.solve = lambda *_: 1 / 0")
    with TcpFeed() as receiver:
        daemon = Daemon("run", receiver.url, "--broker", broker.url, command=broken)
        try:
            receiver.write(episode[:20])
            assert subscriber.wait("alerts", kind="processing_failed")["severity"] == "critical"
        finally:
            daemon.kill()


def test_alerts_wait_through_a_reload_for_a_broker_absent_from_the_start(broker, episode, tmp_path):
    broker.kill()
    hang_up_while_loading = after(
        "import os, signal, sbasd.service.logs as logs\n"
        "set_up = logs.set_up_logging\n"
        "logs.set_up_logging = lambda: (set_up(), os.kill(os.getpid(), signal.SIGHUP))"
    )
    with TcpFeed() as receiver:
        (path := tmp_path / "sbasd.yaml").write_text(f"sources: {receiver.url}\nbroker: {broker.url}\n")
        with Daemon("run", "--config", path, *episode.position, command=hang_up_while_loading) as daemon:
            daemon.wait_for_log("reload")
            daemon.wait_for_log("trying again")
            wait_for(lambda: daemon.log.count("connected") == receiver.connections > 0, "the receiver")
            receiver.write(episode[:315])
            daemon.wait_for_log("alert mi raised")
            connections = receiver.connections
            path.write_text(path.read_text() + "smoothing: 50")
            daemon.process.send_signal(signal.SIGHUP)
            wait_for(lambda: receiver.connections > connections, "the reload")
            daemon.process.send_signal(signal.SIGSTOP)  # or it might be there before the subscriber
            with Subscriber(broker.start().port) as subscriber:
                daemon.process.send_signal(signal.SIGCONT)
                subscriber.wait("alerts", kind="mi", state="raised")


def test_the_map_goes_on_when_the_stream_stops(broker, subscriber, episode, tmp_path):
    hurried = after("import sbasd.service.forecasts as module; module._INTERVAL_S = 1")
    with TcpFeed() as receiver:
        (path := tmp_path / "sbasd.yaml").write_text(
            "map: {step: 10}\noutlook: false\nhold: 0\nalerts: {measurements_stopped_s: 2}"
        )
        with Daemon("run", receiver.url, "--config", path, "--broker", broker.url, command=hurried):
            receiver.write(episode[:300])
            last_tow = episode.last_tow(slice(0, 300))
            subscriber.wait("map", lambda map_: map_["tow"] > last_tow and not any(map(any, map_["available"])))


def test_the_log_holds_back_repeated_errors_but_not_a_return_to_a_state():
    hold = _HoldRepeats()

    def shown(level):
        return sum(hold.filter(logging.makeLogRecord({"msg": f"{level}", "levelno": level})) for _ in range(100))

    assert (shown(logging.WARNING), shown(logging.INFO)) == (1, 5)
