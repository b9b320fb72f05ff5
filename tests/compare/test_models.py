import gzip
import random

import numpy as np
import pytest

from sbasd.analysis.compare import ionex
from sbasd.analysis.compare.nequick_rays import NeQuickRays, nequick_tecu
from sbasd.analysis.compare.ntcm import ntcm_tecu
from sbasd.analysis.compare.scene import Receiver, Scene
from sbasd.analysis.compare.tec_maps import TecMaps
from sbasd.engine.settings import Settings
from sbasd.errors import InputError
from sbasd.formats.events import GalileoIonosphere
from sbasd.gnss.geodesy import Place, View, to_ecef
from sbasd.gnss.time import DAY_S, midnight_s
from tests.support import simulated
from tests.support.alerting import simulate

HIGH = (236.831641, -0.39362878, 0.00402826613)
MEDIUM = (121.129893, 0.351254133, 0.0134635348)
DAY_START_S = midnight_s(2016, 6, 8)


def view_of(station, satellite):
    """Each is longitude, latitude and height."""
    start_m, end_m = (to_ecef(lat, lon, height_m).reshape(3, 1, 1) for lon, lat, height_m in (station, satellite))
    return View(Place(start_m), end_m - start_m)


# From the European Union's NTCM G Ionospheric Model Description, issue 1.0
@pytest.mark.parametrize(
    ("coefficients", "hour", "station", "satellite", "tecu"),
    [
        (HIGH, 0, (-62.34, 82.49, 78.11), (8.23, 54.29, 20281546.18), 33.7567),
        (HIGH, 12, (-52.81, 5.25, -25.76), (-102.83, -40.74, 20153844.84), 194.4159),
        (HIGH, 20, (-52.81, 5.25, -25.76), (10.94, 44.72, 20450566.19), 252.0204),
        (MEDIUM, 0, (40.19, -3.00, -23.32), (76.65, -41.43, 20157673.93), 28.3208),
        (MEDIUM, 8, (115.89, -31.80, 12.78), (127.35, 23.46, 19837695.71), 82.6376),
    ],
)
def test_ntcm_g_meets_its_validation_values(coefficients, hour, station, satellite, tecu):
    utc_s = np.full((1, 1), midnight_s(2021, 1, 1) + 104 * DAY_S + hour * 3600.0)
    found = ntcm_tecu(np.reshape(coefficients, (3, 1, 1)), utc_s, view_of(station, satellite))
    assert found.item() == pytest.approx(tecu, abs=1e-3)


def test_nequick_takes_longitude_first_and_meets_the_value_in_the_jrc_codes_own_test():
    pytest.importorskip("nequick")
    ray = (297.66, 82.49, 78.11), (8.23, 54.29, 20281546.18)
    assert nequick_tecu(HIGH, midnight_s(2019, 1, 15), *ray) == pytest.approx(22.3357, abs=1e-3)


def test_nequick_between_its_samples_is_within_half_a_tecu_of_the_ray_itself():
    pytest.importorskip("nequick")
    observations, broadcast = simulate(420)
    receiver = Receiver(Settings(), simulated.station_under(broadcast, Settings()).sky)
    receiver.add_galileo(GalileoIonosphere(0, MEDIUM))
    scene = Scene(receiver, observations.take(slice(390, 420)), None, None)
    last_tecu = NeQuickRays().slant_tecu(scene)[-1, scene.usable[-1]]
    satellites = Place(scene.satellite_xyz_m[:, -1, scene.usable[-1]])
    ends = zip(satellites.longitude_deg, satellites.latitude_deg, satellites.height_m, strict=True)
    exact_tecu = [nequick_tecu(MEDIUM, scene.utc_s[-1, 0], (8, 47, 500), end) for end in ends]
    assert len(exact_tecu) > 6 and last_tecu == pytest.approx(exact_tecu, abs=0.5)


