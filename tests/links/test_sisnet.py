import logging
from functools import cache

import pytest

from sbasd.formats.sisnet import sisnet_line
from sbasd.gnss.klobuchar import Klobuchar
from sbasd.sbas.frame import SbasFrame
from sbasd.service.links import sisnet
from tests.links.harness import decoded
from tests.links.peers import SisnetServer
from tests.support.needs import data
from tests.support.waiting import wait_for

NOW = 1500  # how many of the hour's frames have been broadcast when the client comes


@cache
def hour():
    return decoded(data("egnos-paris/h01.ems").read_bytes())


def follows(running, server, frames):
    wait_for(lambda: server.streaming)
    server.publish(*frames)
    running.wait(lambda: set(frames) <= set(running.events))


def test_it_logs_in_warms_up_in_order_and_streams(own, run):
    ionosphere = (
        b"*GPS_IONO,0.5588E-08,0.1490E-07,-0.5960E-07,-0.1192E-06,0.8397E 05,0.9830E 05,-0.6554E 05,-0.5243E 06\r\n"
    )
    server = own(SisnetServer(hour()[:NOW], replies={"GPS_IONO": ionosphere}))
    running = run(server.url())
    follows(running, server, hour()[NOW : NOW + 20])
    frames = running.of(SbasFrame)
    assert frames == sorted(set(frames))
    assert frames[-80:] == hour()[NOW - 60 : NOW + 20]
    assert {frame for frame in hour()[NOW - 240 : NOW] if frame.type in (1, 18, 26, 27)} < set(frames) < set(hour())
    assert running.of(Klobuchar)[0].coefficients[4] == 83970
    assert (server.requests[0], server.requests[-1]) == ("AUTH,monitor,s3cret-word", "START")
    assert len(server.requests) < 200
    assert decoded(bytes(running.recorded), geo_prn=120) == running.events
    assert running.source.expects_sbas


def test_messages_that_go_by_while_warming_up_are_fetched(own, run):
    server = own(SisnetServer(hour()[:NOW]))
    server.on_request = lambda request: request == "START" and server.publish(*hour()[NOW : NOW + 8])
    running = run(server.url())
    follows(running, server, hour()[NOW + 8 : NOW + 12])
    running.wait(lambda: set(hour()[NOW : NOW + 8]) < set(running.events))


def test_after_a_cut_it_fetches_just_what_it_missed(own, run):
    server = own(SisnetServer(hour()[:NOW]))
    running = run(server.url())
    overtaken = hour()[NOW + 3]
    follows(running, server, [frame for frame in hour()[NOW : NOW + 5] if frame != overtaken])
    before = len(running.events)
    server.frames = hour()[: NOW + 50]
    server.cut()
    wait_for(lambda: server.requests.count("START") == 2)
    follows(running, server, hour()[NOW + 50 : NOW + 55])
    assert running.events[before:] == [overtaken, *hour()[NOW + 5 : NOW + 55]]


def test_without_a_prn_each_connection_learns_it_at_once(own, run):
    server = own(SisnetServer(hour()[:NOW]))
    running = run(server.url().partition("?")[0])
    follows(running, server, hour()[NOW : NOW + 2])
    server.cut()
    wait_for(lambda: server.requests.count("START") == 2)
    follows(running, server, hour()[NOW + 2 : NOW + 4])


@pytest.mark.parametrize("refusal", [b"*ERR,3,Unknown message\r\n", b""])
def test_it_polls_where_start_is_refused(own, run, monkeypatch, refusal):
    monkeypatch.setattr(sisnet, "POLL_S", 0.01)
    monkeypatch.setattr(sisnet, "ANSWER_S", 3 if refusal else 0.5)
    server = own(SisnetServer(hour()[:1], replies={"START": refusal, "GETMSG": refusal}))
    running = run(server.url())
    wait_for(lambda: "START" in server.requests)
    for frame in hour()[1:6]:
        server.publish(frame)
        polls = len(server.requests)
        wait_for(lambda polls=polls: len(server.requests) > polls + 2)
    running.expect(hour()[:6])
    assert sum(request.startswith("GETMSG") for request in server.requests) == 1


def test_a_server_that_hangs_up_on_getmsg_is_used_without(own, run):
    server = own(SisnetServer(hour()[:NOW], replies={"GETMSG": None}))
    follows(run(server.url()), server, hour()[NOW : NOW + 3])


def test_real_lines_among_notices_and_damage(own, run, caplog):
    caplog.set_level(logging.INFO, "sbasd")
    real = data("formats/sisnet-egnos.txt").read_bytes()
    damaged = sisnet_line(hour()[0])[:-12] + b"\n"
    start = b"*START\n*TXT,Welcome monitor,s3cret-word\x1b[2J\nAUTH,monitor,s3cret-word\n" + real + b"\n" + damaged
    running = run(own(SisnetServer(replies={"START": start})).url(prn=123))
    running.wait(lambda: running.source.status()["counts"].get("bad_lines") == 1)
    assert [frame.prn for frame in running.of(SbasFrame)] == [123] * 4
    assert '"*TXT,Welcome monitor,*** [2J"' in caplog.text
    assert b"s3cret" not in running.recorded


def test_several_geos_at_once(own, run):
    servers = {prn: own(SisnetServer()) for prn in (123, 136)}
    sources = {prn: run(server.url(prn)) for prn, server in servers.items()}
    for prn, server in servers.items():
        follows(sources[prn], server, [frame._replace(prn=prn) for frame in hour()[prn : prn + 5]])


@pytest.mark.parametrize("credentials", ["monitor:wrong-word@", ""])
def test_a_refused_log_in_waits_minutes_and_stays_secret(own, run, waits_s, caplog, credentials):
    running = run(f"sisnet://{credentials}{own(SisnetServer()).address}?prn=120")
    running.wait(lambda: waits_s)
    assert waits_s[0] >= 180
    assert "refused the log-in" in running.source.problem
    assert "wrong-word" not in f"{caplog.text} {running.source.status()}"
    assert (running.recorded, running.breaks) == (b"", [])


@pytest.mark.parametrize("replies", [{}, {"START": b"*ERR,3,No\r\n"}], ids=["streaming", "polled"])
def test_a_server_with_nothing_new_is_left(own, run, impatient, monkeypatch, caplog, replies):
    monkeypatch.setattr(sisnet, "SILENCE_S", 0.3)
    monkeypatch.setattr(sisnet, "ANSWER_S", 1)
    server = own(SisnetServer(hour()[:3], replies=replies))
    run(server.url()).wait(lambda: len(server.clients) > 1)
    assert "no data in" in caplog.text


def test_an_endless_line_is_refused(own, run):
    run(own(SisnetServer(replies={"AUTH": b"x" * 100_000})).url()).wait_problem("longer than the limit")
