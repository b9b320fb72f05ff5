"""Raw bytes into hourly files, and out again: whole, by period, and for a warm start."""

import asyncio
import json
import os
import random
import subprocess
import time
from dataclasses import replace

import pytest

from sbasd.errors import InputError
from sbasd.files.archive_inputs import station_names
from sbasd.files.archive_runs import runs_of, stream_times_s
from sbasd.files.discovery import find_inputs
from sbasd.files.inputs import ALL_USES, MEASUREMENTS, SBAS, Input
from sbasd.formats.sisnet import sisnet_line
from sbasd.formats.ubx import SFRBX, UbxDecoder
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import from_unix, gps_iso
from sbasd.sbas.frame import SbasFrame
from sbasd.service.storage.retention import RetentionConfig
from sbasd.service.storage.storage import Storage
from sbasd.simulator.scenario import Scenario
from tests.storage.helpers import START_S, alert, description, in_loop, opened, raw_paths, record, seconds
from tests.support.commands import SBASD, replay_rows, sbasd
from tests.support.needs import PARIS_POSITION, data, paris_sky, program
from tests.support.rtcm import RtcmEncoder

XYZ_M = Scenario().position_xyz_m
SPAN_S = 5400


@pytest.fixture(scope="module")
def timed():
    return seconds(Scenario(), SPAN_S)


@pytest.fixture(scope="module")
def sparse(timed):
    """From a receiver that logs GPS navigation data only at the start, cut into pieces anywhere."""
    chance, pieces, rest = random.Random(1), [], b""
    for time_s, second in timed:
        frames = [frame for _, frame in UbxDecoder.frames_in(second)]
        rest += b"".join(f for f in frames if time_s < START_S + 800 or f[2:4] != SFRBX or f[6] != 0)
        cut = chance.randrange(len(rest))
        pieces.append((time_s, rest[:cut]))
        rest = rest[cut:]
    return [*pieces, (timed[-1][0], rest)]


@pytest.fixture(scope="module")
def sparse_dir(sparse, tmp_path_factory):
    return record(tmp_path_factory.mktemp("sparse"), sparse, described=description(XYZ_M))


@pytest.fixture(scope="module")
def sparse_rows(sparse_dir):
    return replay_rows(sparse_dir)


def assert_same(rows, expected):
    assert [(r["tow"], r["mode"], r["satellites"]) for r in rows] == [
        (r["tow"], r["mode"], r["satellites"]) for r in expected
    ]
    assert {row["mode"] for row in rows} == {"PA"}
    for key in ("x", "up", "hpl", "vpl"):
        assert [float(row[key]) for row in rows] == pytest.approx([float(r[key]) for r in expected], rel=0, abs=0.00011)


def test_hourly_files_replay_as_one_stream_however_they_are_named(sparse, sparse_dir, sparse_rows):
    paths = raw_paths(sparse_dir)
    assert [path.name[:15] for path in paths] == ["20250305T101000", "20250305T110000"]
    assert b"".join(path.read_bytes() for path in paths) == b"".join(piece for _, piece in sparse)
    assert len(sparse_rows) == SPAN_S
    assert replay_rows(*reversed(paths), "--position", ",".join(map(str, XYZ_M))) == sparse_rows


def test_a_period_is_solved_as_in_the_whole_with_ephemerides_from_long_before(sparse_dir, sparse_rows):
    period = ("--start", gps_iso(START_S + 5000), "--end", gps_iso(START_S + 5100))
    assert_same(replay_rows(sparse_dir, *period), sparse_rows[5000:5100])
    refusal = sbasd("replay", sparse_dir, "--start", "2025-04-01", expect=1).stderr
    assert "between 2025-03-05T10:10:00 and 2025-03-05T12:00:00" in refusal


def test_a_bundle_carries_those_ephemerides(sparse, sparse_rows, tmp_path):
    async def raise_mi():
        async with opened(tmp_path) as storage:
            await storage.add_alerts("site", [alert(1, kind="mi", time_s=START_S + 4500)])

    record(tmp_path, sparse, described=description(XYZ_M))
    asyncio.run(raise_mi())
    period = ("--start", gps_iso(START_S + 4500), "--end", gps_iso(START_S + 4620))
    assert_same(replay_rows(tmp_path / "incidents" / "20250305T112500_site", *period), sparse_rows[4500:4620])


