import subprocess

import numpy as np
import pytest

from sbasd.engine.settings import Settings
from sbasd.errors import InputError
from sbasd.files.discovery import find_inputs
from sbasd.files.recording import Recording
from sbasd.files.reference_track import ReferenceTrack, read_track
from sbasd.files.replay import Replay
from sbasd.files.track_replay import TrackReplay
from sbasd.gnss.constants import LIGHT_SPEED_M_S
from sbasd.gnss.geodesy import Place
from sbasd.gnss.time import parse_iso
from sbasd.simulator.scenario import Fault, Scenario
from tests.support.needs import PARIS_XYZ, data, program
from tests.support.simulated import write_ubx

NOON_S = parse_iso("2025-03-05T12:00:00")
HERE = (4_315_616.673, 606_520.369, 4_642_130.466)  # 47 N, 8 E, 500 m


def track_of(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "track.csv"
    path.write_bytes(text.encode(encoding))
    return read_track(path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,latitude,longitude,height\n2025-03-05T12:00:00,47,8,500\n2025-03-05T12:00:01,47,8,501", "utf-8"),
        ("time,lat,lon,h\r\n2025-03-05T11:59:43Z,47,8,501\r\n2025-03-05T12:59:42+01:00,47,8,500\r\n", "utf-16"),
        ("Flight 7\n\nUTC;Lat (°);Lon (°);Height [m]\n"
         "2025/03/05 11:59:42;47,0;8;500\n2025/03/05 11:59:43;47;8;501\n;;;", "cp1252"),
        ('week,tow,x,y,z\n"2,356",302400,"4,315,616.673",606520.369,4642130.466\n'
         '2356,302401,4315617,606520,4642131\n2356,302402,,,', "utf-8-sig"),
    ],
)  # fmt: skip
def test_csv_however_it_was_saved(tmp_path, text, encoding):
    track = track_of(tmp_path, text, encoding)
    assert track.time_s.tolist() == [NOON_S, NOON_S + 1]
    assert track.xyz_m[0] == pytest.approx(HERE, abs=0.001)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "neither an RTKLIB"),
        ("time,lat,lon,altitude\n2025-03-05T12:00:00,47,8,500", "above the ellipsoid"),
        ("time,lat,lon,height (ft)\n2025-03-05T12:00:00,47,8,500", "in metres"),
        ("time,lat,lon,height\n05/03/2025 12:00:00,47,8,500", "line 2: '05/03/2025 12:00:00' is not a time"),
        ("time,lat,lon,height\n2025-03-05T12:00:00,47,5,8,1,500", "line 2: 6 cells"),
        ("week,tow,lat,lon,height\n2356,1,47,8,high", "line 2: 'high'"),
        ("week,tow,lat,lon,height\n2356,1,4700.0,8,1", "no latitude"),
        ("week,tow,x,y,z\n2356,1,1,2,3\n2356,2,1,2,3", "ECEF metres"),
        ("week,tow,lat,lon,height\n2356,1,47,8,1\n2356,1,47,8,2", "two different positions"),
        ("% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n%  GPST latitude(deg)", "ellipsoidal"),
        ("%  GPST e-baseline(m)", "baselines"),
    ],
)
def test_what_cannot_be_meant_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        track_of(tmp_path, text)


def test_every_form_that_rtklib_writes(tmp_path):
    inputs = data("egnos-paris/opmt1610.16o"), data("egnos-paris/brdc1610.16n")
    tracks = []
    for options in (["-e"], ["-t"], ["-t", "-u", "-g"], ["-u", "-s", ","]):
        command = [program("rnx2rtkp"), "-p", "0", "-te", "2016/06/09", "00:10:00", "-o", tmp_path / "a.pos", *options]
        subprocess.run([*command, *inputs], check=True, capture_output=True)
        tracks.append(read_track(tmp_path / "a.pos"))
    for track in tracks:
        assert track.time_s.tolist() == tracks[0].time_s.tolist()
        assert np.abs(track.xyz_m - tracks[0].xyz_m).max() < 0.002
        assert track.rough == {"single": len(track.time_s)}
    assert np.abs(tracks[0].xyz_m - PARIS_XYZ).max() < 30
    assert tracks[0].time_s[-1] == parse_iso("2016-06-09T00:10:00")


def test_only_short_gaps_are_bridged():
    track = ReferenceTrack(np.array([0.0, 2, 10]), np.array([[0.0] * 3, [4] * 3, [20] * 3]))
    found = track(np.array([-1, -0.01, 0.5, 2, 5, 10.01, 11]))[:, 0]
    assert found == pytest.approx([np.nan, -0.02, 1, 4, np.nan, 20.02, np.nan], nan_ok=True)


def test_errors_are_taken_at_the_true_time_of_measuring(tmp_path):
    """The track passes eastward at 100 m/s through an antenna whose clock is 10 ms off."""
    scenario = Scenario(faults=(Fault("clock-jump", 100, size=10),))
    recording = Recording(find_inputs([write_ubx(tmp_path / "log.ubx", scenario, 300)]))
    (fixed,) = Replay(recording, Settings(), HERE)
    assert fixed.clock_m[-2] == pytest.approx(0.01 * LIGHT_SPEED_M_S, rel=0.2)
    passing_s = fixed.time_s[-2] - fixed.clock_m[-2] / LIGHT_SPEED_M_S
    time_s = scenario.start_s + np.arange(302.0)
    xyz_m = HERE + np.outer(time_s - passing_s, Place(HERE).from_enu(np.array([100.0, 0, 0])))
    (moving,) = TrackReplay(recording, Settings(), ReferenceTrack(time_s, xyz_m))
    assert moving.error_enu_m[-2] == pytest.approx(fixed.error_enu_m[-2], abs=0.001)
    assert moving.error_enu_m[-1, 0] == pytest.approx(fixed.error_enu_m[-1, 0] - 100, abs=0.01)
    assert moving.satellites.residual_m[-2] == pytest.approx(fixed.satellites.residual_m[-2], abs=0.001, nan_ok=True)
