"""The stream with no faults: well formed, on schedule, and the same wherever it is taken up."""

import gc
import struct
import sys
from collections import defaultdict, deque
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from pyubx2 import UBXReader

from sbasd.engine.settings import Settings
from sbasd.engine.solutions import Mode
from sbasd.engine.solve import solve
from sbasd.formats.ubx import SFRBX, UbxDecoder
from sbasd.gnss.constants import L1_WAVELENGTH_M
from sbasd.gnss.geodesy import to_ecef
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import WEEK_S, parse_iso
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.reasons import Reason
from sbasd.sbas.tables import LONGEST_GAP_S
from sbasd.simulator.scenario import Fault, Scenario
from sbasd.simulator.simulator import Simulator
from sbasd.simulator.subframes import words_with_parity
from tests.support import needs, simulated
from tests.support.simulated import ACQUIRED_S


def at(latitude_deg, longitude_deg):
    return tuple(to_ecef(latitude_deg, longitude_deg, 100).tolist())


def assert_served(solutions):
    served = solutions.take(slice(ACQUIRED_S, None))
    assert (served.mode == Mode.PA).all()
    assert served.vpe_m.max() < 2.5
    assert served.safety_index.max() < 0.25
    assert served.vpl_m.max() < 35
    return served


@pytest.mark.parametrize(
    ("start", "site"),
    [
        ("2025-03-05T10:10:00", (47, 8)),
        ("2016-06-09T02:00:01", (69.6, 18.9)),  # just after a change of ephemeris
        ("2019-04-06T23:54:07", (-17, 179.9)),  # over the end of week 2047, at the date line
        ("2031-12-31T23:53:00", (-90, 0)),
        ("2026-07-19T05:55:59", (57, -150)),
    ],
)
def test_pa_comes_within_five_minutes_anywhere_and_stays(start, site):
    solutions = simulated.solutions(Scenario(parse_iso(start), at(*site)), 800)
    assert solutions.mode[0] == Mode.NONE
    served = assert_served(solutions)
    high = (served.satellites.prn > 0) & (served.satellites.elevation_deg > 5)
    assert (served.satellites.reason[high] == Reason.NONE).all()


def test_sbas_follows_a_new_ephemeris_late_with_no_step_in_the_position():
    change_s = parse_iso("2025-03-05T12:00:00")
    solutions = assert_served(simulated.solutions(Scenario(change_s - 600), 1000))
    highest = solutions.satellites.prn[0, np.nanargmax(solutions.satellites.elevation_deg[0])]
    iode = solutions.satellites.iode[solutions.satellites.prn == highest]
    (changed,) = np.flatnonzero(np.diff(iode))
    assert 120 <= solutions.time_s[changed] - change_s <= 245
    assert np.abs(np.diff(solutions.error_enu_m, axis=0)).max() < 0.6


def test_every_message_type_keeps_its_interval():
    sent_s = defaultdict(list)
    for event in simulated.events(Scenario(geos=(123, 136)), 800):
        if isinstance(event, SbasFrame):
            sent_s[event.prn, event.type].append(event.time_s)
    limits_s = {**LONGEST_GAP_S, 2: 6, 3: 6, 24: 6}
    del limits_s[28]
    for geo in (123, 136):
        assert sum(len(times_s) for (prn, _), times_s in sent_s.items() if prn == geo) == 800
        for message_type, limit_s in limits_s.items():
            assert np.diff(sent_s[geo, message_type]).max() <= limit_s


def test_pyubx2_reads_the_frames():
    scenario = Scenario()
    frames = [UBXReader.parse(frame) for _, frame in UbxDecoder.frames_in(b"".join(simulated.stream(scenario, 2)))]
    assert {frame.identity for frame in frames} == {"RXM-RAWX", "RXM-SFRBX"}
    first, second = (frame for frame in frames if frame.identity == "RXM-RAWX")
    assert (first.week * WEEK_S + first.rcvTow, first.leapS) == (scenario.start_s, 18)
    assert (first.svId_01, first.sigId_01, first.sigId_02) == (first.svId_02, 0, 3)
    assert second.cpMes_01 - first.cpMes_01 == pytest.approx(-first.doMes_01, abs=1)
    assert second.prMes_01 - first.prMes_01 == pytest.approx(-first.doMes_01 * L1_WAVELENGTH_M, abs=3)


def test_parity_is_as_a_real_receiver_gives_it():
    same = []
    for _, frame in UbxDecoder.frames_in(needs.data("logs/waas-wisconsin.ubx").read_bytes()):
        if frame[2:4] == SFRBX and (frame[6], frame[8], frame[10]) == (0, 0, 10):
            words = tuple(word & 0x3FFFFFFF for word in struct.unpack_from("<10I", frame, 14))
            if words[0] >> 22 == 0x8B:
                data = [word >> 6 for word in words]
                same.append(words_with_parity([*data[:-1], data[-1] & ~3]) == words)
    assert len(same) > 400
    assert np.mean(same) > 0.99


def test_the_seed_alone_decides_the_bytes():
    assert simulated.stream(Scenario(), 70) == simulated.stream(Scenario(), 70)
    assert simulated.stream(Scenario(), 1) != simulated.stream(Scenario(seed=1), 1)


def test_a_later_start_continues_the_same_stream():
    early = Scenario()
    late = replace(early, start_s=early.start_s + 137)
    locked = 65  # by when the lock times are at their greatest
    assert simulated.stream(early, 300)[137 + locked :] == simulated.stream(late, 163)[locked:]


def test_faster_measurements():
    solutions = simulated.solutions(Scenario(rate_hz=5), 310)
    assert np.diff(solutions.time_s) == pytest.approx(0.2, abs=1e-6)
    assert len(solutions) == 1550
    assert solutions.safety_index[5 * ACQUIRED_S :].max() < 0.25


def test_stations_far_apart_share_one_broadcast_and_one_fault():
    sky = Scenario(content="broadcast", faults=(Fault("bias", 400, 10),))
    nothing, broadcast = simulated.split(simulated.events(sky, 420))
    assert np.isnan(nothing.code_m).all()
    for site in (at(60, 10), at(37, -5), at(45, 28)):
        epochs = simulated.events(sky.seen_from(site), 420)
        assert all(isinstance(epoch, Observations) for epoch in epochs)
        station = simulated.station_under(broadcast, Settings(geos=sky.geos), site)
        solutions = solve(station.prepare(Observations.concatenate(epochs)), Settings())
        assert_served(solutions.take(slice(400)))
        worst = np.nanargmax(np.abs(solutions.satellites.residual_m[405]))
        assert solutions.satellites.prn[405, worst] == Simulator(sky).faults[0].satellite
        heard = simulated.events(sky.seen_from(site, "all"), 420)
        assert [e for e in heard if isinstance(e, SbasFrame)] == [e for e in broadcast if isinstance(e, SbasFrame)]


def test_memory_stays_flat():
    seconds = Simulator(Scenario()).seconds()
    held = []
    for _ in range(2):
        deque(islice(seconds, 7200), 0)
        gc.collect()
        held.append(sys.getallocatedblocks())
    assert held[1] - held[0] < 1000  # the bounded caches are still filling
