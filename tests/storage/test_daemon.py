"""The real process, a real broker and a real disk."""

import gzip
import json
import random
import re
import shutil
import subprocess
import time

import pytest

from sbasd.formats.ubx import UbxDecoder
from sbasd.gnss.time import WEEK_S
from sbasd.simulator.scenario import Fault, Scenario
from tests.storage.helpers import query, raw_paths, small_disk
from tests.support.commands import SBASD, replay_rows, sbasd
from tests.support.daemon import Daemon, TcpFeed, assert_same_as_replay
from tests.support.needs import PARIS_POSITION, data, paris_sky, program
from tests.support.simulated import position_option, stream
from tests.support.waiting import wait_for

START_TOW = Scenario().start_s % WEEK_S


@pytest.fixture
def feed():
    with TcpFeed() as listening:
        yield listening


@pytest.fixture
def start(feed, broker, tmp_path):
    def started(*more, data_dir=tmp_path / "data", command=SBASD):
        feed.drop()
        arguments = (feed.url, "--station", "site", "--broker", broker.url, "--data-dir", data_dir)
        return Daemon("run", *arguments, *more, command=command)

    return started


def play(daemon, feed, subscriber, pieces, last_tow):
    daemon.wait_for_log("connected to broker")
    feed.write(b"".join(pieces))
    subscriber.wait("solution", where=lambda solution: round(solution["tow"]) == last_tow)


def stored_alerts(data_dir):
    return [json.loads(text) for (text,) in query(data_dir, "SELECT payload FROM alerts ORDER BY sequence")]


def without_repeats(alerts):
    return list({(alert["id"], alert["state"]): alert for alert in alerts}.values())


def without_arc_age(alert):
    """A bundle's carrier arcs begin with the bundle."""
    return re.sub(r'"arc_age_s": [\d.]+', "", json.dumps(alert))


def paris_seconds():
    """The stream by time of week, cut before each epoch."""
    pieces, decoder, tow = {}, UbxDecoder(), None
    for _, frame in UbxDecoder.frames_in(data("egnos-paris/opmt-1hz-0150.ubx").read_bytes()[:800_000]):
        if frame[2:4] == b"\x02\x15":
            tow = round(decoder.feed(frame)[-1].time_s[0] % WEEK_S)
        pieces[tow] = pieces.get(tow, b"") + frame
    del pieces[tow]
    pieces.pop(None, None)
    return pieces


