import base64
import logging
import random
import ssl
import subprocess
import time

import pytest
from pynmeagps import NMEAReader

from sbasd.gnss.geodesy import to_ecef
from sbasd.service.links import ntrip
from sbasd.service.links.ntrip_answer import LONGEST_HEAD_BYTES, Dechunker, describe_missing_mount, read_head
from tests.links.harness import decoded, paris_ubx
from tests.links.peers import Caster, chunk
from tests.support.needs import PARIS_XYZ, data, program
from tests.support.rtcm import RtcmEncoder
from tests.support.waiting import wait_for

OK = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\n\r\n"
CHUNKED = b"HTTP/1.1 200 OK\r\nServer: Caf\xe9\r\ntransfer-ENCODING:Chunked\r\n\r\n"
TABLE = b"CAS;host;2101;;\r\n%sENDSOURCETABLE\r\n" % b"".join(
    b"STR;%s;Place;RTCM 3.3;1077(1);2;GPS;;;48.8;2.3;0;0;;;B;N;0;\r\n" % name
    for name in (b"BRUX00BEL0", b"OPMT00FRA0", b"TLSE00FRA0", b"WTZR00DEU0", b"ZIM200CHE0", b"ONSA00SWE0", b"X")
)


@pytest.fixture(scope="module")
def rtcm():
    return RtcmEncoder().encode(decoded(paris_ubx(0, 40)))


def url(caster, mount="OPMT", scheme="ntrip"):
    return f"{scheme}://me:s3cret%2Fword@{caster.address}/{mount}"


@pytest.mark.parametrize(
    "head",
    [
        b"ICY 200 OK\r\n",
        b"ICY 200 OK\r\n\r\n",
        b"ICY 200 OK\r\nServer: NTRIP Caster 1.0\r\nDate: today\r\n\r\n",
        OK,
        b"HTTP/1.0 200 OK\nContent-Type: text/plain\n\n",
    ],
)
def test_data_in_the_same_write_as_the_answer(own, run, rtcm, head):
    caster = own(Caster(head + rtcm))
    running = run(url(caster))
    running.expect(decoded(rtcm))
    assert running.recorded == rtcm
    request = caster.requests[0].split(b"\r\n")
    assert request[:2] == [b"GET /OPMT HTTP/1.1", f"Host: {caster.address}".encode()]
    assert request[2].startswith(b"User-Agent: NTRIP ")
    assert {b"Ntrip-Version: Ntrip/2.0", b"Authorization: Basic " + base64.b64encode(b"me:s3cret/word")} < set(request)


def test_chunks_cut_inside_frames_and_size_lines(own, run):
    stream = data("logs/waas-wisconsin.ubx").read_bytes()[:30_000]  # any format may come over NTRIP
    caster = own(Caster(CHUNKED[:20]))
    running = run(url(caster))
    wait_for(lambda: caster.listening)
    caster.broadcast(CHUNKED[20:])
    for at in range(0, len(stream), 1000):
        wire = chunk(stream[at : at + 1000], b";n=1" if at % 3 else b"")
        for piece in (wire[:2], wire[2:500], wire[500:-1], wire[-1:]):
            caster.broadcast(piece)
            time.sleep(0.002)  # only to keep the pieces apart
    caster.broadcast(chunk(b""))
    running.wait(lambda: running.breaks)
    running.expect(decoded(stream))
    assert running.recorded == stream


def test_any_cutting_of_a_chunked_answer_gives_its_data():
    chance = random.Random(5)
    for _ in range(200):
        parts = [bytes(chance.choices(b"\r\n0A;\xd3", k=chance.randint(1, 300))) for _ in range(5)]
        wire, chunks, out = b"".join(map(chunk, [*parts, b""])), Dechunker(), b""
        while wire:
            cut = chance.randint(1, 9)
            out, wire = out + chunks.feed(wire[:cut]), wire[cut:]
        assert (out, str(chunks.end)) == (b"".join(parts), "the caster ended the stream")


def test_damaged_answers_raise_nothing_and_are_bounded():
    chance = random.Random(6)
    for _ in range(2000):
        answer = bytearray(chance.choice([CHUNKED, b"ICY 200 OK\r\n", b"SOURCETABLE 200 OK\r\n"]) + chunk(TABLE[:90]))
        for _ in range(3):
            answer[chance.randrange(len(answer))] = chance.choice(b"\r\n:;0 \xff")
        head = read_head(bytes(answer))
        body = Dechunker().feed(bytes(answer[head.length :])) if head else b""
        assert len(body) < len(answer)
        assert describe_missing_mount("M", bytes(answer)).isprintable()
    for endless in (b"x", b"HTTP/1.1 200 OK\r\nA: b\r\n"):
        assert read_head(endless * (LONGEST_HEAD_BYTES + 1)).status is None
    chunks = Dechunker()
    assert chunks.feed(chunk(b"good") + b"0" * 1000) == b"good"
    assert "broken" in str(chunks.end)


