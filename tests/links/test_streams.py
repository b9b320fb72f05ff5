"""TCP, serial and file sources, and what every link has in common."""

import errno
import gzip
import random
import re
import time
import zipfile

import pytest
import serial

from sbasd.errors import InputError
from sbasd.formats.ubx import RAWX, SFRBX, UbxDecoder
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from sbasd.sbas.frame import SbasFrame
from sbasd.service.clock import host_time_s
from sbasd.service.links import feed, file_link, serial_port
from sbasd.service.links.source import back_off_s
from tests.links.harness import NMEA, decoded, paris_seconds, paris_ubx
from tests.links.peers import Device, Server, hang_up
from tests.support.needs import data
from tests.support.rtcm import RtcmEncoder
from tests.support.waiting import wait_for


def second_by_second(make):
    def serve(client):
        for second in paris_seconds():
            client.sendall(make(second))
            time.sleep(0.02)

    return serve


def only(kind, stream):
    return b"".join(frame for _, frame in UbxDecoder.frames_in(stream) if frame[2:4] == kind)


def test_tcp_in_dribbles_after_a_false_header(own, run):
    stream, chance = b"\xb5\x62\x01\x35\xf7\xff" + paris_ubx(0, 40), random.Random(2)

    def serve(client):
        at = 0
        while at < len(stream):
            at += client.send(stream[at : at + chance.randint(1, 7)])

    server = own(Server(serve))
    running = run(f"tcp://{server.address}")
    running.expect(decoded(paris_ubx(0, 40)))
    running.wait(lambda: running.recorded == stream)
    status = running.source.status()
    assert (status["state"], status["format"], status["problem"]) == ("up", "UBX", None)
    assert (status["counts"]["bytes"], status["counts"]["bad_frames"]) == (len(stream), 1)
    assert running.source.expects_sbas


def test_nothing_from_before_a_cut_dates_what_comes_after(own, run):
    before = paris_ubx(0, 20) + only(RAWX, paris_seconds()[20]) + b"\xb5\x62\x02\x15\x10\x10 cut here"
    after = only(SFRBX, paris_seconds()[49]) + paris_ubx(50, 60)
    parts = [before, after]

    def serve(client):
        client.sendall(parts.pop(0))
        if parts:
            hang_up(client)

    running = run(f"tcp://{own(Server(serve)).address}")
    running.wait(lambda: len(running.of(Observations)) == 31)
    assert set(running.of(SbasFrame)) <= {event for event in decoded(paris_ubx()) if isinstance(event, SbasFrame)}
    assert running.breaks == [len(before)]
    assert running.source.status()["counts"]["failures"] == 1


def test_back_off_grows_and_only_data_resets_it(own, run, waits_s):
    streams = [NMEA] * 6 + [paris_ubx(0, 3)]

    def serve(client):
        if streams:
            client.sendall(streams.pop(0))
            hang_up(client)

    run(f"tcp://{own(Server(serve)).address}").wait(lambda: len(waits_s) == 7)
    for wait_s, longest_s in zip(waits_s, (0.5, 1, 2, 4, 8, 10, 0.5), strict=True):
        assert longest_s / 2 < wait_s <= longest_s
    assert len({back_off_s(10**6, 1, 300) for _ in range(20)}) == 20


def test_a_closed_port_is_named(run):
    server = Server(hang_up)
    server.close()
    running = run(f"tcp://{server.address}")
    running.wait_problem("cannot connect: connection refused")
    assert (running.source.status()["state"], running.breaks) == ("down", [])


def test_a_peer_that_falls_silent_is_left(own, run, impatient, monkeypatch, caplog):
    monkeypatch.setattr(feed, "SILENCE_S", 0.5)
    server = own(Server(lambda client: client.sendall(paris_ubx(0, 3))))
    run(f"tcp://{server.address}").wait(lambda: len(server.clients) > 1)
    assert "no data in" in caplog.text