def test_any_span_is_cut_out_whole_with_little_to_spare(sparse_dir):
    (run,), chance = runs_of(sparse_dir / "stations" / "site"), random.Random(2)
    for first in (0, 2990, 3000, SPAN_S - 30, *(chance.randrange(SPAN_S - 30) for _ in range(12))):
        events = [event for batch in run.events(START_S + first, START_S + first + 25) for event in batch]
        for kind in (Observations, SbasFrame):
            found = {round(time_s - START_S) for time_s in stream_times_s(e for e in events if isinstance(e, kind))}
            assert set(range(first, first + 26)) <= found <= set(range(first - 20, first + 45))


@pytest.mark.parametrize(
    "name", ["logs/msas-japan.gps", "logs/msas-sydney.ubx", "logs/egnos-septentrio.sbf", "egnos-paris/h03.ems"]
)
def test_the_end_of_a_real_log_is_cut_out_whole(name, tmp_path):
    source = Input((data(name),))
    times_s = sorted(stream_times_s(event for batch in source.read() for event in batch))
    record(tmp_path, [(times_s[0], data(name).read_bytes())], suffix=source.decoder_type.suffix)
    (run,) = runs_of(tmp_path / "stations" / "site")
    assert run.last_time_s() == times_s[-1]
    from_s = times_s[len(times_s) * 3 // 4]
    found_s = sorted(stream_times_s(event for batch in run.events(from_s, times_s[-1]) for event in batch))
    assert [time_s for time_s in found_s if time_s >= from_s] == [time_s for time_s in times_s if time_s >= from_s]
    assert found_s[0] > from_s - 60


@in_loop
async def test_warm_events_are_the_last_span_after_the_ephemerides_that_still_count(sparse_dir):
    async with opened(sparse_dir) as storage:
        events = [event for batch in storage.warm_events("site", 600) for event in batch]
        assert list(storage.warm_events("new", 600)) == list(storage.warm_events(None, 600)) == []
    epochs_s = stream_times_s(event for event in events if isinstance(event, Observations))
    assert [round(time_s - START_S) for time_s in epochs_s][-600:] == list(range(SPAN_S - 600, SPAN_S))
    assert len(epochs_s) <= 601
    assert sum(isinstance(event, Ephemeris) for event in events[:20]) >= 6


@pytest.mark.parametrize("span_s", [20, 1260])
def test_a_receiver_that_repeats_its_ephemerides_is_not_read_further_back(span_s, timed, tmp_path):
    storage = Storage(record(tmp_path, timed), RetentionConfig())
    known_s = [e.time_s for batch in storage.warm_events("site", span_s) for e in batch if isinstance(e, Ephemeris)]
    assert len(known_s) >= 6
    assert min(known_s) > START_S + SPAN_S - span_s - 150


def test_rtcm_and_a_shared_sisnet_feed_keep_their_week_and_geo(timed, tmp_path):
    events = UbxDecoder().feed(b"".join(second for _, second in timed[:400]))
    record(tmp_path, list(RtcmEncoder().frames(events)), described=description(XYZ_M), suffix=".rtcm3")
    lines = [(event.time_s, sisnet_line(event)) for event in events if isinstance(event, SbasFrame)]
    record(tmp_path, lines, station=None, suffix=".sisnet", use=frozenset([SBAS]), geo_prn=136)
    record(tmp_path, timed[400:500], key="later receiver")
    rows = replay_rows(tmp_path)
    assert len(rows) == 500
    assert {(row["week"], row["geo"], row["mode"]) for row in (rows[399], rows[499])} == {("2356", "136", "PA")}
    assert float(rows[399]["hpe"]) < 3


@in_loop
async def test_files_are_named_by_the_data_and_split_where_the_stream_breaks(tmp_path):
    async with opened(tmp_path) as storage:
        recorder = storage.recorder("site", "rx", ALL_USES, None)
        recorder.write(b"a", from_unix(time.time()), ".bin")
        await storage.flush()
        for piece, offset_s in ((b"b", 0), (b"c", 3000), (b"d", 2999), (b"e", -7200), (b"f", float("nan"))):
            recorder.write(piece, START_S + offset_s, ".ubx")
        recorder.mark_break()
        recorder.write(b"g", START_S - 7199, ".ubx")
        recorder = storage.recorder("site", "rx", frozenset([MEASUREMENTS]), None)
        recorder.write(b"header ", START_S + 9000, ".rnx")
        recorder.write(b"and body", START_S + 19000, ".rnx")
    paths = raw_paths(tmp_path)
    assert [(path.parents[1].name, path.name[9:15], path.suffix, path.read_bytes()) for path in paths] == [
        ("rx", "081000", ".ubx", b"ef"),
        ("rx", "081001", ".ubx", b"g"),
        ("rx", "101000", ".ubx", b"ab"),
        ("rx", "110000", ".ubx", b"cd"),
        ("rx~2", "124000", ".rnx", b"header and body"),
    ]
    runs = [path.stem[16:] for path in paths]
    assert runs[2] == runs[3]
    assert len(set(runs)) == 4


@pytest.mark.parametrize("name", ["../up", "..", "a/b", "Tromsø 1", "x" * 300])
def test_a_name_is_one_level_inside_the_directory(name, timed, tmp_path):
    root = record(tmp_path / "data", timed[:2], station=name, key=name, described=description())
    assert [len(path.relative_to(root).parts) for path in tmp_path.rglob("*.ubx")] == [5]
    assert station_names(root) == [name]


def test_stations_and_their_settings(timed, tmp_path):
    record(tmp_path, timed[:300], described=description(XYZ_M))
    record(tmp_path, timed[300:350], described=description(XYZ_M))
    record(tmp_path, timed[350:400], described=description(XYZ_M, mode="npa"))
    far = replace(Scenario(), position_xyz_m=(XYZ_M[0], XYZ_M[1] + 5000, XYZ_M[2]))
    record(tmp_path, seconds(far, 5), station="far", described=description())
    record(tmp_path, [(START_S, b"noise" * 100)], suffix=".bin")

    assert "has the stations far, site. Choose one with --station" in sbasd("replay", tmp_path, expect=1).stderr
    result = sbasd("replay", tmp_path / "stations" / "site")
    assert "changed at 2025-03-05T10:15:50" in result.stderr
    assert ": 0 PA" in result.stdout
    assert "Known position 4315616.673,606520.369,4642130.466" in result.stdout
    for options in (("--end", "2025-03-05T10:15:49"), ("--mode", "auto")):
        last = replay_rows(tmp_path, "--station", "site", *options)[-1]
        assert (last["mode"], float(last["hpe"]) < 3) == ("PA", True)
    assert json.loads(sbasd("decode", tmp_path).stdout.splitlines()[0])["prn"] == 136


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("stations/site/station.json", '"mask_deg": 5.0', '"mask_deg": "five"'),
        ("stations/site/station.json", "4315616.673,", ""),
        ("stations/site/station.json", "}\n", ""),
        ("stations/site/rx/source.json", '"use": [', '"use": [1, '),
        ("archive.json", "1", "2"),
    ],
)
def test_a_note_edited_wrongly_is_named(name, old, new, timed, tmp_path):
    path = record(tmp_path, timed[:5], described=description(XYZ_M)) / name
    path.write_text(path.read_text(), encoding="utf-16")
    assert find_inputs([tmp_path])
    path.write_text(path.read_text("utf-16").replace(old, new))
    with pytest.raises(InputError, match=f"{path.name}: damaged|layout is version 2"):
        find_inputs([tmp_path])


