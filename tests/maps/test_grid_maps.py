"""The grid's pictures and table, and the tabulated interpolation that maps use."""

import numpy as np
import pytest
from matplotlib.image import imread

from sbasd.analysis.maps.levels import grid_at
from sbasd.gnss.time import parse_iso
from sbasd.sbas import grid_points
from sbasd.sbas.grid_state import MASK_TYPE, VALUE_TYPE, GridTables
from sbasd.sbas.state import GeoState
from tests.maps.recordings import map_rows
from tests.support.commands import sbasd
from tests.support.needs import data

GRID_ONLY = "formats/egnos-grid-20150324.ems.gz"


def test_a_series_from_mt18_and_mt26_alone(tmp_path):
    rows, said = map_rows(
        data(GRID_ONLY), "--grid", "--start", "2015-03-24T03:00", "--interval", "43200", "--out", tmp_path
    )
    assert "warning" not in said
    night, day = (row for row in rows if (row["latitude"], row["longitude"]) == ("40", "0"))
    assert (night["state"], day["state"]) == ("ok", "ok")
    assert float(day["delay_m"]) > 2 * float(night["delay_m"]) > 0
    assert all((row["delay_m"] == row["give_m"] == "") == (row["state"] != "ok") for row in rows)
    names = ["grid-120-20150324T030000.png", "grid-120-20150324T150000.png", "grid-120-series.png"]
    assert sorted(path.name for path in tmp_path.iterdir()) == names
    assert all(imread(tmp_path / name).std() > 0.1 for name in names)


def test_an_area_with_no_grid_is_said_to_have_none(tmp_path):
    period = "--start", "2016-06-09T01:30", "--end", "2016-06-09T01:35"
    rows, said = map_rows(
        data("egnos-paris/h01.ems"), "--grid", "--area", "-40,-20,170,-170", *period, "--out", tmp_path
    )
    assert not rows
    assert "no grid point there had a delay" in said


def test_a_grid_file_points_to_the_grid_option():
    assert "--grid" in sbasd("map", data(GRID_ONLY), expect=1).stderr


@pytest.mark.parametrize("seed", range(12))
def test_the_tabulated_grid_equals_the_plain_one(seed):
    random, time_s = np.random.default_rng(seed), parse_iso("2020-01-01")
    points = np.unique(np.concatenate(grid_points.BANDS[: 9 if seed % 2 else 11]))
    points = points[random.random(len(points)) < random.choice([0.15, 0.6, 0.9, 1.0])]
    mask, values = np.zeros(grid_points.POINTS, MASK_TYPE), np.zeros(grid_points.POINTS, VALUE_TYPE)
    mask[points] = values["time_s"] = time_s
    values["delay_eighths_m"] = np.where(random.random(len(values)) < 0.03, 511, random.integers(0, 99, len(values)))
    values["givei"] = np.where(
        random.random(len(values)) < random.random() / 2, 15, random.integers(0, 15, len(values))
    )
    grid = grid_at(GeoState(120).snapshot()._replace(grid=GridTables(mask.tobytes(), values.tobytes())), time_s + 5)

    latitude_deg, longitude_deg = random.uniform(-90, 90, 20_000), random.uniform(-180, 180, 20_000)
    latitude_deg[:3000] = np.round(latitude_deg[:3000] / 5) * 5
    longitude_deg[2000:5000] = np.floor(longitude_deg[2000:5000] / 5) * 5
    wanted = random.random(20_000) < 0.9
    plain = np.where(wanted, grid.vertical(np.zeros(20_000, int), latitude_deg, longitude_deg), np.nan)
    assert np.isfinite(plain).any()
    np.testing.assert_allclose(grid.vertical_of_one_row(latitude_deg, longitude_deg, wanted), plain, atol=1e-9)
