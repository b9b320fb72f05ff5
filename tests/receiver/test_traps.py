"""Inputs that have broken other receivers."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from sbasd.engine.settings import Settings
from sbasd.engine.solutions import Mode
from sbasd.engine.solve import solve
from sbasd.formats.ubx import RAWX, RAWX_HEAD, SFRBX, UbxDecoder, checksum
from sbasd.gnss.time import parse_iso
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.reasons import Reason
from sbasd.simulator.scenario import Fault, Scenario
from sbasd.simulator.ubx_frames import SIGNAL_TYPE
from tests.receiver.script import GEO, START_S, Script
from tests.support import simulated

SCENARIO = Scenario()
DURATION_S = 150
PAST_THE_MASK = {"satellites": [{"mask_number": 13}]}


@pytest.mark.parametrize(
    ("message_type", "values"),
    [
        (1, {"slots": range(1, 61)}),
        (24, {"udrei": [15] * 6, "long_term": [PAST_THE_MASK]}),
        (25, {"long_term": [{"satellites": [{"mask_number": 1, "position_m": [9, 9, 9]}]}, PAST_THE_MASK]}),
        (25, {"long_term": [{"velocity_code": 1, "satellites": [{"mask_number": 1, "t0_s": 86_400}]}]}),
        (28, PAST_THE_MASK),
        (18, {"band": 11, "points": [1]}),
        (18, {"band": 9, "points": [193]}),
        (26, {"band": 11}),
        (26, {"band": 4, "block": 1}),
        (26, {"band": 5, "block": 14}),
        (27, {"region_count": 6, "outside_index": 15}),
        (27, {"count": 1, "number": 2, "outside_index": 15}),
    ],
)
def test_an_impossible_message_is_refused_and_counted(message_type, values):
    script, plain = Script(), Script()
    script.send(91, message_type, **values)
    for each in (script, plain):
        each.send(92, 6, iodf=[0] * 4, udrei=[4] * 51)
        each.send(93, 7, ai=[14] * 51)
    assert np.array_equal(script.solve([95]).xyz_m, plain.solve([95]).xyz_m)
    sky = script.sky(Settings())
    sky.advance(START_S + 95)
    assert sky.geos[GEO].counts["refused"] == 1


@pytest.mark.parametrize(("provider", "name"), [(1, "EGNOS"), (8, "SouthPAN"), (13, "provider 13")])
def test_the_provider_comes_from_mt17(provider, name):
    script = Script()
    script.send(20, 17, almanacs=[{"prn": 120, "provider": 0}, {"prn": GEO, "provider": provider}])
    sky = script.sky(Settings())
    sky.advance(START_S + 30)
    assert sky.geos[GEO].state.provider == name


def test_messages_of_another_day_correct_nothing():
    for shift_s in (-86_400, 86_400):
        script = Script()
        script.messages = {time_s + shift_s: message for time_s, message in script.messages.items()}
        assert script.solve([90], "auto").reason == Reason.NO_MESSAGES


def test_a_start_just_after_a_new_ephemeris_waits_for_sbas_to_name_it():
    solutions = simulated.solutions(Scenario(parse_iso("2025-03-05T12:00:01")), 250)
    assert solutions.reason[115] == Reason.IODE_MISMATCH
    assert solutions.mode[-1] == Mode.PA


def framed(kind, payload):
    body = kind + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + checksum(body)


def rewritten(change, scenario=SCENARIO):
    """The events of a stream in which change(kind, payload) gives the payloads to send in each one's place."""
    frames = UbxDecoder.frames_in(b"".join(simulated.stream(scenario, DURATION_S)))
    stream = b"".join(framed(frame[2:4], payload) for _, frame in frames for payload in change(frame[2:4], frame[6:-2]))
    return UbxDecoder().feed(stream)


def solved(events):
    observations, broadcast = simulated.split(events)
    return solve(simulated.station_under(broadcast, Settings()).prepare(observations), Settings())


def other_constellations(kind, payload):
    if kind == SFRBX:
        return [payload, b"\x05\x01" + payload[2:]]  # QZSS L1S looks like SBAS, and QZSS L1 C/A like GPS
    foreign = np.frombuffer(payload[RAWX_HEAD.size :], SIGNAL_TYPE).copy()
    foreign["system"] = np.resize([1, 2, 3, 5, 6], len(foreign))
    foreign["code_m"] += 1000
    return [payload[:11] + bytes([2 * len(foreign)]) + payload[12:] + foreign.tobytes()]


def nine_words(kind, payload):
    is_sbas = kind == SFRBX and payload[0] == 1
    return [payload[:4] + b"\x09" + payload[5:] + b"junk" if is_sbas else payload]


def logged_twice(kind, payload):
    return [payload] * (2 if kind == SFRBX else 1)


@pytest.mark.parametrize("change", [other_constellations, nine_words, logged_twice])
def test_what_else_a_receiver_logs_changes_nothing(change):
    changed, plain = solved(rewritten(change)), solved(simulated.events(SCENARIO, DURATION_S))
    assert plain.mode[-1] == Mode.PA
    assert np.array_equal(changed.xyz_m, plain.xyz_m, equal_nan=True)


@pytest.mark.parametrize("step_s", [-0.001, 0.001, -0.008])
def test_time_tags_off_the_second_lose_and_double_nothing(step_s):
    def stepped(kind, payload):
        if kind != RAWX:
            return [payload]
        (tow_s,) = struct.unpack_from("<d", payload)
        return [struct.pack("<d", tow_s + step_s * (tow_s % 600 >= 60)) + payload[8:]]

    events, plain = rewritten(stepped), simulated.events(SCENARIO, DURATION_S)
    assert [e for e in events if isinstance(e, SbasFrame)] == [e for e in plain if isinstance(e, SbasFrame)]
    solutions, expected = solved(events), solved(plain)
    assert np.array_equal(solutions.time_s.round(), expected.time_s)
    assert np.array_equal(solutions.satellites.prc_m, expected.satellites.prc_m, equal_nan=True)


def test_a_geo_with_a_high_prn():
    scenario = replace(SCENARIO, geos=(158,), faults=(Fault("lost", 10, 2, geo=158),))
    solutions = solved(simulated.events(scenario, 250))
    assert (solutions.geo[-1], solutions.mode[-1]) == (158, Mode.PA)
