"""sbasd survey against positions known by other means. With -s, the figures of docs/position.md are printed."""

import json
import subprocess

import numpy as np
import pytest
import yaml

from sbasd.analysis.survey import Surveyor
from sbasd.engine.settings import Settings
from sbasd.engine.solutions import Mode
from sbasd.errors import InputError
from sbasd.files.replay import Replay
from sbasd.gnss.geodesy import Place
from tests.maps.recordings import opened
from tests.support.commands import sbasd
from tests.support.needs import PARIS_POSITION, PARIS_XYZ, data, paris_sky, program


@pytest.fixture(scope="module")
def paris():
    blocks = list(Replay(opened(data("egnos-paris/opmt1610.16o"), *paris_sky()), Settings(), block_epochs=4000))
    return [block.take(block.solved) for block in blocks if block.solved.any()]


def surveyed(blocks, start_s=-np.inf, end_s=np.inf, shift_m=lambda time_s: 0):
    surveyor = Surveyor()
    for block in blocks:
        part = block.take((start_s <= block.time_s) & (block.time_s < end_s))
        part.xyz_m = part.xyz_m + shift_m(part.time_s[:, None])
        surveyor.add(part)
    return surveyor.estimate()


def eastward_m(metres):
    return Place(PARIS_XYZ).from_enu(np.array([metres, 0, 0]))


@pytest.mark.parametrize("minutes", [1, 15, 60, 180, 710])
def test_the_uncertainty_holds_the_known_position_without_being_idle(paris, minutes):
    first_s, last_s = paris[0].time_s[0], paris[-1].time_s[-1]
    estimates = [surveyed(paris, s, s + 60 * minutes) for s in np.arange(first_s, last_s - 60 * minutes, 600)]
    error_m = np.abs([estimate.offset_enu_m(PARIS_XYZ) for estimate in estimates])
    stated_m = np.array([estimate.uncertainty_95_m for estimate in estimates])
    held = (error_m <= stated_m).all(axis=1)
    print(
        f"\n{minutes} min: held in {held.sum()} of {len(held)}; east, north, up: median stated "
        f"{np.median(stated_m, axis=0).round(1)}, worst error {error_m.max(axis=0).round(1)}"
    )
    assert held.mean() >= 0.95
    assert (error_m / stated_m).max() > 0.25
    assert not any(estimate.set_aside_s for estimate in estimates)


def test_a_second_geo_is_no_more_evidence(paris):
    doubled = [block.take(np.repeat(np.arange(len(block)), 2)) for block in paris]
    np.testing.assert_allclose(surveyed(doubled).uncertainty_95_m, surveyed(paris).uncertainty_95_m)


def test_a_passing_fault_is_left_out(paris):
    start_s = paris[0].time_s[0] + 3000
    estimate = surveyed(paris, shift_m=lambda t: eastward_m(200) * ((start_s <= t) & (t < start_s + 600)))
    assert estimate.set_aside_s == 600
    assert np.abs(estimate.offset_enu_m(surveyed(paris).xyz_m)).max() < 0.05


@pytest.mark.parametrize(("moved_m", "hours_before_end"), [(2, 6), (4, 3), (50, 4), (50, 0.5)])
def test_a_moved_antenna_is_within_the_uncertainty_or_warned_of(paris, moved_m, hours_before_end):
    moved_s = paris[-1].time_s[-1] - 3600 * hours_before_end
    estimate = surveyed(paris, shift_m=lambda time_s: eastward_m(moved_m) * (time_s > moved_s))
    error_m = estimate.offset_enu_m(PARIS_XYZ + eastward_m(moved_m))
    assert abs(error_m[0]) <= estimate.uncertainty_95_m[0] or estimate.scatters_beyond_bounds


def test_no_solution_is_no_survey(paris):
    unsolved = paris[0].take(np.arange(5))
    unsolved.mode[:] = Mode.NONE
    with pytest.raises(InputError, match="no epoch has an SBAS solution"):
        surveyed([unsolved])


def test_the_printed_position_is_ready_to_use_and_a_given_one_is_judged():
    inputs = data("egnos-paris/opmt1610.16o"), *paris_sky(range(4))
    result = sbasd("survey", *inputs, "--position", PARIS_POSITION)
    assert "within that" in result.stdout
    assert not result.stderr
    section = yaml.safe_load(result.stdout.partition("For the configuration file:")[2])["position"]
    assert np.linalg.norm(np.subtract(section["xyz"], PARIS_XYZ)) < 1.2
    assert (section["frame"], section["epoch"]) == ("ITRF2020", 2016.44)

    llh = result.stdout.partition("--llh ")[2].split()[0]
    found = json.loads(sbasd("survey", *inputs, "--llh", llh, "--antenna-height", "3", "--json").stdout)
    assert found["xyz"] == section["xyz"]
    assert found["given"]["offset_m"] == pytest.approx({"east": 0, "north": 0, "up": 3}, abs=0.011)
    assert found["given"]["within_uncertainty"] is False


def test_a_poor_receiver_outside_the_service_area_against_rtklibs_dgps(tmp_path):
    rover, base = data("logs/msas-sydney.ubx"), data("logs/sydney-base-msm7.rtcm3")

    def run(name, *arguments):
        return subprocess.run([program(name), *arguments], cwd=tmp_path, capture_output=True, text=True, check=True)

    run("convbin", "-r", "ubx", "-o", "rover.obs", "-n", "rover.nav", rover)
    run("convbin", "-r", "rtcm3", "-tr", "2015/06/29", "00:00:00", "-o", "base.obs", base)
    base_xyz = next(line for line in (tmp_path / "base.obs").open() if "APPROX POSITION" in line).split()[:3]
    dgps = run(
        "rnx2rtkp", "-p", "1", "-e", "-sys", "G", "-ti", "10", "-r", *base_xyz, "rover.obs", "base.obs", "rover.nav"
    )
    xyz_m = np.median(np.loadtxt(dgps.stdout.splitlines(), comments="%", usecols=(2, 3, 4)), axis=0)

    found = json.loads(sbasd("survey", rover, "--position", ",".join(map(str, xyz_m)), "--json").stdout)
    print(found)
    assert found["given"]["within_uncertainty"]


def test_solutions_that_wander_tens_of_metres_are_warned_of():
    assert "Do not monitor with this position" in sbasd("survey", data("logs/egnos-genoa.ubx")).stderr