def test_killed_twenty_times_it_loses_no_alert(start, feed, subscriber, tmp_path):
    chance, data_dir = random.Random(4), tmp_path / "data"
    scenario = Scenario(faults=tuple(Fault("bias", at, 10) for at in range(330, 1300, 40)))
    pieces, sent = stream(scenario, 1500), 320
    with start(*position_option(scenario)) as daemon:
        play(daemon, feed, subscriber, pieces[:sent], START_TOW + sent - 1)
        daemon.stop()
    for kill in range(20):
        with start(*position_option(scenario)) as daemon:
            if kill % 7 == 6:  # while it opens the archive and rebuilds its state
                time.sleep(chance.uniform(0.3, 1.5))
                continue
            daemon.wait_for_log(": connected\n")
            heard = len(subscriber.payloads("alerts"))
            for _ in range(chance.randrange(30, 55)):
                feed.write(pieces[sent])
                sent += 1
                time.sleep(0.004)
                if kill % 2 and len(subscriber.payloads("alerts")) > heard:
                    break
            time.sleep(chance.uniform(0, 0.03))
        assert query(data_dir, "PRAGMA integrity_check") == [("ok",)]
        stored = stored_alerts(data_dir)
        assert all(alert in stored for alert in subscriber.payloads("alerts")), "published before it was stored"
    with start(*position_option(scenario)) as daemon:
        play(daemon, feed, subscriber, pieces[sent:], START_TOW + 1499)
        daemon.stop()

    stored = stored_alerts(data_dir)
    wait_for(lambda: stored[-1] in subscriber.payloads("alerts"), "the last alert")
    assert without_repeats(subscriber.payloads("alerts")) == stored
    assert query(data_dir, "SELECT count(*) FROM undelivered") == [(0,)]
    changes = [alert for alert in stored if alert["kind"] == "mi"]
    assert [alert["state"] for alert in changes] == ["raised", "cleared"] * (len(changes) // 2)
    episodes = list(zip(changes[::2], changes[1::2], strict=True))
    assert len(episodes) >= 5  # a slow machine misses more of the stream while it is dead
    assert all(raised["id"] == cleared["id"] for raised, cleared in episodes)
    rows = replay_rows(data_dir)
    for tow in (float(row["tow"]) for row in rows if row["safety_index"] and float(row["safety_index"]) > 1):
        assert any(raised["tow"] <= tow < cleared["tow"] for raised, cleared in episodes), tow
    bundles = [json.loads(path.read_text()) for path in data_dir.glob("incidents/2*/incident.json")]
    assert {alert["id"] for bundle in bundles for alert in bundle["alerts"]} == {raised["id"] for raised, _ in episodes}


def test_a_restart_is_warm_and_the_archive_replays_as_it_ran(start, feed, subscriber, tmp_path):
    """Real EGNOS messages, across the turn of an hour."""
    pieces, data_dir = paris_seconds(), tmp_path / "data"
    tows = list(pieces)
    before, after = tows[:900], tows[930:1100]
    with start("--position", PARIS_POSITION) as daemon:
        play(daemon, feed, subscriber, map(pieces.get, before), before[-1])
        daemon.stop()
    with start("--position", PARIS_POSITION) as daemon:
        play(daemon, feed, subscriber, map(pieces.get, after), after[-1])
        wait_for(lambda: raw_paths(data_dir)[0].suffix == ".gz", "the first hour to be compressed")
        daemon.stop()

    solutions = subscriber.payloads("solution")
    assert [round(solution["tow"]) for solution in solutions] == before + after
    precise = [round(solution["tow"]) for solution in solutions if solution["mode"] == "PA"]
    assert precise[0] - before[0] > 60
    assert min(tow for tow in precise if tow > before[-1]) - after[0] <= 20
    message_tows = [message["tow"] for message in subscriber.payloads("message")]
    assert message_tows == sorted(set(message_tows))
    assert_same_as_replay(solutions, replay_rows(data_dir))
    kept = query(data_dir, "SELECT gps_s, mode, x, vpl, satellites FROM solutions")
    assert kept == [(s["week"] * WEEK_S + s["tow"], s["mode"], s["x"], s["vpl"], s["satellites"]) for s in solutions]

    unpacked = [(gzip.decompress if p.suffix == ".gz" else bytes)(p.read_bytes()) for p in raw_paths(data_dir)]
    assert len(unpacked) == 3
    assert b"".join(unpacked) == b"".join(map(pieces.get, before + after))
    (tmp_path / "hour.ubx").write_bytes(unpacked[2])
    converting = [program("convbin"), "-r", "ubx", "-o", tmp_path / "hour.obs", tmp_path / "hour.ubx"]
    subprocess.run(converting, check=True, capture_output=True)
    assert (tmp_path / "hour.obs").read_text().count("\n> ") == len(after)


def test_after_a_long_stop_what_has_timed_out_is_not_used(start, feed, subscriber):
    pieces = stream(Scenario(), 1100)
    with start() as daemon:
        play(daemon, feed, subscriber, pieces[:350], START_TOW + 349)
        daemon.stop()
    with start() as daemon:
        play(daemon, feed, subscriber, pieces[1000:1030], START_TOW + 1029)
    modes = {round(solution["tow"] - START_TOW): solution["mode"] for solution in subscriber.payloads("solution")}
    assert modes[349] == "PA"
    assert "PA" not in {modes[second] for second in range(1000, 1030)}


def test_an_active_alert_survives_a_kill_and_its_bundle_replays_to_it(start, feed, subscriber, tmp_path):
    scenario, data_dir = Scenario(faults=(Fault("bias", 2200, 60),)), tmp_path / "data"
    pieces, options = stream(scenario, 2500), (*position_option(scenario), "--smoothing", "30", "--mask", "8")
    with start(*options) as daemon:
        play(daemon, feed, subscriber, pieces[:2220], START_TOW + 2219)
        raised = subscriber.wait("alerts", kind="mi")
    with start(*options) as daemon:
        heard = len(subscriber.payloads("alerts/active"))
        assert raised in wait_for(lambda: subscriber.payloads("alerts/active")[heard:], "the list")[0]["alerts"]
        play(daemon, feed, subscriber, pieces[2222:], START_TOW + 2499)
        daemon.wait_for_log("incident kept as")
    changes = without_repeats(subscriber.payloads("alerts", kind="mi"))
    assert [(alert["id"], alert["state"]) for alert in changes] == [(raised["id"], "raised"), (raised["id"], "cleared")]

    (bundle,) = (data_dir / "incidents").iterdir()
    bundle = bundle.rename(tmp_path / "sent by mail")
    shutil.rmtree(data_dir)
    result = sbasd("replay", bundle, "--alerts", "-")
    assert "warning" not in result.stderr
    replayed = [alert for alert in map(json.loads, result.stdout.splitlines()) if alert["kind"] == "mi"]
    assert without_arc_age(replayed[0]) == without_arc_age(raised)
    assert [(alert["id"], alert["tow"]) for alert in replayed] == [(alert["id"], alert["tow"]) for alert in changes]
    tows = [float(row["tow"]) - raised["tow"] for row in replay_rows(bundle)]
    assert -1830 < tows[0] <= -1800
    assert 120 <= tows[-1] < 150


def test_files_are_recorded_as_any_source_is(broker, tmp_path):
    files = (data("egnos-paris/model-tromso.rnx"), *paris_sky(range(2)))
    options = ("--position-from-data", "--broker", broker.url, "--data-dir", tmp_path)
    with Daemon("run", *files, *options) as daemon:
        assert daemon.wait() == 0
    rows = replay_rows(tmp_path)
    assert rows == replay_rows(*files, "--position-from-data")
    assert len(rows) == query(tmp_path, "SELECT count(*) FROM solutions")[0][0]
    assert "PA" in {row["mode"] for row in rows}


def test_two_daemons_cannot_share_a_directory(start, broker, tmp_path):
    with start() as first:
        first.wait_for_log(": connected\n")
        with start() as second:
            assert second.wait() == 1
            assert f"{tmp_path / 'data'} is in use by another sbasd" in second.log
        assert first.process.poll() is None


@pytest.mark.parametrize("trouble", ["full", "read-only"])
def test_a_failing_disk_raises_an_alert_and_monitoring_goes_on(trouble, start, feed, subscriber, tmp_path):
    scenario = Scenario(faults=(Fault("bias", 350, 10),))
    pieces = stream(scenario, 1000)
    with small_disk(tmp_path / "disk") as disk:
        if trouble == "read-only":
            disk.remount("ro")
        with start(*position_option(scenario), data_dir=disk.path / "data", command=[*disk.enter, *SBASD]) as daemon:
            play(daemon, feed, subscriber, pieces[:320], START_TOW + 319)
            if trouble == "full":
                subscriber.wait("alerts", kind="disk_low")
                disk.fill()
            failed = subscriber.wait("alerts", kind="storage_failed")
            play(daemon, feed, subscriber, pieces[320:400], START_TOW + 399)
            subscriber.wait("alerts", kind="mi", state="cleared")

            disk.empty() if trouble == "full" else disk.remount("rw")
            daemon.wait_for_log("can be written again")
            sent = 400
            while not subscriber.payloads("alerts", id=failed["id"], state="cleared"):
                feed.write(pieces[sent])
                sent += 1
                time.sleep(0.1)
            daemon.stop()
        data_dir = disk.copy_out("data", tmp_path / "copy")
    stored = stored_alerts(data_dir)
    wait_for(lambda: stored[-1] in subscriber.payloads("alerts"), "the last alert")
    assert subscriber.payloads("alerts") == stored
    assert query(data_dir, "SELECT count(*) FROM undelivered") == [(0,)]
    assert raw_paths(data_dir)[-1].read_bytes().endswith(pieces[sent - 1])
