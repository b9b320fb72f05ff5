"""Frames and epochs against published coordinates, and the position options as a user gives them."""

import math
import subprocess
import sys

import numpy as np
import pytest

from sbasd.engine import reference_frames
from sbasd.engine.known_position import Survey
from sbasd.errors import ConfigError
from sbasd.formats.events import AntennaPosition
from sbasd.gnss.geodesy import Place
from sbasd.gnss.time import midnight_s
from tests.support.commands import sbasd
from tests.support.needs import PARIS_XYZ, data, paris_sky

# The worked example of EUREF Technical Note 1 (Altamimi, 2024), a station in Brussels
BRUSSELS_2010 = {
    "ITRF2020": (4027893.6750, 307045.9069, 4919475.1721),
    "ITRF2014": (4027893.6719, 307045.9064, 4919475.1704),
    "ITRF2000": (4027893.6812, 307045.9082, 4919475.1547),
    "ETRF2020": (4027893.9585, 307045.5550, 4919474.9619),
    "ETRF2014": (4027893.9620, 307045.5480, 4919474.9553),
    "ETRF2000": (4027894.0053, 307045.5939, 4919474.9083),
}
BRUSSELS_ITRF2020_IN_2020 = (4027893.5389, 307046.0755, 4919475.2745)
# NGS coordinate sheets: NAD83(2011) at 2010.0, then ITRF2020 at 2020.0
ALABAMA_ALA1 = (421643.531, -5362178.063, 3416663.494), (421642.670, -5362176.551, 3416663.333)
COLORADO_P041 = (-1283633.473, -4726429.204, 4074798.089), (-1283634.388, -4726427.883, 4074797.963)
# NAD83(2011) and ITRF2014, both at 2010.0
CALIFORNIA_P474 = (-2441764.669, -4741247.738, 3487030.813), (-2441765.430, -4741246.409, 3487030.733)


def resolved(year, **stated):
    return Survey(**stated).resolve(None, midnight_s(year, 1, 1))


def miss_m(known, published_m):
    print(f"{math.dist(known.xyz_m, published_m):.4f} m: {known.origin}")
    return math.dist(known.xyz_m, published_m)


@pytest.mark.parametrize("frame", BRUSSELS_2010)
def test_each_frame_meets_eurefs_example(frame):
    known = resolved(2010, xyz_m=BRUSSELS_2010[frame], frame=frame, epoch_year=2010.0)
    assert miss_m(known, BRUSSELS_2010["ITRF2020"]) < 0.0003


@pytest.mark.parametrize("frame", BRUSSELS_2010)
def test_ten_years_of_plate_motion_meet_eurefs_example(frame):
    known = resolved(2020, xyz_m=BRUSSELS_2010[frame], frame=frame, epoch_year=2010.0)
    assert miss_m(known, BRUSSELS_ITRF2020_IN_2020) < 0.015
    assert "Eurasian plate" in known.origin


def test_a_velocity_replaces_the_plate_model():
    stated = {"frame": "ITRF2020", "epoch_year": 2010.0, "velocity_m_yr": (-0.01361, 0.01686, 0.01024)}
    known = resolved(2020, xyz_m=BRUSSELS_2010["ITRF2020"], **stated)
    assert miss_m(known, BRUSSELS_ITRF2020_IN_2020) < 0.0003
    assert "given velocity" in known.origin


@pytest.mark.parametrize(("nad83_m", "itrf_m"), [ALABAMA_ALA1, COLORADO_P041])
def test_nad83_meets_ngs_ten_years_on(nad83_m, itrf_m):
    assert miss_m(resolved(2020, xyz_m=nad83_m, frame="nad 83", epoch_year=2010.0), itrf_m) < 0.04


def test_nad83_meets_ngs_at_its_own_epoch():
    nad83_m, itrf_m = CALIFORNIA_P474
    assert (
        miss_m(resolved(2010, xyz_m=nad83_m, frame="NAD83"), resolved(2010, xyz_m=itrf_m, frame="IGS14").xyz_m) < 2e-3
    )


