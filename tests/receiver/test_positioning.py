"""Cold starts, a moving antenna, and ranges that are wrong."""

import numpy as np
import pytest

from sbasd.engine.settings import Settings
from sbasd.engine.solutions import Mode
from sbasd.engine.solve import solve
from sbasd.gnss.constants import LIGHT_SPEED_M_S
from sbasd.gnss.geodesy import Place, length, line_of_sight_m
from sbasd.gnss.observations import Observations
from sbasd.sbas.reasons import Reason
from sbasd.simulator.constellation import true_orbits
from sbasd.simulator.scenario import Scenario
from tests.receiver.script import SITE, START_S, Script, observed, site_at
from tests.support import simulated

SKY = Scenario(START_S, SITE, content="broadcast")


@pytest.fixture(scope="module")
def broadcast():
    return simulated.split(simulated.events(SKY, 420))[1]


def solved(broadcast, observations, truth=None, **settings):
    chosen = Settings(**settings)
    return solve(simulated.station_under(broadcast, chosen, truth).prepare(observations), chosen)


@pytest.mark.parametrize("site", [(35, -5, -400), (45, 10, 8800), (25, -15, 18_000)])
def test_one_epoch_is_enough_and_the_known_position_plays_no_part(broadcast, site):
    observations = observed([400], site_at(*site))
    blind, misled = (solved(broadcast, observations, truth) for truth in (None, site_at(-40, 170)))
    assert blind.mode == Mode.PA
    assert blind.xyz_m[0] == pytest.approx(site_at(*site), abs=2, rel=0)
    assert (blind.latitude_deg, blind.longitude_deg) == pytest.approx(site[:2], abs=3e-5)
    assert np.array_equal(blind.xyz_m, misled.xyz_m)
    assert np.isnan([blind.hpe_m, blind.vpe_m, blind.safety_index]).all()


def test_errors_are_east_north_and_up_of_the_known_position(broadcast):
    observations = observed([400])
    surveyed_m = SITE - Place(SITE).from_enu(np.array([30.0, -40, 5]))
    right, wrong = solved(broadcast, observations, SITE), solved(broadcast, observations, tuple(surveyed_m))
    assert wrong.error_enu_m[0] - right.error_enu_m[0] == pytest.approx([30, -40, 5], abs=0.001)
    assert wrong.safety_index == wrong.hpe_m / wrong.hpl_m > 1


def test_a_leap_across_the_service_area_leaves_no_memory(broadcast):
    sites = [site_at(35, -5), site_at(48, 12), site_at(28, -16)]
    observations = Observations.concatenate([observed([400 + n], site) for n, site in enumerate(sites)])
    assert solved(broadcast, observations, smoothing_s=0).xyz_m == pytest.approx(np.array(sites), abs=2, rel=0)


def test_smoothing_does_not_lag_a_vehicle_that_circles(broadcast):
    def track(time_s):
        angle = (time_s - START_S) / 10  # 50 m/s on a radius of 500 m
        return SITE + Place(SITE).from_enu(500 * np.array([np.cos(angle), np.sin(angle), 0 * angle])).T

    observations = observed(range(300, 400))
    satellites_m = true_orbits(START_S).at(observations.time_s[:, None], 0.075)[0]
    places_m = np.reshape(SITE, (3, 1, 1)), track(observations.time_s).T[:, :, None]
    still_m, moving_m = (length(line_of_sight_m(place_m, satellites_m)) for place_m in places_m)
    standing = solved(broadcast, observations, SITE)
    observations.code_m[:, :31] += moving_m - still_m
    observations.phase_m[:, :31] += moving_m - still_m
    moving = solved(broadcast, observations, track)
    assert (moving.mode == Mode.PA).all()
    assert moving.error_enu_m == pytest.approx(standing.error_enu_m, abs=0.02)


@pytest.mark.parametrize("offset_s", [-0.5, -0.008, 0.008, 0.1])
def test_a_receiver_clock_far_off_is_only_clock(offset_s):
    script, observations = Script(), observed([93])
    observations.time_s += offset_s
    observations.code_m[:] += offset_s * LIGHT_SPEED_M_S
    shifted, plain = script.solve([], observations=observations), script.solve([93])
    assert shifted.xyz_m == pytest.approx(plain.xyz_m, abs=0.01, rel=0)
    assert shifted.clock_m - plain.clock_m == pytest.approx(offset_s * LIGHT_SPEED_M_S, abs=0.01)


def with_error(broadcast, error_m, keep=None):
    observations, subject = observed([400]), Script().subject
    observations.code_m[0, subject - 1] += error_m
    if keep:
        observations.code_m[0, [prn - 1 for prn in range(1, 33) if prn not in Script().by_height[:keep]]] = np.nan
    solutions = solved(broadcast, observations, SITE)
    return solutions, solutions.satellites.prn[0].tolist().index(subject)


@pytest.mark.parametrize("error_m", [60, -300, 1500])
def test_an_outlier_is_kept_and_shows(broadcast, error_m):
    solutions, column = with_error(broadcast, error_m)
    assert solutions.used[0, column]
    assert solutions.safety_index > 1
    assert np.nanargmax(np.abs(solutions.satellites.normalised_residual[0])) == column


@pytest.mark.parametrize("error_m", [5000, -299_792.458, 3e6, -1.9e7, 5e8])
def test_a_range_kilometres_off_is_set_aside_with_its_reason(broadcast, error_m):
    solutions, column = with_error(broadcast, error_m)
    assert solutions.satellites.reason[0, column] == Reason.GROSS_RANGE_ERROR
    assert solutions.mode == Mode.PA
    assert solutions.safety_index < 0.3


@pytest.mark.parametrize("keep", [4, 5])
def test_with_too_few_to_tell_which_is_off_the_error_shows(broadcast, keep):
    solutions, _ = with_error(broadcast, 5000, keep)
    assert solutions.safety_index > 1
