"""Every binary log against RTKLIB's convbin, an independent decoder."""

import re
import subprocess

import numpy as np
import pytest

from sbasd.gnss.constants import EARTH_ROTATION_RAD_S, L1_WAVELENGTH_M, L2_WAVELENGTH_M, LIGHT_SPEED_M_S
from sbasd.gnss.ephemeris import Ephemeris, Orbits
from sbasd.gnss.geodesy import Place
from sbasd.gnss.klobuchar import Klobuchar
from sbasd.gnss.time import WEEK_S, from_calendar
from sbasd.sbas.frame import SbasFrame
from tests.formats.decoding import epochs, only, read_file, recorded
from tests.support.needs import data, program

# convbin's name for the format, and the day that it needs for RTCM. We are given neither.
LOGS = {
    "waas-wisconsin.ubx": ("ubx", None),
    "egnos-genoa.ubx": ("ubx", None),
    "msas-sydney.ubx": ("ubx", None),
    "galway-no-sbas.ubx.gz": ("ubx", None),
    "egnos-septentrio.sbf": ("sbf", None),
    "septentrio-no-sbas.sbf": ("sbf", None),
    "msas-japan.gps": ("nov", None),
    "novatel-range.gps": ("nov", None),
    "canberra-msm4.rtcm3": ("rtcm3", "2018/07/12"),
    "canberra-msm7-week-rollover.rtcm3": ("rtcm3", "2018/07/14"),
    "legacy-1004.rtcm3": ("rtcm3", "2009/12/18"),
    "sydney-base-msm7.rtcm3": ("rtcm3", "2015/06/29"),
}
ORBITS_UNKNOWN_TO_CONVBIN = ("novatel-range.gps", "septentrio-no-sbas.sbf")
WEEK_MS = WEEK_S * 1000


@pytest.fixture(scope="module", params=LOGS)
def both(request, tmp_path_factory):
    """The log's name, our events, and the directory of convbin's files."""
    name, directory = request.param, tmp_path_factory.mktemp("convbin")
    kind, day = LOGS[name]
    (directory / "log").write_bytes(recorded(f"logs/{name}"))
    options = ["-r", kind, *(["-tr", day, "12:00:00"] if day else []), "-os", "-oi"]
    options += [word for system in "REJCI" for word in ("-y", system)]
    outputs = ["-o", "obs", "-n", "nav", "-s", "sbs"]
    subprocess.run([program("convbin"), *options, *outputs, "log"], cwd=directory, check=True, capture_output=True)
    return name, read_file(data(f"logs/{name}"))[0], directory


def their_observations(path):
    """{(time in milliseconds, PRN): {type: value}}, read without our RINEX decoder."""
    header, body = path.read_text().split("END OF HEADER")
    types = re.findall(r"[CLDS]\d[A-Z]", re.search(r"^G .*OBS TYPES *\n(?: {6}.*OBS TYPES *\n)*", header, re.M)[0])
    found = {}
    for line in body.splitlines():
        if line.startswith(">"):
            *calendar, second = line[1:29].split()
            time_ms = round(from_calendar(*map(int, calendar), float(second)) * 1000)
        elif line.startswith("G"):
            cells = {name: line[3 + 16 * n : 17 + 16 * n] for n, name in enumerate(types)}
            found[time_ms, int(line[1:3])] = {name: float(cell) for name, cell in cells.items() if cell.strip()}
    return found


def test_every_log_is_listed():
    assert {path.name for path in data("logs").iterdir() if ".csv" not in path.name} == set(LOGS)


