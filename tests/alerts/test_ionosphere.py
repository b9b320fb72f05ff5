from dataclasses import fields

import numpy as np
import pytest

from sbasd.engine.alerts.episodes import Episodes
from sbasd.engine.alerts.ionosphere import GiveWatch
from sbasd.engine.alerts.rows import epochs_of
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.dual_frequency import GAMMA, TECU_M, Arcs, Leveller, Roti
from sbasd.engine.ionosphere_watch import IonosphereSamples, IonosphereWatch
from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.engine.solve import solve
from sbasd.gnss.constants import L1_WAVELENGTH_M
from sbasd.gnss.observations import Observations, Quantity
from sbasd.simulator.scenario import Fault
from tests.support import simulated
from tests.support.alerting import START_S, Run, run, simulate
from tests.support.needs import data
from tests.support.recordings import recording_of

STORM = Fault("storm", 330, 400)


def test_a_storm_raises_both_alerts_and_they_clear_after_it_across_a_restart():
    done = Run(*simulate(1500, STORM), ionosphere_hold_s=120).until(600).restart().until()
    for kind in ("ionosphere_roti", "ionosphere_give"):
        (_, raised_s), (_, cleared_s) = done.story(kind)
        assert STORM.start_s < raised_s <= STORM.start_s + 150 and cleared_s > STORM.end_s + 120
    assert done.of("ionosphere_give")[0].evidence == {"give_m": 15.0, "usual_m": 2.1}
    assert not done.of("mi")


def test_one_frequency_still_has_the_give_alert():
    observations, broadcast = simulate(1500, STORM)
    observations.values[:, Quantity.L2_CODE :] = np.nan
    done = run(observations.take(slice(600)), broadcast)
    assert done.of("ionosphere_give") and not done.of("ionosphere_roti")
    watch = IonosphereWatch(done.sky)
    assert watch.add(done.solutions, done.observations) is None and not watch.has_two_frequencies


def test_a_real_day_of_gives_is_quiet_over_europe_and_rises_at_the_equatorial_edge():
    sky, settings = Sky(Settings()), AlertSettings()
    for step in recording_of(data("formats/egnos-grid-20150324.ems.gz")).steps():
        for event in step.events:
            sky.add(event)
    solutions = Run(*simulate(420)).solutions.take(slice(-1, None))
    places, episodes, watches = (
        {"Paris": (49, 2), "Tromso": (70, 19), "Lisbon": (39, -9), "Canaries": (28, -16)},
        {},
        [],
    )
    for name, place_deg in places.items():
        solutions.latitude_deg[:], solutions.longitude_deg[:] = place_deg
        watches.append(GiveWatch(episodes.setdefault(name, Episodes(name)), sky))
        watches[-1].locate(solutions, next(epochs_of(solutions)))
    (timeline,) = sky.geos.values()
    for time_s in range(int(timeline.first_s), int(timeline.newest_s), 30):
        sky.advance(time_s)
        for watch in watches:
            watch.judge(settings, time_s)
    counts = {name: sum(alert.state == "raised" for alert in episodes[name].take_news()) for name in places}
    assert 1 <= counts.pop("Canaries") <= 4 and not any(counts.values())


def measuring(time_s, delay_m):
    """One satellite with this L1 delay."""
    observations = Observations.blank(time_s)
    observations.values[:, [Quantity.CODE, Quantity.PHASE, Quantity.L2_CODE, Quantity.L2_PHASE], 0] = (
        2e7 + np.outer(delay_m, [1, -1, GAMMA, -GAMMA]) + [0, 123.4, 0, -56.7]
    )
    return observations


@pytest.mark.parametrize("interval_s", [1, 10, 30])
def test_roti_is_the_deviation_of_the_rate_over_five_minutes_at_any_data_rate(interval_s):
    time_s = START_S + np.arange(0, 601.0, interval_s)
    tecu = np.cumsum(np.random.default_rng(1).normal(0.1, 0.3, 21))
    observations = measuring(time_s, TECU_M * np.interp(time_s, time_s[:: 30 // interval_s], tecu))
    roti = Roti().add(time_s.tolist(), Arcs().follow(observations))
    assert roti[time_s[-1]][0] == pytest.approx(np.std(np.diff(tecu)[-10:] * 2), abs=1e-5)
    assert np.isnan(roti[START_S + 120][0]) and np.isnan(roti[time_s[-1]][1:]).all()


def test_an_unflagged_slip_of_one_cycle_reaches_neither_roti_nor_the_level():
    time_s = START_S + np.arange(601.0)
    observations = measuring(time_s, np.full(601, 3.0))
    observations.values[400:, Quantity.PHASE] += L1_WAVELENGTH_M
    observations.values[500, Quantity.L2_CODE] = np.nan
    carriers = Arcs().follow(observations)
    delay_m, age_s = Leveller().level(observations, carriers)
    assert delay_m[:, 0] == pytest.approx(3.0, abs=1e-6) and age_s[-1, 0] == 200
    assert Roti().add(time_s.tolist(), carriers)[time_s[-1]][0] < 1e-5


def watched(observations, broadcast, block_epochs=10_000):
    station = simulated.station_under(broadcast, Settings())
    watch, solutions = IonosphereWatch(station.sky), solve(station.prepare(observations), Settings())
    parts = []
    for first in range(0, len(observations), block_epochs):
        part = observations.take(slice(first, first + block_epochs))
        parts.append(watch.add(solutions.take(np.isin(solutions.time_s, part.time_s)), part))
    return watch, IonosphereSamples.concatenate([part for part in parts if part])


def test_a_known_receiver_bias_is_found_and_the_blocks_do_not_matter():
    observations, broadcast = simulate(1500)
    observations.values[:, Quantity.L2_CODE] += 4 * (GAMMA - 1)
    watch, samples = watched(observations, broadcast)
    assert watch.receiver_bias_m == pytest.approx(4, abs=0.3)
    assert np.nanmedian(np.abs(samples.measured_m - samples.grid_m)) < 0.3
    _, in_pieces = watched(observations, broadcast, 7)
    for field in fields(samples):
        np.testing.assert_allclose(getattr(in_pieces, field.name), getattr(samples, field.name), rtol=0, atol=1e-9)


def test_the_paris_grid_matches_what_the_receiver_measures(paris):
    _, samples = watched(*paris)
    difference_m = (samples.measured_m - samples.grid_m)[np.isfinite(samples.index)]
    # Left in, TGD alone would make the deviation 2.5 m.
    assert len(difference_m) > 10_000 and abs(difference_m.mean()) < 1 and difference_m.std() < 1.2
    assert np.nanmax(samples.index[samples.elevation_deg > 15]) < 1
    assert np.nanmax(samples.roti_tecu_min[samples.elevation_deg > 20]) < 0.5
