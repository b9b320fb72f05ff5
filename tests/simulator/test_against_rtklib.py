"""RTKLIB shares no code with sbasd, so it shows that the stream means what we take it to mean."""

import subprocess

import numpy as np
import pytest

from sbasd.gnss.time import WEEK_S, parse_iso
from sbasd.simulator.scenario import Scenario
from tests.support import needs, simulated

SCENARIO = Scenario(parse_iso("2025-03-08T23:45:00"))  # a week ends, and the ephemerides change, after 900 s
DURATION_S = 1500
SBAS_QUALITY = 3


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rtklib")
    simulated.write_ubx(folder / "in.ubx", SCENARIO, DURATION_S)
    arguments = ["-r", "ubx", "-v", "3.02", "-f", "2", "-oi", "-o", "in.obs", "-n", "in.nav", "-s", "in.sbs", "in.ubx"]
    subprocess.run([needs.program("convbin"), *arguments], cwd=folder, check=True, capture_output=True)
    return folder


def errors_m(folder, ionosphere, orbits):
    """RTKLIB's qualities and position errors, for every epoch from the time sbasd has acquired."""
    options = f"pos1-ionoopt={ionosphere}\npos1-sateph={orbits}\npos1-tropopt=sbas\npos1-elmask=5\nout-solformat=xyz\n"
    (folder / "options").write_text(options + "out-timeform=tow\n")
    command = [needs.program("rnx2rtkp"), "-k", "options", "-o", "out.pos", "in.obs", "in.nav", "in.sbs"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    rows = np.loadtxt(folder / "out.pos", comments="%")
    rows = rows[rows[:, 0] * WEEK_S + rows[:, 1] > SCENARIO.start_s + simulated.ACQUIRED_S - 0.5]
    assert len(rows) == DURATION_S - simulated.ACQUIRED_S
    return rows[:, 5], rows[:, 2:5] - SCENARIO.position_xyz_m


def test_rtklib_finds_the_true_position_with_sbas(converted):
    quality, error_m = errors_m(converted, "sbas", "brdc+sbas")
    assert (quality == SBAS_QUALITY).all()
    assert np.linalg.norm(error_m.mean(axis=0)) < 0.2
    assert np.percentile(np.linalg.norm(error_m, axis=1), 95) < 1.3


def test_without_sbas_there_are_metres_to_correct(converted):
    _, error_m = errors_m(converted, "brdc", "brdc")
    assert 1.5 < np.median(np.linalg.norm(error_m, axis=1)) < 10