def ionex_text(hours=(0, 2, 4), latitudes=(87.5, -87.5, -87.5), longitudes=(-180, 180, 20), value=None):
    """By default 10 TECU, and 1 more for each 20 degrees east of where the Sun has carried the date line."""
    value = value or (lambda hour, lat, lon: round(100 + (lon + 180 + 15 * hour) % 360 / 2))

    def line(text, label):
        return f"{text:<60}{label}"

    def numbers(*values):
        return "  " + "".join(f"{number:6.1f}" for number in values)

    lines = [
        line("     1.0            IONOSPHERE MAPS     GPS", "IONEX VERSION / TYPE"),
        line(numbers(6371), "BASE RADIUS"),
        line(numbers(450, 450, 0), "HGT1 / HGT2 / DHGT"),
        line(numbers(*latitudes), "LAT1 / LAT2 / DLAT"),
        line(numbers(*longitudes), "LON1 / LON2 / DLON"),
        line("    -1", "EXPONENT"),
        line("", "END OF HEADER"),
    ]
    for kind in ("TEC", "RMS"):
        for hour in hours:
            lines += [
                line("", f"START OF {kind} MAP"),
                line(f"  2016     6     8{hour:6}     0     0", "EPOCH OF CURRENT MAP"),
            ]
            for lat in np.arange(latitudes[0], latitudes[1] + latitudes[2] / 2, latitudes[2]):
                lines.append(line(numbers(lat, *longitudes, 450), "LAT/LON1/LON2/DLON/H"))
                row = [
                    value(hour, lat, lon) if kind == "TEC" else 7
                    for lon in range(longitudes[0], longitudes[1] + 1, longitudes[2])
                ]
                lines += [
                    "".join(f"{count:5}" for count in row[first : first + 16]) for first in range(0, len(row), 16)
                ]
            lines.append(line("", f"END OF {kind} MAP"))
    return "\n".join([*lines, line("", "END OF FILE"), ""])


def read(tmp_path, content, warn=pytest.fail):
    (tmp_path / "map").write_bytes(content.encode() if isinstance(content, str) else content)
    assert ionex.is_ionex(tmp_path / "map")
    return TecMaps(ionex.read_ionex(tmp_path / "map", warn))


def overhead(maps, hour, latitude_deg, longitude_deg):
    view = view_of((longitude_deg, latitude_deg, 0), (longitude_deg, latitude_deg, 2e7))
    return maps.slant_tecu(np.full((1, 1), DAY_START_S + hour * 3600.0), view).item()


def test_maps_turn_with_the_sun_and_reach_the_poles_and_across_the_date_line(tmp_path):
    maps = read(tmp_path, ionex_text())
    assert overhead(maps, 1, 40, 10) == overhead(maps, 1, 89.5, 10) == pytest.approx(10 + 205 / 20)
    assert overhead(maps, 3, -40, 179) == pytest.approx(10 + 44 / 20)
    assert np.isnan(overhead(maps, 4.1, 40, 10))


def test_no_value_is_made_up_off_a_regional_map_at_a_hole_or_across_a_missing_day(tmp_path):
    text = ionex_text(
        (0, 2, 23), (30, 60, 10), (0, 40, 10), lambda hour, lat, lon: 9999 if lat == 60 else 100 + 10 * hour
    )
    maps = read(tmp_path, text)
    assert overhead(maps, 1, 40, 38) == pytest.approx(11)
    assert np.isnan([overhead(maps, *at) for at in ((1, 25, 20), (1, 40, -30), (1, 55, 20), (12, 40, 20))]).all()


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: "My maps\n\n" + text.replace("\n", "  \n\n"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_ionex_as_people_save_it(tmp_path, save):
    assert overhead(read(tmp_path, save(ionex_text())), 1, 40, 10) == pytest.approx(20.25)


def test_a_cut_file_keeps_its_whole_maps_and_says_so(tmp_path):
    text, warnings = ionex_text(), []
    maps = read(tmp_path, text[: text.rindex("END OF TEC MAP") - 68], warnings.append)
    assert len(maps.times_s) == 2 and "only the whole maps" in warnings[0]


def test_limits_and_maps_of_several_heights_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="several heights"):
        read(tmp_path, ionex_text().replace("450.0 450.0   0.0", "100.0 900.0 100.0"))
    monkeypatch.setattr(ionex, "MOST_VALUES", 100)
    with pytest.raises(InputError, match="limit of 100 values"):
        read(tmp_path, ionex_text())


def test_damage_gives_maps_or_an_error_that_names_the_file(tmp_path):
    chance, clean, refused = random.Random(7), ionex_text().encode(), 0
    for _ in range(200):
        damaged = bytearray(clean)
        for _ in range(chance.randint(1, 4)):
            place = chance.randrange(82, len(clean) // 2)
            damaged[place : place + chance.randint(0, 9)] = chance.choices(
                b"0123456789 .-e\nn\xff", k=chance.randint(0, 9)
            )
        try:
            assert not np.isinf(overhead(read(tmp_path, bytes(damaged), lambda _: None), 1, 40, 10))
        except InputError as error:
            refused += 1
            assert str(tmp_path / "map") in str(error)
    assert 0 < refused < 200
