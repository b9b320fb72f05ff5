"""sbasd map against gLAB's map, against replay, and on inputs that cannot give one."""

import numpy as np
import pytest
from matplotlib.image import imread

from sbasd.gnss.geodesy import Place
from sbasd.gnss.time import gps_iso
from sbasd.simulator.scenario import Fault, Scenario
from tests.maps.recordings import TROMSO_XYZ, map_rows
from tests.support.commands import read_csv, replay_rows, sbasd
from tests.support.needs import data, paris_sky
from tests.support.simulated import write_ubx

REFERENCE_PERIOD = ("--start", "2016-06-09T01:00:00", "--end", "2016-06-09T04:00:00", "--interval", "30")
EUROPE = ("--area", "25,70,-30,40", "--step", "5")


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def place_of(row):
    return row["latitude"], row["longitude"]


def test_agrees_with_glab_but_where_the_geo_is_low():
    reference = {place_of(row): int(row["available"]) for row in read_csv(data("egnos-paris/reference-map.csv"))}

    def differing(rows):
        return {place_of(row) for row in rows if abs(int(row["available"]) - reference[place_of(row)]) > 0.01 * 361}

    rows, said = map_rows(*paris_sky(range(4)), "--area", "25,70,-30,40", "--step", "1", *REFERENCE_PERIOD)
    assert list(rows[0])[:4] == ["latitude", "longitude", "available", "epochs"]
    assert [place_of(row) for row in rows] == list(reference)
    assert {row["epochs"] for row in rows} == {"361"}
    assert "warning" not in said
    equal = sum(int(row["available"]) == reference[place_of(row)] for row in rows)
    print(f"{len(rows)} points, {equal} equal, {len(differing(rows))} differ by over 1 percentage point")
    assert len(differing(rows)) <= 0.03 * len(rows)

    corner, _ = map_rows(*paris_sky(range(4)), "--area", "64,70,28,40", "--geo-mask", "5", *REFERENCE_PERIOD)
    assert differing(rows) <= {place_of(row) for row in corner}
    assert not differing(corner)


def test_a_point_equals_replay_at_tromso():
    solved = replay_rows(data("egnos-paris/model-tromso.rnx"), *paris_sky(), "--mode", "pa", "--smoothing", "0")
    solved = [row for row in solved if 349200 <= float(row["tow"]) <= 360000]
    hpl_m, vpl_m = column(solved, "hpl"), column(solved, "vpl")
    available = (hpl_m <= 40) & (vpl_m <= 20)
    assert 0 < available.sum() < len(solved)

    place = Place(TROMSO_XYZ)
    area = ",".join(f"{angle:.8f}" for angle in [place.latitude_deg] * 2 + [place.longitude_deg] * 2)
    (row,), _ = map_rows(*paris_sky(range(4)), "--area", area, "--operation", "apv-ii", *REFERENCE_PERIOD)
    assert (int(row["available"]), int(row["epochs"])) == (available.sum(), len(solved))
    assert int(row["breaks"]) == np.count_nonzero(available[:-1] & ~available[1:])
    assert row["p_disc"] == ""
    for name, level_m in (("hpl", hpl_m), ("vpl", vpl_m)):
        assert float(row[name]) == pytest.approx(np.percentile(level_m, 95, method="inverted_cdf"), abs=0.002)


def test_a_storm_shrinks_the_map(tmp_path):
    def points_served(*faults):
        scenario = Scenario(content="broadcast", faults=faults)
        log = write_ubx(tmp_path / "sky.ubx", scenario, 760)
        rows, _ = map_rows(log, "--step", "2.5", "--at", gps_iso(scenario.start_s + 750))
        return {place_of(row) for row in rows if row["available"] == "1"}

    quiet, stormy = points_served(), points_served(Fault("storm", 320, 600))
    assert len(quiet) > 100
    assert stormy < quiet
    assert len(stormy) < 0.7 * len(quiet)


def test_a_break_in_one_geos_messages_counts_against_its_continuity_alone(tmp_path):
    scenario = Scenario(content="broadcast", geos=(123, 136), faults=(Fault("lost", 400, 10, geo=136),))
    log = write_ubx(tmp_path / "sky.ubx", scenario, 480)
    (steady, broken), _ = map_rows(log, "--area", "47,47,8,8", "--interval", "1")
    assert (steady["geo"], steady["availability"], float(steady["p_disc"])) == ("123", "1.0000000", 0)
    assert (broken["geo"], broken["breaks"]) == ("136", "1")
    assert float(broken["p_disc"]) == pytest.approx(15 / int(broken["available"]), rel=0.05)


