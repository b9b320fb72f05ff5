"""Two solvers with the same ranges and other weights differ by our fit of the other's residuals, and by no more."""

import gzip
import subprocess
from collections import defaultdict

import numpy as np
import pytest

from sbasd.analysis.compare import methods
from sbasd.analysis.compare.base_station import BaseStation
from sbasd.analysis.compare.ionex import read_ionex
from sbasd.analysis.compare.positions import positions_from
from sbasd.analysis.compare.scene import Receiver, Scene
from sbasd.analysis.compare.tec_maps import TecMaps
from sbasd.engine.settings import Settings
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.geodesy import Place
from sbasd.gnss.least_squares import Geometry
from sbasd.gnss.time import WEEK_S
from tests.support import simulated
from tests.support.needs import data, program
from tests.support.recordings import recording_of, whole

UNEXPLAINED_M = 0.02
SETTINGS = Settings(smoothing_s=0, mask_deg=10)


def rnx2rtkp(folder, options, *files):
    """By second of the week: the position, and each used satellite's residual."""
    options = {"pos1-elmask": 10, "pos1-tropopt": "sbas", "out-solformat": "xyz", "out-timeform": "tow", **options}
    (folder / "conf").write_text("out-outstat=residual\n" + "".join(f"{k}={v}\n" for k, v in options.items()))
    command = [program("rnx2rtkp"), "-k", folder / "conf", "-o", folder / "out", *files]
    subprocess.run(command, check=True, capture_output=True)
    residuals_m = defaultdict(dict)
    for fields in (line.split(",") for line in (folder / "out.stat").read_text().splitlines()):
        is_used = fields[0] == "$SAT" and (float(fields[7]) or fields[9] == "1")  # DGPS lists the unused too
        if is_used and fields[4] == "1":
            residuals_m[round(float(fields[2]))][int(fields[3][1:])] = float(fields[7])
    rows = np.loadtxt(folder / "out", comments="%")
    return {round(row[1]): (row[2:5], residuals_m[round(row[1])]) for row in rows}


def scene_of(observations, broadcast):
    return Scene(Receiver(SETTINGS, simulated.station_under(broadcast, SETTINGS).sky), observations, None, None)


def has_nearest_ephemerides(scene, broadcast):
    """RTKLIB takes the set nearest in time, also one not yet sent. A receiver, and sbasd, takes the newest."""
    same = np.ones(scene.prn.shape, bool)
    for column, prn in enumerate(scene.prn[0]):
        toes_s = np.array(
            [0, *(event.toe_s for event in broadcast if isinstance(event, Ephemeris) and event.prn == prn)]
        )
        nearest_s = np.abs(scene.time_s - toes_s).min(axis=1)
        own_s = scene.orbits["toe_s"][:, column] - scene.time_s[:, 0]
        same[:, column] = (np.abs(own_s) == nearest_s) & (np.abs(own_s) != 3600)
    return (same | ~scene.usable).all(axis=1)


def differences_m(scene, corrected, theirs, comparable):
    """At each epoch with the same satellites: the distance, and what is left of it after the weights."""
    ours, found = positions_from(scene, corrected), []
    for row in np.flatnonzero(comparable):
        xyz_m, residuals_m = theirs.get(round(scene.time_s[row, 0] % WEEK_S), (None, {}))
        if residuals_m and sorted(residuals_m) == scene.prn[row, ours.used[row]].tolist():
            geometry = Geometry(
                scene.view.unit_enu[:, row], np.where(ours.used[row], 1 / corrected.variance_m2[row], 0)
            )
            explained_m = geometry.offset_enu_m(np.array([residuals_m.get(prn, 0.0) for prn in scene.prn[row]]))
            apart_m = Place(xyz_m).to_enu(ours.xyz_m[:, row] - xyz_m)
            found.append([np.linalg.norm(apart_m), np.linalg.norm(apart_m - explained_m)])
    return np.array(found).T


def check(name, apart_m, unexplained_m, least_epochs):
    print(f"{name}: {len(apart_m)} epochs, 95 % within {np.percentile(apart_m, 95):.2f} m")
    print(f"  not explained by the weights: at most {unexplained_m.max():.3f} m")
    assert len(apart_m) >= least_epochs and unexplained_m.max() < UNEXPLAINED_M


@pytest.fixture(scope="module")
def opmt(tmp_path_factory):
    folder = tmp_path_factory.mktemp("opmt")
    for name in ("opmt1600.16o", "igsg1600.16i"):
        (folder / name).write_bytes(gzip.decompress(data(f"formats/{name}.gz").read_bytes()))
    files = folder / "opmt1600.16o", data("egnos-paris/brdc1600.16n")
    observations, broadcast = whole(*files)
    scene = scene_of(observations, broadcast)
    return files, folder / "igsg1600.16i", scene, has_nearest_ephemerides(scene, broadcast)


@pytest.mark.parametrize(
    ("name", "option"),
    [("raw", "off"), ("klobuchar", "brdc"), ("ionosphere-free", "dual-freq"), ("ionex", "ionex-tec")],
)
def test_a_day_at_paris(opmt, tmp_path, name, option):
    files, ionex, scene, comparable = opmt
    options = {"pos1-posmode": "single", "pos1-frequency": "l1+l2", "pos1-ionoopt": option}
    known = methods.single_receiver_methods()
    if name == "ionex":
        options["file-ionofile"] = ionex
        known[name] = methods.ionex(TecMaps(read_ionex(ionex, pytest.fail)))
    check(name, *differences_m(scene, known[name](scene), rnx2rtkp(tmp_path, options, *files), comparable), 1000)


def test_dgps_over_3_km(tmp_path):
    rover, base, navigation = (data(f"formats/{name}") for name in ("07590920.05o", "30400920.05o", "07590920.05n"))
    options = {"pos1-posmode": "dgps", "pos1-frequency": "l1", "pos1-ionoopt": "off", "ant2-postype": "rinexhead"}
    theirs = rnx2rtkp(tmp_path, options, rover, base, navigation)
    for _, residuals_m in theirs.values():  # double differences: the reference satellite less this one
        residuals_m.update({prn: -residual_m for prn, residual_m in residuals_m.items()})
    scene = scene_of(*whole(rover, navigation))
    method = methods.dgps(BaseStation(iter([whole(base)[0]]), recording_of(base).antenna.xyz_m, 0))
    check("dgps", *differences_m(scene, method(scene), theirs, np.ones(len(scene.time_s), bool)), 100)