def test_code_and_phase(both):
    name, events, directory = both
    ours, theirs = epochs(events), their_observations(directory / "obs")
    assert abs(ours.time_s[0] - min(theirs)[0] / 1000) < 3
    assert 0 < np.diff(ours.time_s).min() <= np.diff(ours.time_s).max() < 3600
    # By time of week: after the week turns, convbin adds one more with every epoch.
    row_of = {round(time_s * 1000) % WEEK_MS: row for row, time_s in enumerate(ours.time_s.tolist())}
    rows, columns = [row_of[time_ms % WEEK_MS] for time_ms, _ in theirs], [prn - 1 for _, prn in theirs]
    # It loses whole epochs at the start, after damage, and for 14 s as the week turns. Nothing else is ours alone.
    assert len(set(rows)) >= 0.99 * len(ours) - 14 * ("rollover" in name)
    assert np.isfinite(ours.code_m[sorted(set(rows))]).sum() == sum("C1C" in record for record in theirs.values())

    quantities = {
        "C1C": ours.code_m,
        "L1C": ours.phase_m / L1_WAVELENGTH_M,
        "C2": ours.l2_code_m,
        "L2": ours.l2_phase_m / L2_WAVELENGTH_M,
        **({} if name.endswith(".sbf") else {"S1C": ours.cn0_dbhz}),  # for SBF it is 250 times too small
    }
    for prefix, values in quantities.items():
        for value, (key, record) in zip(values[rows, columns].tolist(), theirs.items(), strict=True):
            choices = [number for kind, number in record.items() if kind.startswith(prefix)]
            if choices and not (prefix == "L1C" and is_sbf_mark_for_no_phase(record)):
                assert any(abs(value - choice) <= 0.0011 for choice in choices), (prefix, key)


def is_sbf_mark_for_no_phase(record):
    """convbin takes it for a measurement."""
    return abs(record["L1C"] - record.get("C1C", 0) / L1_WAVELENGTH_M + 8388.608) < 0.01


def test_ephemerides(both):
    name, events, directory = both
    ours = {(e.prn, e.iode, e.toe_s % WEEK_S): e for e in only(Ephemeris, events)}
    theirs = read_file(directory / "nav")[0] if (directory / "nav").exists() else []
    assert bool(only(Ephemeris, theirs)) == (name not in ORBITS_UNKNOWN_TO_CONVBIN)
    for other in only(Ephemeris, theirs):
        mine = ours[other.prn, other.iode, other.toe_s % WEEK_S]
        slip_s = WEEK_S if "rollover" in name and other.toe_s - mine.toe_s == WEEK_S else 0
        other = other._replace(time_s=mine.time_s, toe_s=other.toe_s - slip_s, toc_s=other.toc_s - slip_s)
        assert mine == pytest.approx(other, rel=1e-11, abs=0)
    for model in only(Klobuchar, theirs):
        assert only(Klobuchar, events)[-1].coefficients == pytest.approx(model.coefficients, rel=1e-3, abs=0)


@pytest.mark.parametrize("name", ORBITS_UNKNOWN_TO_CONVBIN)
def test_orbits_fit_the_ranges(name):
    events = read_file(data(f"logs/{name}"))[0]
    last = epochs(events).take([-1])
    sets = [e for e in {e.prn: e for e in only(Ephemeris, events)}.values() if last.code_m[0, e.prn - 1] > 0]
    orbits, code_m = Orbits(np.array(sets).T), last.code_m[0, [e.prn - 1 for e in sets]]
    xyz_m, clock_m = orbits.at_transmission(last.time_s, code_m)
    state = np.zeros(4)  # position and clock, with no atmosphere
    for _ in range(8):
        towards_m = xyz_m.T - state[:3]
        range_m = np.linalg.norm(towards_m, axis=1)
        turned_m = EARTH_ROTATION_RAD_S * (xyz_m[0] * state[1] - xyz_m[1] * state[0]) / LIGHT_SPEED_M_S
        residual_m = code_m + clock_m - range_m - turned_m - state[3]
        state += np.linalg.lstsq(np.c_[-towards_m / range_m[:, None], np.ones(len(sets))], residual_m, rcond=None)[0]
    assert len(sets) >= 4
    assert np.abs(residual_m).max() < 15
    assert -200 < Place(tuple(state[:3])).height_m < 1000


def test_sbas_frames(both):
    name, events, directory = both
    ours = only(SbasFrame, events)
    theirs = read_file(directory / "sbs")[0] if (directory / "sbs").exists() else []
    assert bool(ours) == any(system in name for system in ("waas", "egnos", "msas"))
    if name != "msas-sydney.ubx":
        assert sorted(ours) == sorted(theirs)
        return
    # This log lacks epochs. convbin gives the frames of those seconds the time of the last epoch, which their
    # preambles turn into 3 s too early. We count on from it, and drop one frame that fits nowhere.
    misdated = set(theirs) - set(ours)
    assert len(ours) == len({frame[:2] for frame in ours}) == len(theirs) - 1
    assert len(misdated) < 0.005 * len(theirs)
    assert set(ours) - set(theirs) < {frame._replace(time_s=frame.time_s + 3) for frame in misdated}