def test_without_room_the_peer_is_held_back_and_nothing_is_lost(own, run, impatient, monkeypatch):
    server = own(Server(lambda client: None))
    running = run(f"tcp://{server.address}").wait_up()
    running.has_room, client, sent = False, wait_for(lambda: server.clients)[0], 0
    client.settimeout(1)
    with pytest.raises(TimeoutError):
        while sent < 200e6:
            sent += client.send(bytes(65536))
    assert len(running.recorded) <= 65536
    monkeypatch.setattr(feed.AutoDecoder, "feed", lambda *_: [])  # only the bytes matter here
    running.has_room = True
    running.wait(lambda: len(running.recorded) == sent)
    assert not running.breaks


def test_an_rtcm_epoch_comes_out_when_its_closing_message_does_not(own, run):
    epoch = next(event for event in decoded(paris_ubx()) if isinstance(event, Observations))
    frame = RtcmEncoder().msm7(epoch.time_s[0], epoch.values[0], more_follows=True)
    running = run(f"tcp://{own(Server(lambda client: client.sendall(frame))).address}")
    assert running.wait(lambda: running.events)[0].time_s == pytest.approx(epoch.time_s, abs=1e-3)
    assert not running.breaks
    assert not running.source.expects_sbas


@pytest.mark.parametrize(
    ("stream", "settings", "words"),
    [
        (lambda _: NMEA, {}, r"NMEA only, no raw measurements in \d+ s. Enable RXM-RAWX.*configure: true"),
        (lambda _: b"", {}, r"no data in \d+ s. Check the cable"),
        (lambda _: b"\xb5\x62\x0a\x04\0\0\x0e\x34", {}, r"UBX frames, but no raw measurements.*Enable RXM-RAWX, or"),
        (lambda second: only(RAWX, second), {}, r"UBX, but no SBAS messages.*RXM-SFRBX"),
        (lambda second: only(SFRBX, second), {}, r"UBX, but no GPS measurements.*RXM-RAWX"),
        (lambda second: RtcmEncoder().encode(decoded(second)), {"use": "sbas"}, r"RTCM 3 carries no SBAS messages"),
    ],
)
def test_it_says_what_is_arriving_and_what_is_missing(own, run, impatient, stream, settings, words):
    running = run(f"tcp://{own(Server(second_by_second(stream))).address}", **settings)
    running.wait(lambda: re.match(words, running.source.problem or ""))
    assert running.source.up


def test_a_problem_comes_and_goes_with_the_data(own, run, impatient, tmp_path):
    device = own(Device(tmp_path / "gnss", lambda _: random.Random(3).randbytes(100)))
    running = run(device.url, use="measurements")
    running.wait_problem("Check the baud rate")
    seconds = iter(paris_seconds())
    device.respond = lambda _: only(RAWX, next(seconds))
    running.wait(lambda: running.source.problem is None)
    device.respond = lambda _: NMEA
    running.wait_problem("NMEA only")


def test_a_serial_device_comes_goes_and_comes_back_and_is_never_written_to(own, run, tmp_path):
    running = run(f"serial://{tmp_path}/gnss")
    running.wait_problem("no such device")
    device = own(Device(tmp_path / "gnss"))
    running.wait_up()
    assert device.is_at(115200)
    assert running.source.problem is None
    device.send(paris_ubx(0, 30))
    running.expect(decoded(paris_ubx(0, 30)))
    device.unplug()
    running.wait_problem("no such device")
    device.plug()
    running.wait_up()
    device.send(paris_ubx(40, 70))
    running.expect(decoded(paris_ubx(0, 30)) + decoded(paris_ubx(40, 70)))
    assert (len(running.breaks), device.written) == (1, b"")


