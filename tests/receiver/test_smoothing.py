"""Carrier smoothing, and all that should or should not restart it."""

import numpy as np
import pytest

from sbasd.formats.ubx import UbxDecoder
from sbasd.gnss.constants import L1_WAVELENGTH_M, LIGHT_MILLISECOND_M
from sbasd.gnss.observations import Quantity
from sbasd.gnss.smoothing import Smoother
from sbasd.simulator import ubx_frames
from tests.receiver.script import START_S, Script, observed
from tests.support import simulated

SUBJECT = Script().subject - 1


def arc_ages_s(observations):
    return Smoother(100).smooth(observations)[1]


@pytest.mark.parametrize(("interval_s", "window_s"), [(1, 100), (5, 100), (1, 10), (30, 100), (30, 20)])
def test_the_filter(interval_s, window_s):
    observations = observed(range(0, 300, interval_s))
    code_m, phase_m = observations.code_m[:, SUBJECT], observations.phase_m[:, SUBJECT]
    expected_m = [code_m[0]]
    for n in range(2, len(code_m) + 1):
        weight = min(max(1 / n, interval_s / window_s), 1)
        expected_m.append(weight * code_m[n - 1] + (1 - weight) * (expected_m[-1] + phase_m[n - 1] - phase_m[n - 2]))
    assert Smoother(window_s).smooth(observations)[0][:, SUBJECT] == pytest.approx(expected_m, abs=1e-6, rel=0)


def test_off_leaves_the_code_as_it_is():
    observations = observed(range(20))
    assert np.array_equal(Smoother(0).smooth(observations)[0], observations.code_m, equal_nan=True)


@pytest.mark.parametrize(
    ("quantity", "epochs", "change", "restart"),
    [
        (Quantity.SLIP, slice(50, 51), 1, 50),
        (Quantity.PHASE, slice(50, None), 40 * L1_WAVELENGTH_M, 50),
        (Quantity.CODE, slice(50, None), LIGHT_MILLISECOND_M, 50),
        (Quantity.PHASE, slice(50, 51), np.nan, 51),
        (Quantity.CODE, slice(48, 52), np.nan, 52),
    ],
)
def test_one_satellite_restarts_from_its_code(quantity, epochs, change, restart):
    observations = observed(range(60))
    observations.values[epochs, quantity, SUBJECT] += change
    smoothed_m, age_s = Smoother(100).smooth(observations)
    assert smoothed_m[restart, SUBJECT] == observations.code_m[restart, SUBJECT]
    assert age_s[59, SUBJECT] == 59 - restart
    assert np.count_nonzero(age_s[59] == 59) == np.count_nonzero(arc_ages_s(observed(range(60)))[59] == 59) - 1


@pytest.mark.parametrize(("gap_s", "age_s"), [(10, 29), (11, 0)])
def test_a_gap_restarts_every_satellite(gap_s, age_s):
    assert arc_ages_s(observed([*range(20), 19 + gap_s]))[-1, SUBJECT] == age_s


def test_code_alone_is_used_unsmoothed():
    observations = observed([90, 91])
    observations.phase_m[:] = np.nan
    script = Script()
    assert np.array_equal(
        script.solve([], observations=observations, smoothing_s=100).xyz_m, script.solve([90, 91]).xyz_m
    )


def test_a_lock_time_shorter_than_the_gap_restarts_though_it_grew():
    def epoch(time_s, lock_s):
        signal = np.zeros(1, ubx_frames.SIGNAL_TYPE)
        signal[["prn", "code_m", "phase_cycles", "lock_ms", "tracking"]] = 1, 2e7, 1e8, 1000 * lock_s, 7
        return ubx_frames.rawx(START_S + time_s, signals=signal.tobytes())

    def age_s(last_lock_s):
        stream = epoch(0, 1) + epoch(60, 61) + epoch(120, 16) + epoch(180, last_lock_s)
        return arc_ages_s(simulated.split(UbxDecoder().feed(stream))[0])[-1, 0]

    assert (age_s(64), age_s(32)) == (60, 0)


def test_settling():
    observations = observed(range(60, 100))
    observations.values[25, Quantity.SLIP, SUBJECT] = 1
    reasons = Script().reasons([], observations=observations, settle_s=10)
    assert reasons == ["settling"] * 10 + ["none"] * 15 + ["settling"] * 10 + ["none"] * 5


@pytest.mark.parametrize("in_phase_too", [False, True])
@pytest.mark.parametrize("interval_s", [1, 30])
@pytest.mark.parametrize("jumps", [{8: 1}, {8: -2}, {6: 1, 7: 1, 9: -1}])
def test_whole_milliseconds_added_to_every_range_change_nothing(in_phase_too, interval_s, jumps):
    script, times_s = Script(400), range(20, 20 + 12 * interval_s, interval_s)
    observations = observed(times_s)
    for epoch, milliseconds in jumps.items():
        observations.code_m[epoch:] += milliseconds * LIGHT_MILLISECOND_M
        observations.phase_m[epoch:] += milliseconds * LIGHT_MILLISECOND_M * in_phase_too
    jumped, plain = (script.solve(times_s, observations=given, smoothing_s=100) for given in (observations, None))
    assert jumped.xyz_m == pytest.approx(plain.xyz_m, abs=0.001, rel=0)
    assert np.array_equal(jumped.satellites.arc_age_s, plain.satellites.arc_age_s)


@pytest.mark.parametrize("in_phase_too", [False, True])
@pytest.mark.parametrize("interval_s", [1, 30])
def test_a_clock_that_really_steps_takes_the_time_tags_with_it(in_phase_too, interval_s):
    script, times_s = Script(400), range(20, 20 + 12 * interval_s, interval_s)
    observations = observed(times_s)
    observations.time_s[8:] -= 0.001
    observations.code_m[8:] -= LIGHT_MILLISECOND_M
    observations.phase_m[8:] -= LIGHT_MILLISECOND_M * in_phase_too
    jumped, plain = (script.solve(times_s, observations=given, smoothing_s=100) for given in (observations, None))
    assert jumped.xyz_m == pytest.approx(plain.xyz_m, abs=0.002, rel=0)


@pytest.mark.parametrize("epoch", [1, 2, 3])
def test_a_jump_too_early_to_be_judged_is_not_taken_for_a_later_one(epoch):
    observations = observed(range(12))
    observations.code_m[epoch:] += LIGHT_MILLISECOND_M
    assert np.array_equal(Smoother(0).smooth(observations)[0], observations.code_m, equal_nan=True)


@pytest.mark.parametrize("seed", range(10))
def test_any_jumps_are_handled_alike_in_one_block_and_epoch_by_epoch(seed):
    chance, observations = np.random.default_rng(seed), observed(range(60))
    for epoch in chance.choice(60, 12):
        milliseconds = chance.choice([-2, -1, 1, 1])
        observations.code_m[epoch:] += milliseconds * LIGHT_MILLISECOND_M
        observations.phase_m[epoch:] += milliseconds * LIGHT_MILLISECOND_M * (seed % 2)
        observations.time_s[epoch:] += milliseconds / 1000 * (chance.random() < 0.3)
    live = Smoother(100)
    singly_m = [live.smooth(observations.take(slice(epoch, epoch + 1)))[0][0] for epoch in range(60)]
    assert np.array_equal(singly_m, Smoother(100).smooth(observations)[0], equal_nan=True)
