import math
import random

import pytest

from sbasd.engine.sequencer import Sequencer
from sbasd.engine.settings import Settings
from sbasd.engine.sky import FollowingSky, Sky
from sbasd.engine.solve import solve
from sbasd.engine.station import Station
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import WEEK_S
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.messages import encode
from sbasd.simulator.scenario import Fault, Scenario
from tests.support import simulated

T0 = 1_400_000_000


class Line:
    """A sequencer that has passed T0, with every message before it."""

    def __init__(self, in_band=False):
        self.sky, self.in_band = Sky(Settings(), 120), in_band
        self.sequencer = Sequencer(self.sky, hold_s=5)
        self.sequencer.last_s = T0
        self.hear(-3, -2)

    def hear(self, *offsets_s):
        for offset_s in offsets_s:
            self.sky.add(encode(T0 + offset_s, 120, 63, {}))

    def take(self, *offsets_s, clock_s=0):
        self.sequencer.add(Observations.blank([T0 + offset_s for offset_s in offsets_s]), clock_s)
        taken = self.sequencer.take(clock_s, self.in_band, math.inf, 64)
        return [] if taken is None else (taken.time_s - T0).tolist()


def test_an_epoch_goes_on_as_soon_as_its_last_message_has_come():
    line = Line()
    assert line.take(1, 2) == []
    line.hear(0)
    assert line.take() == []
    line.hear(-1)
    assert line.take() == [1, 2]


def test_the_hold_is_bounded_and_a_lost_message_costs_it_once():
    line = Line()
    line.hear(0)
    assert line.take(1) == line.take(2, clock_s=4.99) == []
    assert line.take(clock_s=5) == [1, 2]
    assert line.sequencer.counts["holds_expired"] == 1


def test_a_message_is_given_up_when_its_own_feed_is_past_the_hold():
    line = Line()
    line.hear(0, 1, 2, 3, 4)
    assert line.take(1) == []
    line.hear(5)
    assert line.take() == [1]


def test_a_receivers_lost_message_holds_an_epoch_only_until_the_next():
    line = Line(in_band=True)
    assert line.take(1) == []
    line.hear(0)
    assert line.take(2) == [1, 2]


def test_a_long_silent_geo_delays_nothing():
    assert Line().take(59) == [59]


def test_repeated_and_old_epochs_are_dropped_and_counted():
    line = Line()
    assert line.take(71, 70, 70.001) == [70, 71]
    assert line.take(71, 69, 72) == [72]
    assert (line.sequencer.counts["repeated_epochs"], line.sequencer.counts["epochs_out_of_order"]) == (2, 1)


@pytest.mark.parametrize("leap_s", [500, 3600, WEEK_S, 1024 * WEEK_S, -WEEK_S])
def test_one_epoch_with_a_wild_time_does_not_blind_the_station(leap_s):
    line = Line()
    line.take(70)
    line.take(leap_s)
    assert [*line.take(72, 73), *line.take()][-2:] == [72, 73]


def test_a_guessed_week_is_corrected_by_the_first_message():
    sky = Sky(Settings(), 120)
    sequencer = Sequencer(sky, hold_s=5)
    sequencer.add(Observations.blank([T0 + 90 * WEEK_S]), 0)
    assert sequencer.take(1, False, math.inf, 64) is None
    sequencer.correct_week(T0 - 2)
    assert sequencer.take(5, False, math.inf, 64).time_s.tolist() == [T0]


@pytest.mark.parametrize("seed", range(2))
def test_late_repeated_and_shuffled_messages_give_the_replays_results(seed):
    scenario, settings, chance = (
        Scenario(faults=(Fault("alarm", 200), Fault("lost", 240, 5))),
        Settings(),
        random.Random(seed),
    )
    arrivals = []
    for event in simulated.events(scenario, 280):
        if isinstance(event, SbasFrame):
            arrivals += [(event.time_s + 1.12 + chance.uniform(0, 4), event) for _ in range(chance.choice((1, 1, 2)))]
        else:
            arrivals.append((event.time_s[0] if isinstance(event, Observations) else event.time_s, event))
    sky = Sky(settings, 120)
    sequencer, station, levels_m = Sequencer(sky, hold_s=5), Station(settings, sky), []
    for clock_s, event in [*sorted(arrivals, key=lambda arrival: arrival[0]), (math.inf, None)]:
        if isinstance(event, Observations):
            sequencer.add(event, clock_s)
        elif event:
            sky.add(event)
        if taken := sequencer.take(clock_s, False, math.inf, 64):
            levels_m += solve(station.prepare(taken), settings).hpl_m.tolist()
    expected_m = simulated.solutions(scenario, 280).hpl_m
    assert levels_m == pytest.approx(expected_m.tolist(), rel=0, abs=0, nan_ok=True)
    assert (expected_m < 20).sum() > 20


def test_a_stations_own_data_never_reaches_the_shared_sky():
    ephemeris = next(event for event in simulated.events(Scenario(), 60) if isinstance(event, Ephemeris))
    shared = Sky(Settings(), 120)
    plain, independent = FollowingSky(shared), FollowingSky(shared)
    independent.add(encode(T0, 123, 63, {}))
    independent.add(ephemeris)
    shared.add(common := encode(T0, 120, 63, {}))
    for sky in (plain, independent):
        sky.follow([common])
    assert (list(shared.geos), list(plain.geos), list(independent.geos)) == ([120], [120], [120, 123])
    assert plain.geos[120] is shared.geos[120]
    now_s = [ephemeris.time_s + 1]
    assert plain.navigation.at(now_s)[0].ephemerides != independent.navigation.at(now_s)[0].ephemerides