def test_a_port_that_cannot_be_opened_says_what_to_do(own, run, tmp_path, monkeypatch):
    device = own(Device(tmp_path / "gnss"))
    run(device.url).wait_up()
    run(device.url).wait_problem("another program has the port")
    (tmp_path / "log").write_bytes(NMEA)
    run(f"serial://{tmp_path}/log").wait_problem("not a serial port")

    def refuse(path, *arguments, real=serial.serialposix.os.open, **options):  # root may open anything
        if str(path).endswith("locked"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, *arguments, **options)

    monkeypatch.setattr("os.open", refuse)
    assert "usermod -aG dialout" in run(f"serial://{tmp_path}/locked").wait_problem("permission denied")


@pytest.mark.parametrize(("baud", "stream"), [(9600, lambda: NMEA), (460800, lambda: paris_ubx(0, 1))])
def test_baud_auto_finds_the_rate_by_listening(own, run, tmp_path, monkeypatch, baud, stream):
    monkeypatch.setattr(serial_port, "LISTEN_S", 0.2)
    device, chance, good = own(Device(tmp_path / "gnss")), random.Random(4), stream()
    device.respond = lambda _: good if device.is_at(baud) else chance.randbytes(200)
    running = run(f"{device.url}?baud=auto").wait_up()
    running.wait(lambda: good in running.recorded)
    assert device.is_at(baud)
    assert device.written == b""


def test_baud_auto_reports_noise(own, run, tmp_path, monkeypatch):
    monkeypatch.setattr(serial_port, "LISTEN_S", 0.05)
    device = own(Device(tmp_path / "gnss", lambda _: b"\xf8\x80\x00" * 20))
    run(f"{device.url}?baud=auto").wait_problem("only noise at any rate")


def test_a_packed_file_is_read_as_there_is_room_and_recorded_unpacked(run, tmp_path):
    (tmp_path / "log.gz").write_bytes(gzip.compress(paris_ubx(0, 900)))
    running = run(str(tmp_path / "log.gz"))
    running.wait_end()
    running.expect(decoded(paris_ubx(0, 900)))
    assert (running.source.status()["state"], running.recorded, running.breaks) == ("ended", paris_ubx(0, 900), [])


def test_speed_paces_a_file_epoch_by_epoch(run):
    started_s = time.monotonic()
    running = run(f"{data('formats/07590920.05o')}?speed=3000")
    running.wait_end()
    epochs = running.of(Observations)
    assert {len(epoch) for epoch in epochs} == {1}
    assert time.monotonic() - started_s >= (epochs[-1].time_s[0] - epochs[0].time_s[0]) / 3000 > 1


def test_a_navigation_file_is_a_source(run):
    running = run(str(data("egnos-paris/brdc1610.16n")))
    running.wait_end()
    assert len({ephemeris.prn for ephemeris in running.of(Ephemeris)}) > 30
    assert not running.source.expects_sbas


def test_an_unusable_file_is_an_error(run, tmp_path):
    (tmp_path / "track.nmea").write_bytes(NMEA * 10)
    running = run(str(tmp_path / "track.nmea"))
    running.wait_end()
    assert isinstance(running.error, InputError)
    assert "track.nmea: NMEA only" in str(running.error)


def test_a_file_without_a_week_is_not_dated_by_the_host(run, tmp_path, monkeypatch):
    monkeypatch.setattr(file_link, "DATE_PATIENCE_S", 0.1)
    (tmp_path / "log").write_bytes(RtcmEncoder().encode(e for e in decoded(paris_ubx()) if isinstance(e, Observations)))
    running = run(str(tmp_path / "log"), near_time_s=host_time_s)
    running.wait_end()
    assert "carries no week" in str(running.error)
    assert running.events == []


def test_a_zip_is_a_source_if_it_holds_one_recording(run, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "logs.zip", "w") as archive:
        archive.writestr("README", "A minute in Paris")
        archive.writestr("a.ubx", paris_ubx())
    run(str(path)).expect(decoded(paris_ubx()))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b.ubx", paris_ubx(60, 70))
    running = run(str(path))
    running.wait_end()
    assert "give each as a source" in str(running.error)
