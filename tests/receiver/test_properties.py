"""Seeded properties: no message upsets the engine, and how the input is cut up does not matter."""

import random
from dataclasses import fields
from itertools import pairwise

import numpy as np
import pytest

from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.engine.solutions import Mode, SatelliteTerms, Solutions
from sbasd.engine.solve import solve
from sbasd.engine.station import Station
from sbasd.formats.ubx import UbxDecoder
from sbasd.gnss.observations import Observations
from sbasd.sbas.frame import CRC_BITS, SbasFrame, with_crc
from sbasd.sbas.messages import LAYOUTS
from sbasd.sbas.reasons import Reason
from sbasd.simulator.scenario import Fault, Scenario
from tests.support import simulated

FAULTS = (
    Fault("slip", 200),
    Fault("clock-jump", 220),
    Fault("alarm", 250),
    Fault("bias", 300, 5, size=1e5),
    Fault("lost", 330, 8, geo=123),
    Fault("bias", 360, 5),
    Fault("mt0", 400, 5, geo=136),
)
SCENARIO = Scenario(geos=(123, 136), faults=FAULTS)
DURATION_S = 420


@pytest.fixture(scope="module")
def recorded():
    return simulated.split(simulated.events(SCENARIO, DURATION_S))


def solved(observations, broadcast, **settings):
    chosen = Settings(**settings)
    return solve(simulated.station_under(broadcast, chosen, SCENARIO.position_xyz_m).prepare(observations), chosen)


def spoiled(frame, chance):
    """Other bits with a good CRC: anything at all, an extreme, or nearly what was sent."""
    first_226 = frame.bits >> CRC_BITS
    message_type = chance.choice([*LAYOUTS.keys() - {0}, chance.randrange(1, 64)])
    head = (first_226 >> 218 << 6 | message_type) << 212
    sparse = chance.getrandbits(212) & chance.getrandbits(212) & chance.getrandbits(212)
    flipped = first_226 ^ sum(1 << place for place in chance.sample(range(212), chance.randint(1, 8)))
    choices = [head | chance.getrandbits(212), head | sparse, head, head | (1 << 212) - 1, flipped, flipped]
    return frame._replace(bits=with_crc(chance.choice(choices)))


def assert_sound(solutions):
    solved, pa = solutions.solved, solutions.mode == Mode.PA
    assert np.array_equal(solved, solutions.reason == Reason.NONE)
    assert np.array_equal(solved, np.isfinite(solutions.hpl_m) & (solutions.hpl_m > 0))
    assert np.array_equal(pa, np.isfinite(solutions.vpl_m) & (solutions.vpl_m > 0))
    assert np.array_equal(solved, np.isfinite(solutions.xyz_m).all(axis=1))
    assert np.isnan(solutions.hpl_m[~solved]).all()
    assert np.isfinite(solutions.satellites.sigma_m[solutions.used]).all()
    assert (np.count_nonzero(solutions.used, axis=1)[solved] >= 4).all()


@pytest.mark.parametrize("share", [0.02, 0.1, 0.3, 1])
def test_no_bits_in_any_order_raise_or_give_a_level_that_is_not_finite(recorded, share):
    observations, broadcast = recorded
    modes = set()
    for seed in range(8):
        chance = random.Random(f"{share} {seed}")
        events = [
            spoiled(event, chance) if isinstance(event, SbasFrame) and chance.random() < share else event
            for event in broadcast
        ]
        if seed % 2:  # the same messages at other times
            places = [place for place, event in enumerate(events) if isinstance(event, SbasFrame)]
            for place, other in zip(places, chance.sample([events[p] for p in places], len(places)), strict=True):
                events[place] = events[place]._replace(bits=other.bits)
        solutions = solved(observations.take(slice(None, None, 3)), events, test_mode=seed % 4 > 0)
        assert_sound(solutions)
        modes |= set(solutions.mode.tolist())
    assert share > 0.1 or modes == set(Mode)


def test_no_ranges_raise_or_give_a_level_that_is_not_finite(recorded):
    observations, broadcast = recorded
    observations, chance = observations.take(np.arange(DURATION_S)), np.random.default_rng(0)
    for values in (observations.code_m, observations.phase_m):
        wild = chance.random(values.shape) < chance.random((DURATION_S, 1)) ** 3
        values[wild] += (chance.choice([-1, 1, np.nan], values.shape) * 10 ** chance.uniform(0, 12, values.shape))[wild]
    assert_sound(solved(observations, broadcast))


def flattened(parts):
    """Every number of the solutions, whatever the blocks' widths."""
    names = [field.name for field in fields(Solutions) if field.name != "satellites"]
    flat = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    terms = SatelliteTerms.concatenate([part.satellites.take(part.satellites.prn > 0) for part in parts])
    return flat | {f"satellite {name}": values for name, values in vars(terms).items()}


def assert_identical(parts, whole):
    for (name, found), expected in zip(flattened(parts).items(), flattened([whole]).values(), strict=True):
        np.testing.assert_array_equal(found, expected, name)


@pytest.mark.parametrize("largest", [7, 150])
def test_the_block_size_changes_no_bit(recorded, largest):
    observations, broadcast = recorded
    chance, cuts = random.Random(largest), [0]
    while cuts[-1] < DURATION_S:
        cuts.append(cuts[-1] + chance.randint(1, largest))
    settings = Settings(geos=SCENARIO.geos)
    station = simulated.station_under(broadcast, settings, SCENARIO.position_xyz_m)
    parts = [solve(station.prepare(observations.take(slice(*span))), settings) for span in pairwise(cuts)]
    assert_identical(parts, solved(observations, broadcast, geos=SCENARIO.geos))


def test_live_in_scraps_of_bytes_equals_one_block(recorded):
    chance, settings = random.Random(0), Settings(geos=SCENARIO.geos)
    stream, decoder, sky = b"".join(simulated.stream(SCENARIO, DURATION_S)), UbxDecoder(), Sky(settings, history_s=30)
    station, parts, offset = Station(settings, sky, SCENARIO.position_xyz_m), [], 0
    while scrap := stream[offset : offset + chance.choice([1, 2, 3, 7, 100, 900])]:
        offset += len(scrap)
        for event in decoder.feed(scrap):
            if isinstance(event, Observations):
                parts.append(solve(station.prepare(event), settings))
            else:
                sky.add(event)
    assert_identical(parts, solved(*recorded, geos=SCENARIO.geos))


def test_the_order_in_which_the_broadcast_is_added_changes_no_bit(recorded):
    observations, broadcast = recorded
    shuffled = random.Random(0).sample(2 * broadcast, 2 * len(broadcast))
    assert_identical([solved(observations, shuffled)], solved(observations, broadcast))
