"""How corrections are applied, and how their bounds make the protection levels."""

import numpy as np
import pytest

from sbasd.gnss.constants import LIGHT_SPEED_M_S
from sbasd.gnss.geodesy import Place
from sbasd.gnss.time import DAY_S
from sbasd.gnss.troposphere import zenith_delay
from sbasd.sbas.operations import OPERATIONS
from tests.receiver.script import SITE, START_S, Script, observed, site_at

DEGRADATION_MM_S2 = [0, 0.05, 0.09, 0.12, 0.15, 0.20, 0.30, 0.45, 0.60, 0.90, 1.5, 2.1, 2.7, 3.3, 4.6, 5.8]


def unit_enu(elevation_deg, azimuth_deg):
    elevation, azimuth = np.radians(elevation_deg), np.radians(azimuth_deg)
    return np.array([np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)])


def unit_xyz(terms):
    return Place(SITE).from_enu(unit_enu(terms.elevation_deg[0], terms.azimuth_deg[0]))


def assert_undoes(script, time_s, error_m):
    """With error_m in the subject's range, the script gives what a plain one gives without."""
    spoiled = observed([time_s])
    spoiled.code_m[0, script.subject - 1] += error_m
    corrected, plain = script.solve([time_s], observations=spoiled), Script(script.last_s).solve([time_s])
    assert corrected.xyz_m == pytest.approx(plain.xyz_m, abs=0.002, rel=0)


def test_a_fast_correction_and_its_rate_are_added_to_the_range():
    script = Script()
    script.send(90, 2, **script.fast(0, prc_m=6))
    assert_undoes(script, 93, error_m=-9)


def test_a_long_term_correction_is_added_to_position_and_clock():
    script = Script()
    script.send(67, 25, **script.long_term(position_m=[5, -7, 11], af0_s=2**-25))
    along_m = unit_xyz(script.terms([90])) @ [5, -7, 11]
    assert_undoes(script, 90, error_m=along_m - 2**-25 * LIGHT_SPEED_M_S)


@pytest.mark.parametrize(("block", "message_type"), [(0, 2), (1, 3), (2, 4), (3, 5), (0, 24), (1, 24), (2, 24)])
def test_each_fast_message_serves_its_block_of_the_mask(block, message_type):
    script = Script(100)
    script.send(80, 1, slots=[*range(1, 33), *range(120, 139)], iodp=1)
    count = 6 if message_type == 24 else 13
    script.send(92, message_type, iodp=1, iodf=1, block=block, prc_m=range(1, count + 1), udrei=[2] * count)
    terms = script.solve([94]).satellites
    for prn, prc_m in zip(terms.prn[0], terms.prc_m[0], strict=True):
        place = prn - 13 * block
        assert np.nan_to_num(prc_m) == (place if 1 <= place <= count else 0)


def test_mt24_carries_a_long_term_correction_too():
    script = Script()
    script.send(91, 24, block=1, **script.long_term(position_m=[1, 2, 3]))
    terms = script.terms([93])
    assert terms.long_term_x_m + terms.long_term_y_m + terms.long_term_z_m == [1, 2, 3]


@pytest.mark.parametrize("ai", range(16))
def test_fast_degradation(ai):
    script = Script(100)
    script.send(62, 7, latency_s=3, ai=script.each(ai, 15))
    script.send(90, 2, **script.fast(0, prc_m=3))
    terms = script.terms([94])
    assert terms.eps_fc_m == pytest.approx([DEGRADATION_MM_S2[ai] / 1000 * (4 + 3) ** 2 / 2])
    assert terms.rrc_term_m == [2 if ai else 0]


@pytest.mark.parametrize(("interval_s", "steps"), [(20, [0, 1, 2]), (0, [19, 20, 45])])
def test_long_term_degradation_without_velocity(interval_s, steps):
    script = Script(c_ltc_v0_m=0.1, i_ltc_v0_s=interval_s)
    assert script.terms([86, 87, 112]).eps_ltc_m == pytest.approx(np.multiply(steps, 0.1))


def test_long_term_rates_and_their_degradation():
    script = Script(c_ltc_lsb_m=0.1, c_ltc_v1_m_s=0.01, i_ltc_v1_s=20)
    t0_s = (START_S + 88) % DAY_S
    assert t0_s % 16 == 0
    script.send(67, 25, **script.long_term(t0_s=t0_s, position_m=[1, 0, 0], velocity_m_s=[2**-5, 0, 0], af1=2**-35))
    since_t0_s = np.array([-10, 0, 1, 19, 20, 30])
    terms = script.terms((88 + since_t0_s).tolist())
    assert terms.long_term_x_m == pytest.approx(1 + since_t0_s / 32)
    assert terms.long_term_clock_m == pytest.approx(since_t0_s * 2**-35 * LIGHT_SPEED_M_S)
    assert terms.eps_ltc_m == pytest.approx([0.2, 0.1, 0, 0, 0.1, 0.2])


