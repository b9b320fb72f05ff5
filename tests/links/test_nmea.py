import asyncio
import json
import math
import socket
import subprocess
from contextlib import asynccontextmanager

import pytest
from pynmeagps import VALCKSUM, NMEAReader

from sbasd.engine.payloads import satellites_payloads, solution_payloads
from sbasd.engine.settings import Settings
from sbasd.errors import SbasdError
from sbasd.files.inputs import Input
from sbasd.files.recording import Recording
from sbasd.files.replay import Replay
from sbasd.gnss.time import WEEK_S, utc_iso
from sbasd.service import nmea
from sbasd.service.nmea import NmeaServer
from sbasd.service.nmea_sentences import solution_sentences
from tests.links.harness import paris_ubx
from tests.links.peers import unshared
from tests.support.needs import program
from tests.support.waiting import free_port


@pytest.fixture(scope="module")
def epochs(tmp_path_factory):
    """Solution and satellites payloads of Paris, from a cold start to 01:58 GPS time."""
    path = tmp_path_factory.mktemp("nmea") / "paris.ubx"
    path.write_bytes(paris_ubx(0, 481))
    blocks = Replay(Recording([Input((path,))]), Settings())
    return [pair for block in blocks for pair in zip(solution_payloads(block), satellites_payloads(block), strict=True)]


def parsed(sentences):
    lines = sentences.splitlines(keepends=True)
    assert all(len(line) <= 82 and line.endswith(b"\r\n") for line in lines)
    return [NMEAReader.parse(line, validate=VALCKSUM) for line in lines]


def test_the_sentences_carry_the_solution_in_utc(epochs):
    solution, satellites = epochs[-1]
    gga, rmc, gsa, gst = parsed(solution_sentences(solution, satellites))
    assert solution["mode"] == "PA"
    assert f"{rmc.date} {rmc.time} {gga.time} {gst.time}" == "2016-06-09 01:57:43 01:57:43 01:57:43"
    assert (
        (gga.lat, gga.lon)
        == (rmc.lat, rmc.lon)
        == pytest.approx((solution["latitude"], solution["longitude"]), abs=1e-8)
    )
    assert gga.alt + gga.sep == pytest.approx(solution["height"], abs=0.006)
    assert (gga.quality, gga.diffStation, rmc.status, rmc.posMode, gsa.navMode) == (2, 120, "A", "D", 3)
    prns = [getattr(gsa, f"svid_{place:02d}") for place in range(1, gga.numSV + 1)]
    assert " ".join(f"G{prn:02d}" for prn in prns) == solution["satellites"]
    assert 0.5 < gsa.HDOP == gga.HDOP < gsa.PDOP == pytest.approx(math.hypot(gsa.HDOP, gsa.VDOP), abs=0.1)
    assert (6.0 * gst.stdMajor, 5.33 * gst.stdAlt) == pytest.approx((solution["hpl"], solution["vpl"]), abs=0.04)
    bearing = math.radians(gst.orient)
    north_m = math.hypot(gst.stdMajor * math.cos(bearing), gst.stdMinor * math.sin(bearing))
    assert gst.stdLat == pytest.approx(north_m, abs=0.02)


def test_no_solution_is_no_fix(epochs):
    gga, rmc, gsa, gst = parsed(solution_sentences(*epochs[0]))
    assert (gga.quality, gga.lat, rmc.status, rmc.posMode, gsa.navMode, gst.stdAlt) == (0, "", "V", "N", 1, "")


def test_south_west_high_and_with_more_satellites_than_fit(epochs):
    solution, satellites = epochs[-1]
    used = [entry for entry in satellites["satellites"] if entry["used"]]
    many = [{**used[prn % len(used)], "satellite": f"G{prn:02d}"} for prn in range(1, 15)]
    place = {"latitude": -0.9999999999, "longitude": -179.5, "height": 4058.12}
    gga, _, gsa, _ = parsed(solution_sentences({**solution, **place}, {"satellites": many}))
    assert (gga.lat, gga.lon, gga.alt, gga.numSV) == (-1, -179.5, 4058.12, 14)
    assert gsa.svid_12 and gsa.HDOP == gga.HDOP


@asynccontextmanager
async def serving():
    server = NmeaServer("127.0.0.1", port := free_port())
    await server.start()
    try:
        async with asyncio.timeout(100):
            yield server, port
    finally:
        await server.close()


def test_gpsd_reads_it(epochs):
    # Its own IPC namespace keeps these false times from any time daemon that reads shared memory.
    gpsd, gpsd_port = [*unshared("--ipc"), program("gpsd")], free_port()
    # gpsd takes a date before 2017 for a week rollover, so the epochs are moved on by 500 weeks.
    epochs = [({**solution, "week": solution["week"] + 500}, satellites) for solution, satellites in epochs[-30:]]
    solutions = {utc_iso(solution["week"] * WEEK_S + solution["tow"]): solution for solution, _ in epochs}

    async def reports(server):
        while True:
            try:
                reader, writer = await asyncio.open_connection("127.0.0.1", gpsd_port)
                break
            except OSError:
                await asyncio.sleep(0.05)
        writer.write(b'?WATCH={"enable":true,"json":true}\n')
        found = {}

        async def read():
            while len(found) < 2:
                report = json.loads(await reader.readline())
                if report["class"] == "GST" or (report.get("mode") == 3 and "time" in report):
                    found[report["class"]] = report

        reading = asyncio.create_task(read())
        while not reading.done():
            for epoch in epochs:
                server.send(*epoch)
                await asyncio.wait([reading], timeout=0.05)
        writer.close()
        await reading
        return found

    async def main():
        async with serving() as (server, port):
            process = await asyncio.create_subprocess_exec(
                *gpsd, "-N", "-n", "-S", str(gpsd_port), f"tcp://127.0.0.1:{port}", stderr=subprocess.DEVNULL
            )
            try:
                return await reports(server)
            finally:
                process.kill()
                await process.wait()

    found = asyncio.run(main())
    fix = found["TPV"]
    solution = solutions[fix["time"]]
    assert (fix["lat"], fix["lon"]) == pytest.approx((solution["latitude"], solution["longitude"]), abs=2e-8)
    assert (fix["altHAE"], fix["status"]) == (pytest.approx(solution["height"], abs=0.006), 2)
    assert 5.33 * found["GST"]["alt"] == pytest.approx(solution["vpl"], rel=0.05)


def test_a_client_that_does_not_read_is_dropped_and_the_others_go_on(epochs, monkeypatch):
    sentences = solution_sentences(*epochs[-1]) * 20
    monkeypatch.setattr(nmea, "solution_sentences", lambda *_: sentences)

    async def main():
        async with serving() as (server, port):
            with socket.create_connection(("127.0.0.1", port)) as stalled:
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
                writer.write_eof()
                await asyncio.sleep(0.05)
                for _ in range(3000):
                    server.send(*epochs[-1])
                    assert await reader.readexactly(len(sentences)) == sentences
                writer.close()
                stalled.settimeout(30)
                return sum(map(len, iter(lambda: stalled.recv(1 << 20), b"")))

    assert 0 < asyncio.run(main()) < 3000 * len(sentences) / 2


def test_a_port_in_use_is_named():
    async def main():
        async with serving() as (_, port):
            with pytest.raises(SbasdError, match=f"127.0.0.1:{port}: the port is already in use"):
                await NmeaServer("127.0.0.1", port).start()

    asyncio.run(main())