def test_a_geo_that_falls_silent_is_judged_to_the_end_of_the_others(tmp_path):
    scenario = Scenario(content="broadcast", geos=(123, 136), faults=(Fault("lost", 400, 1000, geo=136),))
    (steady, silent), _ = map_rows(write_ubx(tmp_path / "sky.ubx", scenario, 600), "--area", "47,47,8,8")
    assert silent["epochs"] == steady["epochs"] == steady["available"]
    assert 0 < float(silent["availability"]) < 0.5


def test_npa_reaches_beyond_the_grid():
    moment = (*paris_sky([1]), "--area", "-10,50,0,0", "--step", "60", "--at", "2016-06-09T01:30", "--operation", "NPA")
    (far, near), _ = map_rows(*moment)
    assert (far["vpl"], near["available"]) == ("", "1")
    assert float(far["hpl"]) > 10 * float(near["hpl"])
    (far, _), _ = map_rows(*moment, "--mode", "pa")
    assert far["hpl"] == ""


def test_defaults_skip_the_warm_up_and_cover_the_grid(tmp_path):
    rows, said = map_rows(*paris_sky([1]), "--step", "5", "--interval", "300", "--out", tmp_path / "new")
    assert "01:05:00 to 2016-06-09T02:00:00" in said
    assert "latitude 10 to 75, longitude -80 to 80" in said
    assert "warning" not in said
    assert next(row for row in rows if place_of(row) == ("50.00", "0.00"))["available"] == "12"
    for name in ("availability", "hpl", "vpl", "continuity"):
        assert imread(tmp_path / "new" / f"{name}-120.png").std() > 0.1


def test_an_area_across_the_date_line():
    files = data("asia/046r_rnx.nav"), data("asia/046r_sbas.txt.gz")
    rows, _ = map_rows(*files, "--geo", "137", "--area", "35,35,140,-170", "--step", "25", "--interval", "600")
    assert [row["longitude"] for row in rows] == ["140.00", "165.00", "-170.00"]
    assert int(rows[0]["available"]) > 0 == int(rows[2]["available"])


def test_a_missing_hour_and_a_cold_start_are_unavailable_and_named():
    rows, said = map_rows(*paris_sky([1, 3]), *EUROPE, *REFERENCE_PERIOD)
    assert column(rows, "available").max() < 241
    assert "epochs count as unavailable: no SBAS messages" in said
    assert "take up to 300 s to be complete" in said


def test_a_receivers_own_ephemerides_are_said_to_be_too_few():
    _, said = map_rows(data("egnos-paris/opmt-1hz-0150.ubx"), *EUROPE, "--interval", "600")
    assert "Add a global navigation file" in said


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        (["--start", "2016-06-10T01:00"], 1, "outside the messages of PRN 120, which run from 2016-06-09T0"),
        (["--start", "2016-06-09T01:30", "--end", "2016-06-09T01:20"], 2, "later than --start"),
        (["--start", "2006-06-09T01:30"], 1, "epochs, and the limit is"),
        (["--geo", "136"], 1, "no messages of PRN 136, only of 120"),
        (["--area", "25,95,-30,40"], 1, "latitudes within 90"),
        (["--step", "0.01"], 1, "points, and the limit is"),
        (["--step", "0.2", "--interval", "1", "--percentile", "50"], 1, "GB of memory"),
        (["--mode", "npa"], 1, "APV-I needs PA"),
        (["--operation", "CAT-III"], 2, "choose from NPA, APV-I"),
        (["--at", "2016-06-09T01:30", "--end", "2016-06-09T01:40"], 2, "not both"),
        (["--grid", "--step", "2"], 2, "no meaning with --grid"),
    ],
)
def test_refusals_leave_the_old_table(tmp_path, arguments, code, said):
    table = tmp_path / "map.csv"
    table.write_text("kept")
    assert said in sbasd("map", *paris_sky([1]), "--csv", table, *arguments, expect=code).stderr
    assert table.read_text() == "kept"


def test_messages_alone_ask_for_ephemerides():
    assert "Add a navigation file" in sbasd("map", data("egnos-paris/h01.ems"), expect=1).stderr
