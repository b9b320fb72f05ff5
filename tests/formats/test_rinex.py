import subprocess

import hatanaka
import numpy as np
import pytest

from sbasd.errors import InputError
from sbasd.formats.events import AntennaPosition, GalileoIonosphere
from sbasd.gnss.constants import L1_WAVELENGTH_M, L2_WAVELENGTH_M
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.klobuchar import Klobuchar
from sbasd.gnss.time import from_calendar
from tests.formats.decoding import comparable, decoded, epochs, only, read_file, recorded
from tests.formats.samples import sample
from tests.formats.test_against_convbin import their_observations
from tests.support.needs import data, program

NOON_S = from_calendar(2024, 2, 29, 12, 0, 0)


def labelled(content, label):
    return f"{content:<60}{label}\n"


def rinex_3(body, types="G    2 C1C L1C", more=""):
    header = labelled("     3.04           OBSERVATION DATA    M", "RINEX VERSION / TYPE")
    return (header + labelled(types, "SYS / # / OBS TYPES") + more + labelled("", "END OF HEADER") + body).encode()


def epoch(second, *records, flag=0):
    return f"> 2024 02 29 12 00{second:11.7f}  {flag}{len(records):3d}\n" + "".join(records)


def record(name="G05", code_m=21e6, cycles=-1234.567, lost=" "):
    return f"{name}{code_m:14.3f}  {cycles:14.3f}{lost}\n"


@pytest.mark.parametrize(
    "name",
    [
        "07590920.05o",
        "delf0010.21d",
        "GRAS00FRA_R_20223151700_15M_01S_MO.crx.gz",
        "KMS300DNK_R_20221591000_01H_30S_MO.crx",
    ],
)
def test_real_observations_as_convbin_reads_them(name, tmp_path):
    events, source = read_file(data(f"formats/{name}"))
    text = recorded(f"formats/{name}")
    (tmp_path / "plain").write_bytes(text if name.endswith("o") else hatanaka.crx2rnx(text))
    gps_only = [word for system in "REJCIS" for word in ("-y", system)]
    arguments = [program("convbin"), "-r", "rinex", "-o", "obs", *gps_only, "plain"]
    subprocess.run(arguments, cwd=tmp_path, check=True, capture_output=True)
    ours, theirs = epochs(events), their_observations(tmp_path / "obs")
    row_of = {round(time_s * 1000): row for row, time_s in enumerate(ours.time_s.tolist())}
    assert source.problems == []
    assert np.isfinite(ours.code_m).sum() == sum("C1C" in values for values in theirs.values()) > 100
    for (time_ms, prn), values in theirs.items():
        code_m, phase_m, _, _, l2_code_m, l2_phase_m, _ = ours.values[row_of[time_ms], :, prn - 1].tolist()
        mine = {"C1C": code_m, "L1C": phase_m / L1_WAVELENGTH_M, "C2W": l2_code_m, "L2W": l2_phase_m / L2_WAVELENGTH_M}
        assert all(abs(mine[kind] - values[kind]) < 0.0011 for kind in mine.keys() & values.keys()), (time_ms, prn)
    assert np.isfinite(ours.l2_phase_m).sum() > 0.9 * len(theirs)


def test_navigation_2_and_3_agree(tmp_path):
    for version in ("2.11", "3.04"):
        arguments = [program("convbin"), "-v", version, "-oi", "-n", tmp_path / version, data("logs/msas-japan.gps")]
        subprocess.run(arguments, check=True, capture_output=True)
    as_2, as_3 = (read_file(tmp_path / version)[0] for version in ("2.11", "3.04"))
    assert len(only(Ephemeris, as_2)) == 9
    assert np.allclose(sorted(only(Ephemeris, as_2)), sorted(only(Ephemeris, as_3)), rtol=1e-11, atol=0)
    assert only(Klobuchar, as_2)[0].coefficients == only(Klobuchar, as_3)[0].coefficients


def test_navigation_4_gives_gps_lnav_and_both_ionosphere_models():
    name = "formats/KMS300DNK_R_20221591000_01H_MN.rnx.gz"
    events, source = read_file(data(name))
    announced = [line.split() for line in recorded(name).splitlines() if line.startswith(b"> EPH G")]
    assert [e.prn for e in only(Ephemeris, events)] == [int(words[2][1:]) for words in announced if b"LNAV" in words]
    assert [len(only(kind, events)[0].coefficients) for kind in (Klobuchar, GalileoIonosphere)] == [8, 3]
    assert source.problems == []


def test_other_systems_are_ignored():
    body = epoch(0, record("R05", 1e7), record("G05"), record("E05", 1e7), record("S23", 1e7), record("G33", 1e7))
    observations = epochs(decoded(rinex_3(body))[0])
    assert observations.code_m[np.isfinite(observations.code_m)].tolist() == [21e6]
    assert observations.phase_m[0, 4] == -1234.567 * L1_WAVELENGTH_M