@pytest.mark.parametrize("head", [OK, b"ICY 200 OK\r\n"])
def test_a_mount_that_waits_for_gga_gets_it(own, run, rtcm, impatient, monkeypatch, head):
    monkeypatch.setattr(ntrip, "GGA_INTERVAL_S", 0.1)
    caster = own(Caster(head))
    running = run(url(caster))
    running.wait_problem("give the station's position")
    running.position = to_ecef(-33.9999999999, -70.5, 520.0)
    wait_for(lambda: len(caster.uploads) >= 2, "GGA, repeated")
    gga = NMEAReader.parse(caster.uploads[0])
    assert (gga.msgID, gga.quality, gga.lat, gga.lon, gga.alt + gga.sep) == ("GGA", 1, -34, -70.5, 520)
    caster.broadcast(rtcm)
    running.expect(decoded(rtcm))
    running.wait(lambda: running.source.problem is None)
    caster.cut()
    wait_for(lambda: b"\r\nNtrip-GGA: $GPGGA," in caster.requests[-1])


@pytest.mark.parametrize(
    "answer",
    [
        b"SOURCETABLE 200 OK\r\nContent-Type: text/plain\r\n\r\n" + TABLE,
        b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n" + TABLE,
        b"HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n\r\n" + TABLE,
        CHUNKED + chunk(TABLE[:2]) + chunk(TABLE[2:100]) + chunk(TABLE[100:]),
        b"HTTP/1.1 404 Not Found\r\n\r\n",
    ],
)
def test_a_wrong_mountpoint_lists_the_nearest(own, run, answer):
    table = CHUNKED + chunk(TABLE[:85]) + chunk(TABLE[85:])
    running = run(url(own(Caster(lambda request: table if b"GET / " in request else answer)), "opmt00fr0"))
    problem = running.wait_problem("no mountpoint opmt00fr0")
    assert "The nearest names are OPMT00FRA0, TLSE00FRA0, " in problem
    assert problem.count(", ") == 5
    assert (running.recorded, running.breaks) == (b"", [])


def test_a_listed_mountpoint_that_is_not_served_is_offline(own, run):
    run(url(own(Caster(b"SOURCETABLE 200 OK\r\n\r\n" + TABLE)), "X")).wait_problem("lists X but does not serve it")


@pytest.mark.parametrize(
    "answer",
    [
        b"HTTP/1.1 401 Unauthorized\r\n\r\n",
        b"HTTP/1.0 403 Forbidden for me:s3cret/word %s\r\n" % base64.b64encode(b"me:s3cret/word"),
        b"ERROR - Bad Password\r\n",
        b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<!DOCTYPE html><html>s3cret/word is banned",
    ],
)
def test_refused_credentials_wait_minutes_and_stay_secret(own, run, waits_s, caplog, answer):
    caplog.set_level(logging.DEBUG, "sbasd")
    running = run(url(own(Caster(answer))))
    running.wait(lambda: len(waits_s) >= 2)
    assert min(waits_s) >= 180
    assert "Check the" in caplog.text
    told = f"{caplog.text} {running.source.status()} {running.recorded}"
    assert "s3cret" not in told
    assert base64.b64encode(b"me:s3cret").decode() not in told


def test_a_changed_password_file_counts_from_the_next_connection(own, run, rtcm, tmp_path):
    (password := tmp_path / "password").write_text("wrong\n")
    good = base64.b64encode("me:rïght".encode())
    caster = own(Caster(lambda request: OK + rtcm if good in request else b"HTTP/1.1 401 No\r\n\r\n"))
    running = run(f"ntrip://me@{caster.address}/M", password_file=password)
    running.wait_problem("refused access")
    password.unlink()
    running.wait_problem("cannot read")
    password.write_bytes("rïght\n".encode())
    running.expect(decoded(rtcm))


@pytest.mark.parametrize("to_version_2", [None, b"HTTP/1.0 400 Bad Request\r\n\r\n"])
def test_a_caster_that_takes_only_version_1(own, run, rtcm, to_version_2):
    caster = own(Caster(lambda request: to_version_2 if b"Ntrip-Version" in request else b"ICY 200 OK\r\n" + rtcm))
    run(url(caster, "A%20B%0D%0A")).expect(decoded(rtcm))
    assert caster.requests[1].startswith(b"GET /A%20B%0D%0A HTTP/1.0\r\nHost: ")


def test_a_port_that_is_no_caster(own, run, monkeypatch):
    run(url(own(Caster(paris_ubx())))).wait_problem("give tcp://")
    monkeypatch.setattr(ntrip, "ANSWER_S", 0.1)
    run(url(own(Caster(b"")))).wait_problem("no answer from the caster")


def test_tls_checks_the_certificate_and_its_name(own, run, rtcm, tmp_path):
    certificate, key = tmp_path / "caster.pem", tmp_path / "caster.key"
    make = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=c -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(
        [program("openssl"), *make.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    caster = own(Caster(CHUNKED + chunk(rtcm), tls))
    secure = url(caster, scheme="ntrips")
    run(secure).wait_problem("certificate is not trusted")
    run(secure.replace("127.0.0.1", "localhost"), ca_file=certificate).wait_problem("mismatch")
    run(url(caster)).wait_problem("give ntrips://")
    assert caster.requests == []
    trusting = run(secure, PARIS_XYZ, ca_file=certificate)
    trusting.expect(decoded(rtcm))
    caster.cut()
    trusting.expect(decoded(rtcm) * 2)
