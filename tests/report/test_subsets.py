"""Stanford-ESA against plain least squares on each subset, and against the engine with satellites excluded."""

from itertools import combinations

import numpy as np
import pytest

from sbasd.analysis.statistics.stanford import StanfordEsa
from sbasd.engine.solutions import Mode
from sbasd.engine.subsets import all_subsets, without_each
from sbasd.sbas.operations import OPERATIONS
from tests.support.commands import replay_rows
from tests.support.needs import PARIS_POSITION, data, paris_sky


def brute_force(solutions, row):
    """HPE, VPE, HPL and VPL by satellites, from the residuals at the known position."""
    terms, found = solutions.satellites, {}
    used = np.flatnonzero(solutions.used[row])
    for count in range(4, len(used) + 1):
        for columns in map(list, combinations(used, count)):
            up, around = np.radians(terms.elevation_deg[row, columns]), np.radians(terms.azimuth_deg[row, columns])
            design = -np.array([np.cos(up) * np.sin(around), np.cos(up) * np.cos(around), np.sin(up), -np.ones(count)])
            inverse = np.linalg.pinv((design / terms.sigma_m[row, columns]).T)
            east, north, height, _ = inverse @ terms.normalised_residual[row, columns]
            covariance = inverse @ inverse.T
            major = np.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[-1])
            levels = (6 * major, 5.33 * np.sqrt(covariance[2, 2]))
            if solutions.mode[row] == Mode.NPA:
                levels = (6.18 * major, np.nan)
            found[tuple(terms.prn[row, columns])] = (np.hypot(east, north), abs(height), *levels)
    return found


@pytest.fixture(scope="module")
def samples(paris_blocks):
    first = paris_blocks[0]
    found = [first.take(np.flatnonzero(first.mode == Mode.NPA)[[0, -1]])]
    return found + [block.take(np.flatnonzero(block.mode == Mode.PA)[::200]) for block in paris_blocks]


def test_every_subset_equals_brute_force(samples):
    compared = 0
    for solutions in samples:
        for part in all_subsets(solutions):
            for place, row in enumerate(part.rows):
                expected = brute_force(solutions, row)
                names = [tuple(part.prn[place, keep]) for keep in part.keep]
                assert sorted(names) == sorted(expected)
                ours = np.array([part.hpe_m[place], part.vpe_m[place], part.hpl_m[place], part.vpl_m[place]]).T
                theirs = np.array([expected[name] for name in names])
                fixed = np.isfinite(ours[:, 2])
                assert np.all(theirs[~fixed, 2] > 1e5)
                # A millimetre of linearisation grows with the geometry's weakness, as the level does.
                slack = 1e-4 * np.fmax(theirs[fixed, 2], theirs[fixed, 3])[:, None]
                assert np.array_equal(np.isnan(ours[fixed]), np.isnan(theirs[fixed]))
                assert not np.any(np.abs(ours[fixed] - theirs[fixed]) > slack)
                compared += len(names)
    assert compared > 3000


def test_the_diagram_counts_what_brute_force_does(samples):
    diagram = StanfordEsa([OPERATIONS["APV-I"]])
    for solutions in samples:
        diagram.add(solutions)
    _, vpe, _, vpl = np.array(
        [found for block in samples for row in range(len(block)) for found in brute_force(block, row).values()]
    ).T
    vertical = diagram.figures()["vertical"]
    assert vertical["regions"]["normal"] == np.count_nonzero((vpe <= vpl) & (vpl <= 50)) > 0
    assert vertical["regions"]["unavailable"] == np.count_nonzero((vpe <= vpl) & (vpl > 50)) > 0
    assert vertical["worst"]["safety_index"] == pytest.approx(np.nanmax(vpe / vpl), abs=1e-4)


def test_without_a_satellite_equals_the_engine_with_it_excluded(paris_blocks):
    block = paris_blocks[1]
    prns, subsets = without_each(block, 0)
    log = data("egnos-paris/opmt-1hz-0150.ubx")
    row = replay_rows(log, *paris_sky([]), "--position", PARIS_POSITION, "--exclude", f"G{prns[2]}")[
        len(paris_blocks[0])
    ]
    for name in ("hpe", "vpe", "hpl", "vpl"):
        assert getattr(subsets, f"{name}_m")[2] == pytest.approx(float(row[name]), abs=0.002)