def test_at_a_plate_boundary_the_motion_is_plainly_left_out():
    known = resolved(2020, xyz_m=CALIFORNIA_P474[1], frame="ITRF2020", epoch_year=2010.0)
    assert known.xyz_m == CALIFORNIA_P474[1]
    assert "NOT moved" in known.origin


@pytest.mark.parametrize("frame", [frame.name for frame in reference_frames._FRAMES if frame.operations])
def test_every_frame_is_transformed(frame):
    assert 0.001 < math.dist(resolved(2026, xyz_m=PARIS_XYZ, frame=frame).xyz_m, PARIS_XYZ) < 5


def test_australia_moves_north_north_east_by_seven_centimetres_a_year():
    place = Place(Survey(llh=(-23.67, 133.88, 600)).resolve(None, 0).xyz_m)
    for stated in ({"frame": "GDA2020"}, {"frame": "ITRF2020", "epoch_year": 2020.0}):
        moved_m = place.to_enu(resolved(2030, xyz_m=tuple(place.xyz_m), **stated).xyz_m - place.xyz_m)
        assert moved_m == pytest.approx([0.32, 0.59, 0], abs=0.02)


def test_the_antenna_height_goes_straight_up_and_every_step_is_told():
    antenna = AntennaPosition(PARIS_XYZ, "RTCM 1005")
    time_s = midnight_s(2016, 6, 9)
    mark = Survey(from_data=True, frame="ETRS89").resolve(antenna, time_s)
    raised = Survey(from_data=True, frame="ETRS89", antenna_height_m=1.5).resolve(antenna, time_s)
    assert Place(mark.xyz_m).to_enu(np.subtract(raised.xyz_m, mark.xyz_m)) == pytest.approx([0, 0, 1.5], abs=1e-6)
    for words in ("RTCM 1005", "ETRF2000 to ITRF2020 at 2016.44", "antenna 1.500 m"):
        assert words in raised.origin


def test_data_without_a_real_position_gives_none():
    for antenna in (None, AntennaPosition((0.0, 0.0, 0.0), "RTCM 1005")):
        assert Survey(from_data=True).resolve(antenna, 1e9) is None


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ({"xyz_m": PARIS_XYZ, "from_data": True}, "more than one way"),
        ({"xyz_m": (48.8, 2.3, 120)}, "from the ellipsoid"),
        ({"xyz_m": (1e308, 1e308, 1e308)}, "from the ellipsoid"),
        ({"llh": (48.8, 2.3, math.inf)}, "finite"),
        ({"llh": (123.0, 45.0, 0)}, "no latitude"),
        ({"frame": "ETRS89"}, "no position"),
        ({"from_data": True, "frame": "ED50"}, "choose from ETRS89"),
        ({"from_data": True, "epoch_year": 2020.0}, "no frame"),
        ({"from_data": True, "frame": "ITRF", "epoch_year": 20.5}, "no year"),
        ({"from_data": True, "antenna_height_m": math.nan}, "antenna height"),
        ({"from_data": True, "frame": "ITRF", "velocity_m_yr": (0, 0, 0.01)}, "no epoch"),
        ({"from_data": True, "frame": "ITRF", "epoch_year": 2020, "velocity_m_yr": (-13, 17, 10)}, "metres a year"),
    ],
)
def test_what_cannot_be_meant_is_refused(stated, words):
    with pytest.raises(ConfigError, match=words):
        Survey(**stated)


def test_pyproj_is_loaded_only_for_a_frame():
    program = (
        "import sys; from sbasd.engine.known_position import Survey;"
        "Survey(llh=(48, 2, 0), antenna_height_m=1).resolve(None, 1e9); print('pyproj' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"


def test_replay_takes_the_position_from_a_header_and_says_so():
    files = [data("egnos-paris/opmt1610.16o"), *paris_sky([0])]
    said = sbasd("replay", *files, "--position-from-data").stdout
    assert "4202777.622,171367.761,4778659.984 (RINEX header)" in said


def test_replay_refuses_to_take_a_position_that_is_not_there():
    result = sbasd("replay", data("logs/waas-wisconsin.ubx"), "--position-from-data", expect=1)
    assert "sbasd survey" in result.stderr
