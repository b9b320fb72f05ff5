"""The daemon as a process, with Mosquitto, on mixes of sources. The replay of the same data is the yardstick."""

import base64
import gzip
import random
import socket
import struct
from collections import defaultdict
from contextlib import ExitStack

import pytest
import yaml
from pynmeagps import NMEAReader

from sbasd.formats.sisnet import sisnet_line
from sbasd.formats.ubx import RAWX, RAWX_HEAD, UbxDecoder
from sbasd.gnss.constants import L1_WAVELENGTH_M
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import WEEK_S
from sbasd.sbas.frame import SbasFrame, with_crc
from tests.links.harness import PARIS_S, decoded, paris_seconds, paris_ubx, ubx_frame
from tests.links.peers import Caster, Device, SisnetServer, chunk
from tests.support.commands import replay_rows
from tests.support.daemon import Daemon, assert_same_as_replay
from tests.support.mqtt import Mosquitto, Subscriber
from tests.support.needs import PARIS_POSITION, PARIS_XYZ, data, paris_sky
from tests.support.rtcm import RtcmEncoder
from tests.support.waiting import free_port, wait_for

START_TOW = PARIS_S % WEEK_S
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"


@pytest.fixture
def monitor(tmp_path):
    """Starts a daemon on these sources, and returns it with a subscriber."""
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path))

        def start(*sources, env=None, **settings):
            config = {"sources": list(sources), "position": list(PARIS_XYZ), "broker": broker.url, **settings}
            (tmp_path / "sbasd.yaml").write_text(yaml.safe_dump({"publish": [], "outlook": False, **config}))
            subscriber = stack.enter_context(Subscriber(broker.port))
            daemon = stack.enter_context(Daemon("run", "--config", tmp_path / "sbasd.yaml", env=env))
            subscriber.wait("status", online=True)
            return daemon, subscriber

        yield start


@pytest.fixture
def replay(tmp_path):
    def rows(*inputs):
        """Of files, or of bytes."""
        paths = [tmp_path / f"input-{n}" if isinstance(given, bytes) else given for n, given in enumerate(inputs)]
        for path, given in zip(paths, inputs, strict=True):
            if isinstance(given, bytes):
                path.write_bytes(given)
        return replay_rows(*paths, "--position", PARIS_POSITION, "--geo", 120)

    return rows


def second_of(result):
    return round(float(result["tow"]) - START_TOW)


def solved_until(subscriber, second):
    def newest():
        return subscriber.payloads("solution")[-1:]

    wait_for(lambda: newest() and second_of(newest()[0]) >= second, lambda: f"second {second} after {newest()}")
    return subscriber.payloads("solution")


def split(seconds):
    """The first so many seconds of Paris: RTCM by second, and the SBAS frames."""
    events, rtcm = decoded(paris_ubx(0, seconds)), defaultdict(bytes)
    for time_s, frame in RtcmEncoder().frames(events):
        rtcm[round(time_s - PARIS_S)] += frame
    return rtcm, [event for event in events if isinstance(event, SbasFrame)]


def lines(frames):
    return b"".join(map(sisnet_line, frames))