def test_times_between_seconds_and_across_midnight():
    body = epoch(0.1, record()) + epoch(59.999, record()) + epoch(0, record()).replace("02 29 12", "03 01 00")
    assert epochs(decoded(rinex_3(body))[0]).time_s.tolist() == [NOON_S + 0.1, NOON_S + 59.999, NOON_S + 43200]


@pytest.mark.parametrize(("system", "ahead_s"), [("GPS", 0), ("GLO", 18), ("BDT", 14)])
def test_time_systems(system, ahead_s):
    content = rinex_3(epoch(0, record()), more=labelled(" " * 48 + system, "TIME OF FIRST OBS"))
    assert epochs(decoded(content)[0]).time_s.tolist() == [NOON_S + ahead_s]


def test_event_flags_and_loss_of_lock():
    swapped = labelled("G    2 L1C C1C", "SYS / # / OBS TYPES")
    body = epoch(0, record()) + epoch(1, record(lost="1")) + epoch(2, record(lost="4")) + epoch(3, record(), flag=1)
    body += epoch(3, record(code_m=1), flag=6) + ">" + " " * 30 + "4  1\n" + swapped + epoch(4, record("G05", 1, 22e6))
    events, decoder = decoded(rinex_3(body))
    assert epochs(events).slip[:, 4].tolist() == [False, True, False, True, False]
    assert epochs(events).code_m[:, 4].tolist() == [21e6] * 4 + [22e6]
    assert decoder.problems == []


def test_scale_factor_and_antenna_height():
    more = labelled("G   10   1 C1C", "SYS / SCALE FACTOR")
    more += labelled(f"{6378137:14.4f}{0:14.4f}{0:14.4f}", "APPROX POSITION XYZ")
    more += labelled(f"{1.5:14.4f}{0.2:14.4f}{0.3:14.4f}", "ANTENNA: DELTA H/E/N")
    events, _ = decoded(rinex_3(epoch(0, record(code_m=21e7)), more=more))
    assert epochs(events).code_m[0, 4] == 21e6
    assert only(AntennaPosition, events)[0].xyz_m == pytest.approx((6378138.5, 0.2, 0.3), abs=1e-6)


def test_joined_files_each_keep_their_types():
    joined = rinex_3(epoch(0, record())) + rinex_3(epoch(1, record("G05", 1, 22e6)), types="G    2 L1C C1C")
    assert epochs(decoded(joined)[0]).code_m[:, 4].tolist() == [21e6, 22e6]


@pytest.mark.parametrize("number", ["2100x000.000", "21000000,000", "21000 00.000", "2100-000.000", "21000000.00 "])
def test_a_damaged_number_is_left_out_and_named(number):
    events, decoder = decoded(rinex_3(epoch(0, record()) + epoch(1, record().replace("21000000.000", number))))
    assert np.isfinite(epochs(events).code_m[:, 4]).tolist() == [True, False]
    assert decoder.problems[0].startswith("line 6: a number")


@pytest.mark.parametrize("change", ["lost", "doubled", "blank added"])
@pytest.mark.parametrize("name", ["observation 2", "observation 3"])
def test_a_line_too_few_or_too_many_gives_no_satellite_anothers_range(name, change):
    lines, clean = sample(name).splitlines(keepends=True), epochs(decoded(sample(name))[0])
    for at in range(len(lines) - 70, len(lines) - 30):
        replacement = {"lost": [], "doubled": [lines[at]] * 2, "blank added": [b"\n", lines[at]]}[change]
        events, decoder = decoded(b"".join([*lines[:at], *replacement, *lines[at + 1 :]]))
        found = epochs(events)
        expected = clean.values[np.searchsorted(clean.time_s, found.time_s)]
        assert np.array_equal(found.values[found.values > 1], expected[found.values > 1])
        assert len(found) >= len(clean) - 2
        assert decoder.problems or comparable(events)[1] == comparable([clean])[1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (rinex_3("", types="G    2 C2W L2W"), "no GPS L1 C/A code"),
        (rinex_3("").replace(b"3.04", b"5.00"), "line 1: not a RINEX observation header of version 2 to 4"),
        (rinex_3("", more=labelled("north of here", "APPROX POSITION XYZ")), "line 3: cannot read APPROX POSITION"),
        (rinex_3("", more=labelled(" " * 6 + " D1C" * 13, "SYS / # / OBS TYPES") * 10), "limit of 128"),
        (rinex_3("")[:150], "ends inside its header"),
        (rinex_3("", more=labelled("", "COMMENT") * 10_000), "line 10001: no END OF HEADER within 10000 lines"),
    ],
    ids=["no L1", "version", "position", "types", "cut", "endless"],
)
def test_a_header_that_cannot_be_used(content, cause):
    with pytest.raises(InputError, match=cause):
        decoded(content)
