"""The grid all over the globe, its degradation, and Klobuchar."""

import random
from collections import Counter
from functools import cache

import numpy as np
import pytest

from sbasd.engine.settings import Settings
from sbasd.engine.solve import solve
from sbasd.engine.station import Block, Station
from sbasd.gnss.constants import LIGHT_SPEED_M_S
from sbasd.gnss.klobuchar import Klobuchar
from tests.receiver import plain_grid
from tests.receiver.script import GEO, GRID_BAND, GRID_POINTS, Script, grid_mask, observed, site_at

GIVE_VARIANCES_M2 = [0.0084, 0.0333, 0.0749, 0.1331, 0.2079, 0.2994, 0.4075, 0.5322, 0.6735, 0.8315, 1.1974, 1.8709]
GIVE_VARIANCES_M2 += [3.3260, 20.7870, 187.0826]
SITES = [
    (latitude, longitude)
    for latitude in (-90, -87, -81, -73, -62, -54, 0, 31, 57, 66, 74, 79, 84, 89.9)
    for longitude in (-179.9, -95, 1, 44, 177)
]
EPOCH_S = 200


def random_sky(chance, bands, in_mask, flawed):
    """A script that sends a random grid, and that grid as plain_grid takes it."""
    script, messages, grid = Script(EPOCH_S), [], {}
    sent = {}
    for point in sorted({point for band in bands for point in plain_grid.band_points(band)}):
        if chance.random() < in_mask:
            delay_m, givei = chance.randrange(511) / 8, chance.randrange(15)
            sent[point], grid[point] = (delay_m, givei), (delay_m, GIVE_VARIANCES_M2[givei])
            if chance.random() < flawed:
                flaws = [((delay_m, 15), plain_grid.MISSING)] * 3 + [((63.875, givei), plain_grid.DO_NOT_USE)]
                sent[point], grid[point] = chance.choice(flaws)
    for band in bands:
        numbers = [number for number, point in enumerate(plain_grid.band_points(band), 1) if point in sent]
        values = [sent[point] for point in plain_grid.band_points(band) if point in sent]
        messages.append((18, {"band": band, "points": numbers}))
        for first in range(0, len(values), 15):
            delays_m, giveis = zip(*values[first : first + 15], strict=True)
            messages.append((26, {"band": band, "block": first // 15, "delay_m": delays_m, "givei": giveis}))
    script.messages = dict(enumerate(messages))
    return script, grid


@cache
def epochs():
    return [observed([EPOCH_S], site_at(*site)) for site in SITES]


def seen_everywhere(script):
    settings = Settings(mode="pa", geos=(GEO,))
    sky = script.sky(settings)
    return solve(Block.join([Station(settings, sky).prepare(epoch) for epoch in epochs()]), settings).satellites


def test_there_are_2192_mask_bits():
    assert [len(plain_grid.band_points(band)) for band in range(11)] == [201] * 8 + [200, 192, 192]


def test_pierce_points_also_over_the_poles_and_the_date_line():
    terms = seen_everywhere(Script(EPOCH_S))
    for row, column in zip(*np.nonzero(terms.prn), strict=True):
        if abs(SITES[row][0]) < 89:  # nearer, the rough first position's longitude is not the site's
            ray = terms.take(row).take(column)
            latitude_deg, longitude_deg, _ = plain_grid.pierce(*SITES[row], ray.elevation_deg, ray.azimuth_deg)
            found_m = site_at(ray.pierce_latitude_deg, ray.pierce_longitude_deg)
            assert found_m == pytest.approx(site_at(latitude_deg, longitude_deg), abs=300)


@pytest.mark.parametrize(
    ("bands", "in_mask", "flawed", "kinds"),
    [
        (range(11), 1, 0, {"5x5 of 4", "5x10 of 4", "belt of 30", "cap"}),
        (range(9), 1, 0, {"5x5 of 4", "10x10 of 4", "belt of 90", "cap"}),
        (range(11), 1, 0.15, {"5x5 of 4", "5x10 of 4", "belt of 30", "cap"}),
        (range(11), 0.75, 0, {"5x5 of 3", "5x10 of 3", "10x10 of 4", "10x10 of 3"}),
        (range(11), 0.6, 0.1, {"5x5 of 3", "5x10 of 3", "10x10 of 4", "10x10 of 3"}),
        (range(9), 0.85, 0.1, {"5x5 of 3", "10x10 of 4", "10x10 of 3"}),
    ],
)
def test_random_grids_agree_with_the_plain_rules(bands, in_mask, flawed, kinds):
    served = Counter()
    for seed in range(2):
        script, grid = random_sky(random.Random(seed), bands, in_mask, flawed)
        terms = seen_everywhere(script)
        terms = terms.take(terms.prn > 0)
        obliquity = np.array([plain_grid.pierce(0, 0, elevation, 0)[2] for elevation in terms.elevation_deg])
        expected = []
        for point in zip(terms.pierce_latitude_deg.tolist(), terms.pierce_longitude_deg.tolist(), strict=True):
            kind, values = plain_grid.vertical(grid, *point)
            served[kind] += values is not None
            expected.append(values or (np.nan, np.nan))
        found = np.column_stack([terms.ionosphere_m / obliquity, (terms.sigma_uire_m / obliquity) ** 2])
        np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert kinds <= set(+served)


def test_a_point_never_received_gives_way_to_a_wider_cell():
    script = Script()
    terms = script.terms([90])
    south, west = (int(degrees[0] // 5 * 5) for degrees in (terms.pierce_latitude_deg, terms.pierce_longitude_deg))
    script.send(61, 18, **grid_mask([(south + up, west + right) for right in (0, 5) for up in (0, 5)] + GRID_POINTS))
    script.stop(18, after_s=61)
    script.stop(26, after_s=30)
    assert script.reasons([62, 63]) == ["none", "none"]
    assert script.terms([63]).ionosphere_m[0] == pytest.approx(terms.ionosphere_m[0], abs=0.05)


@pytest.mark.parametrize(("givei", "reason"), [(15, "none"), (14, "no_ionosphere")])
def test_delay_511_with_givei_15_is_only_not_monitored(givei, reason):
    script = Script()
    terms = script.terms([90])
    place = np.array([terms.pierce_latitude_deg[0], terms.pierce_longitude_deg[0]])
    corners = [point for point in GRID_POINTS if np.abs(point - place).max() < 10]
    farthest = max(corners, key=lambda point: np.abs(point - place).sum())
    values = [(63.875, givei) if point == farthest else (2, 5) for point in GRID_POINTS]
    script.send(65, 26, band=GRID_BAND, delay_m=[value[0] for value in values], givei=[value[1] for value in values])
    assert script.reasons([90]) == [reason]


@pytest.mark.parametrize(("rss", "interval_s", "steps"), [(0, 10, 2), (1, 10, 2), (0, 0, 25)])
def test_grid_degradation(rss, interval_s, steps):
    terms = Script(c_iono_step_m=0.2, i_iono_s=interval_s, c_iono_ramp_m_s=0.004, rss_iono=rss).terms([90])
    parts_m = 0.2994**0.5, 0.2 * steps + 0.004 * 25
    obliquity = terms.ionosphere_m[0] / 2
    assert terms.sigma_uire_m[0] / obliquity == pytest.approx(np.hypot(*parts_m) if rss else sum(parts_m))


def klobuchar_terms(site, amplitude_s):
    script = Script()
    script.stop(26)
    script.navigation[0] = Klobuchar(0, (amplitude_s, 0, 0, 0, 100_000, 0, 0, 0))
    terms = script.solve([], "npa", observed([90], site_at(*site))).satellites
    return terms.take(terms.elevation_deg > 35)


@pytest.mark.parametrize(("site", "sigma_m"), [((0, 20), 9), ((40, 20), 4.5), ((70, -70), 6), ((-75, 110), 6)])
def test_the_klobuchar_bound_by_geomagnetic_latitude(site, sigma_m):
    terms = klobuchar_terms(site, 0)
    obliquity = [plain_grid.pierce(0, 0, elevation, 0)[2] for elevation in terms.elevation_deg]
    assert len(obliquity) > 1
    assert terms.sigma_uire_m / obliquity == pytest.approx(sigma_m)
    night_m = 5e-9 * LIGHT_SPEED_M_S * (1 + 16 * (0.53 - terms.elevation_deg / 180) ** 3)
    assert terms.ionosphere_m == pytest.approx(night_m)


def test_a_large_klobuchar_delay_is_trusted_to_a_fifth():
    terms = klobuchar_terms((40, 57), 1e-7)  # where it is 14:00, the peak
    slant_m = 105e-9 * LIGHT_SPEED_M_S * (1 + 16 * (0.53 - terms.elevation_deg / 180) ** 3)
    assert terms.ionosphere_m == pytest.approx(slant_m, rel=0.005)
    assert terms.sigma_uire_m == pytest.approx(terms.ionosphere_m / 5)