@pytest.mark.parametrize(("sent_s", "t0_s", "since_t0_s"), [(7, DAY_S - 32, 52), (-53, 32, -12)])
def test_t0_on_the_other_side_of_midnight(sent_s, t0_s, since_t0_s):
    midnight_s = -START_S % DAY_S
    script = Script(midnight_s + 30, first_s=midnight_s - 120)
    script.stop(25, after_s=midnight_s + sent_s)
    script.send(midnight_s + sent_s, 25, **script.long_term(t0_s=t0_s, velocity_m_s=[2**-5, 0, 0]))
    assert script.terms([midnight_s + 20]).long_term_x_m == [since_t0_s / 32]


@pytest.mark.parametrize("rss", [0, 1])
def test_the_terms_add_plainly_or_in_quadrature(rss):
    script = Script(400, rss_udre=rss, b_rrc_m=0.3, c_ltc_v0_m=0.2, i_ltc_v0_s=100, c_er_m=1.5)
    script.stop(25, after_s=30)
    script.send(20, 27, outside_index=4)
    script.send(300, 2, **script.fast(1))
    terms = script.terms([305], "npa")
    parts_m = np.array([2 * 0.2830**0.5, 0.0058 * 25 / 2, (0.0058 * 18 / 4 + 0.3 / 6) * 5, 0.4, 1.5])
    assert terms.sigma_flt_m == pytest.approx([np.linalg.norm(parts_m) if rss else parts_m.sum()])


def test_mt28_scales_the_udre_by_direction():
    script = Script(c_covariance=0.5)
    script.send(20, 27, outside_index=15)  # MT28 goes before it
    covariance = script.covariance(scale_exponent=2, diagonal=[9, 20, 31, 4], off_diagonal=[-5, 6, -7, 8, -9, 10])
    script.send(21, 28, **covariance)
    terms = script.terms([90])
    factor = np.array([[9, -5, 6, -7], [0, 20, 8, -9], [0, 0, 31, 10], [0, 0, 0, 4]]) / 8
    assert terms.delta_udre == pytest.approx([np.linalg.norm(factor @ [*unit_xyz(terms), 1]) + 0.5 / 8])


@pytest.mark.parametrize(("mode", "horizontal_k"), [("pa", 6.0), ("npa", 6.18)])
def test_protection_levels_follow_from_the_sigmas(mode, horizontal_k):
    solutions = Script().solve([90], mode)
    terms = solutions.satellites.take(solutions.used)
    sin_elevation = np.sin(np.radians(terms.elevation_deg))
    air_m2 = 0.36**2 + (0.13 + 0.53 * np.exp(-terms.elevation_deg / 10)) ** 2
    tropo_m2 = (0.12 * 1.001) ** 2 / (0.002001 + sin_elevation**2)
    variance_m2 = terms.sigma_flt_m**2 + terms.sigma_uire_m**2 + air_m2 + tropo_m2
    assert terms.sigma_m**2 == pytest.approx(variance_m2)

    design = np.column_stack([*-unit_enu(terms.elevation_deg, terms.azimuth_deg), np.ones(len(variance_m2))])
    covariance = np.linalg.inv(design.T @ (design / variance_m2[:, None]))
    assert solutions.hpl_m == pytest.approx(horizontal_k * np.linalg.eigvalsh(covariance[:2, :2]).max() ** 0.5)
    assert solutions.vpl_m == pytest.approx(5.33 * covariance[2, 2] ** 0.5 if mode == "pa" else np.nan, nan_ok=True)
    offset_m = covariance @ design.T @ (terms.residual_m / variance_m2)
    assert solutions.error_enu_m[0] == pytest.approx(offset_m[:3], abs=0.001)
    assert solutions.available(OPERATIONS["APV-I"]).tolist() == [mode == "pa"]
    assert solutions.available(OPERATIONS["NPA"]).tolist() == [True]


@pytest.mark.parametrize(
    ("latitude_deg", "day", "height_m", "climate"),
    [
        (10, 100, 0, (1013.25, 299.65, 26.31, 6.30e-3, 2.77)),
        (45, 28, 1500, (1018.00, 272.15, 4.42, 5.26e-3, 2.11)),
        (-60, 211, 300, (1013.50, 257.15, 1.42, 4.58e-3, 1.07)),
        (-85, 28.375, 2800, (1012.50, 278.15, 7.50, 5.15e-3, 1.85)),
        (37.5, 119.3125, 50, (1016.50, 288.65, 16.725, 5.815e-3, 2.86)),
    ],
)
def test_the_troposphere_by_latitude_season_and_height(latitude_deg, day, height_m, climate):
    pressure, temperature, vapour, beta, lapse = climate
    q, power = 1 - beta * height_m / temperature, 9.80665 / (287.054 * beta)
    dry_m = 77.604e-6 * 287.054 * pressure / 9.784 * q**power
    wet_m = 0.382 * 287.054 / (9.784 * (lapse + 1) - beta * 287.054) * vapour / temperature
    wet_m *= q ** ((lapse + 1) * power - 1)
    new_year_s = START_S - START_S % DAY_S - 63 * DAY_S
    delay_m, _ = zenith_delay(Place(site_at(latitude_deg, 20, height_m)), np.array(new_year_s + (day - 1) * DAY_S))
    assert delay_m == pytest.approx(dry_m + wet_m, abs=1e-5)