def test_a_directory_that_may_not_be_read_is_named(timed, tmp_path):
    record(tmp_path, timed[:5])
    (tmp_path / "stations" / "site").chmod(0)
    without_privileges = [program("setpriv"), "--bounding-set=-all", "--inh-caps=-all"] if os.getuid() == 0 else []
    result = subprocess.run([*without_privileges, *SBASD, "replay", tmp_path], capture_output=True, text=True)
    (tmp_path / "stations" / "site").chmod(0o755)
    assert result.stderr == f"sbasd: {tmp_path}/stations/site/station.json: Permission denied\n"


def test_a_plain_directory_is_its_files(tmp_path):
    files = [data("egnos-paris/opmt1610.16o"), *paris_sky(range(2))]
    (tmp_path / "deep" / "er").mkdir(parents=True)
    for path in files:
        (tmp_path / "deep" / "er" / path.name).symlink_to(path)
    (tmp_path / "deep" / "round").symlink_to(tmp_path)
    (tmp_path / "README.txt").write_text("What these files are")
    (tmp_path / ".hidden").write_text("")
    result = sbasd("replay", tmp_path, "--position", PARIS_POSITION)
    assert result.stdout == sbasd("replay", *files, "--position", PARIS_POSITION).stdout
    assert "of no known format: README.txt\n" in result.stderr
    (tmp_path / "empty").mkdir()
    assert "no file in this directory" in sbasd("replay", tmp_path / "empty", expect=1).stderr
