"""Each fault does to a receiver what its name says, and no more."""

import numpy as np
import pytest

from sbasd.engine.solutions import Mode
from sbasd.gnss.constants import LIGHT_MILLISECOND_M
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.reasons import Reason
from sbasd.simulator.scenario import Fault, Scenario
from sbasd.simulator.simulator import Simulator
from tests.support import simulated

TECU_M = 0.105  # of L1 less L2 phase


def run(fault, duration_s=500, **settings):
    scenario = Scenario(faults=(fault,))
    return simulated.solutions(scenario, duration_s, **settings), Simulator(scenario).faults[0].satellite


def of_satellite(solutions, name, prn):
    return getattr(solutions.satellites, name)[solutions.satellites.prn == prn]


@pytest.fixture(scope="module")
def quiet():
    return simulated.solutions(Scenario(), 500)


@pytest.mark.parametrize("hour", range(0, 24, 2))
def test_a_default_bias_is_misleading_for_just_its_duration(hour):
    scenario = Scenario(Scenario().start_s + hour * 3700, faults=(Fault("bias", 300, 5),))
    assert np.flatnonzero(simulated.solutions(scenario, 310).safety_index > 1).tolist() == [300, 301, 302, 303, 304]


def test_a_bias_of_a_given_size_and_satellite(quiet):
    solutions, _ = run(Fault("bias", 400, 20, satellite=3, size=-2))
    added_m = of_satellite(solutions, "smoothed_range_m", 3) - of_satellite(quiet, "smoothed_range_m", 3)
    assert added_m == pytest.approx([0] * 400 + [-2] * 20 + [0] * 80, abs=1e-6)


def test_an_alarm_withdraws_one_satellite_and_pa_goes_on():
    solutions, prn = run(Fault("alarm", 400, 30))
    withdrawn = np.flatnonzero(of_satellite(solutions, "reason", prn) == Reason.DO_NOT_USE)
    assert withdrawn[0] == 402
    assert 430 <= withdrawn[-1] <= 437
    assert of_satellite(solutions, "reason", prn)[445] == Reason.NONE
    assert (solutions.mode[300:] == Mode.PA).all()


def test_mt0_stops_the_service_but_for_test_mode():
    solutions, _ = run(Fault("mt0", 400, 30), 800)
    assert solutions.mode[401] == solutions.mode[-1] == Mode.PA
    assert (solutions.reason[402:485] == Reason.GEO_DO_NOT_USE).all()
    assert (run(Fault("mt0", 400, 30), test_mode=True)[0].mode[300:] == Mode.PA).all()


def test_lost_messages_of_one_geo():
    scenario = Scenario(geos=(123, 136), faults=(Fault("lost", 10, 4, geo=136),))
    frames = [event for event in simulated.events(scenario, 30) if isinstance(event, SbasFrame)]
    heard = {(frame.prn, frame.time_s - scenario.start_s) for frame in frames}
    assert {(geo, s) for geo in (123, 136) for s in range(-1, 29)} - heard == {(136, s) for s in range(10, 14)}


def test_a_storm_raises_delays_levels_and_roti_but_misleads_nobody():
    scenario = Scenario(faults=(Fault("storm", 400, 600),))
    solutions = simulated.solutions(scenario, 1500)
    vertical_m = np.nanmin(solutions.satellites.ionosphere_m[[399, 880, 1499]], axis=1)
    assert vertical_m[1] > vertical_m[[0, 2]].max() + 3
    assert solutions.vpl_m[460:1000].min() > 35 > 15 > solutions.vpl_m[[399, 1499]].max()
    assert solutions.safety_index[300:].max() < 0.5

    observations, _ = simulated.split(simulated.events(scenario, 900))
    tecu = (observations.phase_m - observations.l2_phase_m)[::30, observations.cn0_dbhz[0] > 42] / TECU_M
    rate_tecu_min = 2 * np.diff(tecu, axis=0)
    assert rate_tecu_min[:10].std(axis=0).max() < 0.1
    assert rate_tecu_min[-10:].std(axis=0).min() > 0.5


def test_a_slip_restarts_one_arc():
    solutions, prn = run(Fault("slip", 400))
    assert solutions.satellites.prn[400][solutions.satellites.arc_age_s[400] == 0].tolist()[0] == prn
    assert np.count_nonzero(solutions.satellites.arc_age_s[401][solutions.used[401]] < 100) == 1
    assert solutions.vpe_m[400:].max() < 1.5


@pytest.mark.parametrize("size", [1, -3])
def test_a_clock_jump_moves_only_the_clock(quiet, size):
    solutions, _ = run(Fault("clock-jump", 400, size=size))
    assert (solutions.clock_m - quiet.clock_m)[399:401] == pytest.approx([0, size * LIGHT_MILLISECOND_M], abs=1)
    assert np.abs(solutions.xyz_m - quiet.xyz_m)[300:].max() < 1


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Fault("fire"), "choose from bias"),
        (lambda: Fault("bias", float("nan")), "from 0 up"),
        (lambda: Fault("bias", 0, float("nan")), "from 0 up"),
        (lambda: Fault("bias", size=float("inf")), "metres"),
        (lambda: Fault("bias", satellite=32), "G01 to G31"),
        (lambda: Fault("storm", satellite=3), "takes no satellite"),
        (lambda: Fault("clock-jump", size=0.5), "whole milliseconds"),
        (lambda: Scenario(faults=(Fault("lost", geo=120),)), "GEO 120"),
        (lambda: Scenario(position_xyz_m=(47, 8, 500)), "surface"),
        (lambda: Scenario(rate_hz=0.5), "whole number"),
        (lambda: Scenario(geos=(5,)), "120 to 158"),
        (lambda: Scenario(start_s=0), "1981"),
    ],
)
def test_impossible_orders_are_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()
