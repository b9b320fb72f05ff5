"""A real receiver stream into a pseudo-terminal, and out through Mosquitto."""

import struct

from pyubx2 import calc_checksum

from sbasd.formats.ubx import UbxDecoder
from tests.support.commands import replay_rows
from tests.support.daemon import Daemon, Terminal, assert_same_as_replay
from tests.support.needs import PARIS_POSITION, data, paris_sky

PARIS = "egnos-paris/opmt-1hz-0150.ubx"
ALARM_TOW = 4 * 86400 + 2 * 3600 + 31 * 60 + 16
L1_WAVELENGTH_M = 299_792_458 / 1575.42e6


def run_through_terminal(path, position, broker, subscriber):
    """Returns the replay's rows, once as many solutions have been published."""
    rows = replay_rows(path, "--position", position)
    arguments = ("--station", "site", "--position", position, "--broker", broker.url)
    with Terminal() as terminal, Daemon("run", terminal.url, *arguments) as daemon:
        daemon.wait_for_log(": connected\n")
        daemon.wait_for_log("connected to broker")
        terminal.write(path.read_bytes())
        subscriber.wait("solution", tow=float(rows[-1]["tow"]), geo=int(rows[-1]["geo"]))
        daemon.stop()
    subscriber.wait("status", state="offline")
    return rows


def with_bias(stream, prn, bias_m, from_tow, until_tow):
    frames = []
    for _, frame in UbxDecoder.frames_in(stream):
        frame = bytearray(frame)
        if frame[2:4] == b"\x02\x15" and from_tow <= round(struct.unpack_from("<d", frame, 6)[0]) < until_tow:
            for start in range(22, len(frame) - 2, 32):
                if frame[start + 20 : start + 22] == bytes([0, prn]):
                    code_m, phase = struct.unpack_from("<2d", frame, start)
                    struct.pack_into("<2d", frame, start, code_m + bias_m, phase + bias_m / L1_WAVELENGTH_M)
            frame[-2:] = calc_checksum(bytes(frame[2:-2]))
        frames.append(frame)
    return b"".join(frames)


def test_paris_live_equals_replay_and_shows_the_real_alarm(broker, subscriber):
    rows = run_through_terminal(data(PARIS), PARIS_POSITION, broker, subscriber)

    solutions = subscriber.payloads("solution")
    assert_same_as_replay(solutions, rows)
    used = {round(solution["tow"]): solution["satellites"] for solution in solutions}
    assert "G03" in used[ALARM_TOW - 1]
    assert "G03" not in used[ALARM_TOW]
    assert not subscriber.payloads("alerts", kind="mi")
    assert subscriber.payloads("alerts", kind="satellite_alarm", satellite="G03", state="raised")

    ends = ("status", "alerts", "alerts/active", *(f"geo/120/{end}" for end in ("solution", "satellites", "message")))
    assert subscriber.validate() >= {f"sbasd/site/{end}" for end in (*ends, "geo/120/ionosphere")}
    message_tows = [message["tow"] for message in subscriber.payloads("message")]
    assert message_tows == sorted(set(message_tows))
    assert len(message_tows) > 4150


def test_a_biased_satellite_raises_mi_in_the_first_misleading_epoch(broker, subscriber, tmp_path):
    path, start_tow = tmp_path / "biased.ubx", ALARM_TOW - 1800
    stream = data(PARIS).read_bytes()
    path.write_bytes(with_bias(stream[: len(stream) // 4], 3, 60, start_tow, start_tow + 60))
    rows = run_through_terminal(path, PARIS_POSITION, broker, subscriber)

    misleading = [row for row in rows if row["safety_index"] and float(row["safety_index"]) > 1]
    raised, cleared = subscriber.payloads("alerts", kind="mi")
    assert (raised["state"], raised["tow"], raised["satellite"]) == ("raised", float(misleading[0]["tow"]), "G03")
    assert (cleared["state"], cleared["id"]) == ("cleared", raised["id"])
    assert cleared["tow"] > float(misleading[-1]["tow"])
    assert any(raised in active["alerts"] for active in subscriber.payloads("alerts/active"))


def test_wisconsin_live_equals_replay(broker, subscriber):
    rows = run_through_terminal(data("logs/waas-wisconsin.ubx"), "56354,-4673736,4325596", broker, subscriber)
    assert_same_as_replay(subscriber.payloads("solution"), rows)
    assert len({solution["geo"] for solution in subscriber.payloads("solution", mode="PA")}) == 2


def test_files_in_any_order_are_published_and_recorded_whole_and_the_daemon_ends(broker, subscriber, tmp_path):
    files = [*reversed(paris_sky(range(2))), data("egnos-paris/opmt1610.16o")]
    options = ("--position", PARIS_POSITION, "--broker", broker.url, "--data-dir", tmp_path / "data")
    with Daemon("run", *files, *options) as daemon:
        assert daemon.wait() == 0
    subscriber.wait("status", state="offline")
    assert_same_as_replay(subscriber.payloads("solution"), replay_rows(*files, "--position", PARIS_POSITION))
    assert_same_as_replay(subscriber.payloads("solution"), replay_rows(tmp_path / "data"))