def test_the_paris_hour_over_ntrip_and_a_late_sisnet_with_each_cut(own, monitor, replay, tmp_path):
    end, sisnet_cut, ntrip_cut = len(paris_seconds()) - 1, range(3000, 3040), range(3600, 3630)
    (rtcm, frames), chance, due = split(end + 1), random.Random(7), defaultdict(list)
    for frame in frames:
        due[round(frame.time_s + 1 - PARIS_S) + chance.randint(0, 3)].append(frame)  # so also out of order
    caster, sisnet = own(Caster(CHUNKED)), own(SisnetServer(password="edas-secret"))
    (tmp_path / "edas").write_text("edas-secret\n")
    daemon, subscriber = monitor(
        f"ntrip://me:caster-secret@{caster.address}/OPMT",
        {"url": f"sisnet://monitor@{sisnet.address}?prn=120", "password_file": "edas"},
        env={"CREDENTIALS_DIRECTORY": str(tmp_path)},
        data_dir=str(tmp_path / "data"),
    )
    wait_for(lambda: caster.listening and sisnet.streaming)

    sent = b""
    for second in range(end + 4):
        if second == sisnet_cut.start:
            solved_until(subscriber, second - 5)
            sisnet.replies["AUTH"] = None
            sisnet.cut()
            wait_for(lambda: not sisnet.streaming)
        if second == sisnet_cut.stop:
            solved_until(subscriber, second - 1)
            del sisnet.replies["AUTH"]
            wait_for(lambda: sisnet.streaming)
        if second == ntrip_cut.start:
            solved_until(subscriber, second - 5)
            caster.broadcast(chunk(rtcm[second])[:40])
            caster.cut()
            wait_for(lambda: len(caster.requests) == 2 and len(caster.listening) == 1)
        if second in rtcm and second not in ntrip_cut:
            caster.broadcast(chunk(rtcm[second]))
            sent += rtcm[second]
        sisnet.publish(*due[second])
        if second % 25 == 20 and second not in sisnet_cut and second - 5 not in ntrip_cut:
            solved_until(subscriber, second - 5)

    live, rows = solved_until(subscriber, end), replay(sent, lines(frames))
    unserved = range(sisnet_cut.start - 3, sisnet_cut.stop)
    assert_same_as_replay(*([r for r in results if second_of(r) not in unserved] for results in (live, rows)))
    assert sum(solution["mode"] == "PA" for solution in live) > 3700
    assert {s["mode"] for s in live if second_of(s) in sisnet_cut[20:]} == {"none"}
    assert subscriber.payloads("alerts", kind="mi") == []

    status = subscriber.wait(
        "status", lambda status: all(s["counts"].get("failures") for s in status.get("sources", ()))
    )
    assert [source["format"] for source in status["sources"]] == ["RTCM 3", "SISNeT"]
    subscriber.validate()
    daemon.stop()
    assert replay(tmp_path / "data") == rows
    stored = [path.read_bytes() for path in (tmp_path / "data").rglob("*") if path.is_file()]
    told = [gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content for content in stored]
    told = b"".join([*told, daemon.log.encode(), *(heard.raw for heard in subscriber.heard)])
    assert rtcm[100] in told
    assert b"-secret" not in told
    assert base64.b64encode(b"me:caster-secret") not in told


@pytest.mark.parametrize("ephemerides_from", ["mount", "file"])
def test_ephemerides_from_elsewhere_and_a_warm_up_from_sisnet(own, monitor, replay, ephemerides_from):
    events, first, end = decoded(paris_ubx(0, 661)), 600, 660
    frames = [event for event in events if isinstance(event, SbasFrame)]
    epochs = [event for event in events if isinstance(event, Observations)][first:]
    measurements, navigation = RtcmEncoder().encode(epochs), data("egnos-paris/brdc1610.16n")
    orbits = RtcmEncoder().encode(event for event in events if isinstance(event, Ephemeris))
    caster = own(Caster(lambda request: CHUNKED + (chunk(orbits) if b"/EPH " in request else b"")))
    sisnet = own(SisnetServer(frame for frame in frames if frame.time_s < PARIS_S + first - 1))
    other = f"ntrip://{caster.address}/EPH" if ephemerides_from == "mount" else str(navigation)
    _, subscriber = monitor(f"ntrip://{caster.address}/OPMT", {"url": other, "use": "ephemerides"}, sisnet.url())
    subscriber.wait("status", lambda status: sum(bool(s["format"]) for s in status.get("sources", ())) == 2)
    wait_for(lambda: sisnet.streaming and any(b"/OPMT " in request for request in caster.requests))
    sisnet.publish(*frames[len(sisnet.frames) :])
    caster.broadcast(chunk(measurements))

    live = solved_until(subscriber, end)
    assert live[0]["mode"] == "PA"
    assert_same_as_replay(live, replay(measurements, lines(frames), orbits if "EPH" in other else navigation))


def test_files_of_rtcm_without_a_week_orbits_and_messages(monitor, replay, tmp_path):
    epochs = [event for event in decoded(paris_ubx(600, 2400)) if isinstance(event, Observations)][::2]
    (log := tmp_path / "log.rtcm3").write_bytes(RtcmEncoder().encode(epochs))
    daemon, subscriber = monitor(*map(str, (log, *paris_sky([1, 2]))))
    assert daemon.wait() == 0
    assert_same_as_replay(solved_until(subscriber, 2398), replay(log, *paris_sky([1, 2])))


def test_two_sources_of_a_geo_back_each_other_up_and_a_difference_is_reported(own, monitor, replay):
    rtcm, frames = split(421)
    caster, first, second = own(Caster()), own(SisnetServer()), own(SisnetServer())
    _, subscriber = monitor(f"ntrip://{caster.address}/OPMT", first.url(), second.url())
    wait_for(lambda: caster.listening and first.streaming and second.streaming)
    for at in range(0, 420, 20):
        for server in [[first, second], [first], [second]][at // 20 % 3]:
            server.publish(*(frame for frame in frames if at <= frame.time_s + 1 - PARIS_S < at + 20))
        caster.broadcast(b"".join(rtcm[n] for n in range(at + 1, at + 21)))
        live = solved_until(subscriber, at + 20)
    assert_same_as_replay(live, replay(b"".join(rtcm[n] for n in range(1, 421)), lines(frames)))
    assert live[-1]["mode"] == "PA"
    assert subscriber.payloads("alerts", kind="message_conflict") == []

    true = frames[-5]
    first.publish(true._replace(bits=with_crc(true.bits >> 24 ^ 1)))
    assert subscriber.wait("alerts", kind="message_conflict")["geo"] == 120


def test_a_serial_receiver_unplugged_and_back(own, monitor, replay, tmp_path):
    device, nmea_port = own(Device(tmp_path / "gnss")), free_port()
    daemon, subscriber = monitor(device.url, alerts={"link_down_s": 1, "daemon_hold_s": 1}, nmea=nmea_port)
    daemon.wait_for_log("gnss: connected")
    device.send(paris_ubx(0, 400))
    solved_until(subscriber, 399)
    device.unplug()
    raised = subscriber.wait("alerts", kind="link_down", state="raised")
    subscriber.wait("status", lambda status: "no such device" in str(status.get("sources")))

    device.plug()
    subscriber.wait("alerts", id=raised["id"], state="cleared")
    with socket.create_connection(("127.0.0.1", nmea_port), timeout=60) as plotter:
        device.send(paris_ubx(430, 520))
        live = solved_until(subscriber, 519)
        with plotter.makefile("rb") as sentences:
            gga = NMEAReader.parse(next(line for line in sentences if line.startswith(b"$GPGGA,015822.00")))
    assert_same_as_replay(live, replay(paris_ubx(0, 400) + paris_ubx(430, 520)))
    assert (live[-1]["mode"], gga.lat) == ("PA", pytest.approx(live[-1]["latitude"], abs=1e-8))
    assert device.written == b""


def at_rate(second, following, hertz):
    """One second of UBX with more epochs, drawn straight between two, and its other frames after the second."""
    (now, *others), after = (frame for _, frame in UbxDecoder.frames_in(second)), UbxDecoder.frames_in(following)[0][1]
    signals = [{p[at + 20 : at + 23]: at for at in range(RAWX_HEAD.size, len(p), 32)} for p in (now[6:-2], after[6:-2])]
    epochs = [now]
    for step in range(1, hertz):
        payload = bytearray(now[6:-2])
        struct.pack_into("<d", payload, 0, RAWX_HEAD.unpack_from(payload)[0] + step / hertz)
        for signal, at in signals[0].items():
            code_m, cycles = struct.unpack_from("<dd", now, 6 + at)
            moved = (struct.unpack_from("<dd", after, 6 + signals[1].get(signal, at))[1] - cycles) * step / hertz
            moved = (code_m + moved * L1_WAVELENGTH_M, cycles + moved) if signal in signals[1] else (0, 0)
            struct.pack_into("<dd", payload, at, *moved)
        epochs.append(ubx_frame(RAWX, bytes(payload)))
    return b"".join([*epochs[:2], *others, *epochs[2:]])


@pytest.mark.parametrize("hertz", [5, 10])
def test_a_fast_receiver(own, monitor, replay, tmp_path, hertz):
    device, seconds = own(Device(tmp_path / "gnss")), paris_seconds()
    stream = paris_ubx(0, 360) + b"".join(at_rate(*seconds[n : n + 2], hertz) for n in range(360, 400)) + seconds[400]
    daemon, subscriber = monitor(device.url, alerts={"measurements_stopped_s": 3600, "geo_silent_s": 3600})
    daemon.wait_for_log("gnss: connected")
    device.send(stream)
    subscriber.wait("solution", tow=START_TOW + 400)
    live = subscriber.payloads("solution")
    assert_same_as_replay(live, replay(stream))
    fast, slow = [s for s in live if s["tow"] >= START_TOW + 360], replay(paris_ubx(0, 401))[-1]
    assert (len(fast), {s["mode"] for s in fast}) == (40 * hertz + 1, {"PA"})
    assert max(s["hpe"] for s in fast) < 3
    assert (fast[-1]["satellites"], fast[-1]["vpl"]) == (
        slow["satellites"],
        pytest.approx(float(slow["vpl"]), abs=0.01),
    )
    assert subscriber.payloads("alerts") == []
