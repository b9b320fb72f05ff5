"""The real command on real Dask, against a single replay."""

import io
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import pytest

from sbasd.engine.settings import Settings
from sbasd.engine.solutions import Solutions
from sbasd.errors import InputError
from sbasd.files import parquet
from sbasd.files.discovery import find_inputs
from sbasd.files.messages import ordered_frames
from sbasd.files.parquet_columns import KEPT_TERMS
from sbasd.files.recording import Recording
from sbasd.files.replay import Replay
from sbasd.files.solution_csv import write_solutions
from sbasd.gnss.time import midnight_s
from sbasd.simulator.scenario import Fault, Scenario
from tests.storage.helpers import description, record, seconds
from tests.support.commands import sbasd
from tests.support.daemon import Daemon
from tests.support.needs import PARIS_POSITION, PARIS_XYZ, PROJECT, data, paris_sky
from tests.support.waiting import free_port, is_listening, wait_for

distributed = pytest.importorskip("distributed")
pq = pytest.importorskip("pyarrow.parquet")

MIDNIGHT_S = midnight_s(2025, 3, 9)  # a week ends here too
SCENARIO = Scenario(start_s=MIDNIGHT_S - 2100, geos=(123, 136), faults=(Fault("bias", 2090, 20),))
XYZ_M = SCENARIO.position_xyz_m
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def timed():
    return seconds(SCENARIO, 2400)


@pytest.fixture(scope="module")
def logs(timed, tmp_path_factory):
    """A file a day."""
    directory = tmp_path_factory.mktemp("logs") / "site"
    directory.mkdir()
    for name, part in (("saturday.ubx", timed[:2100]), ("sunday.ubx", timed[2100:])):
        (directory / name).write_bytes(b"".join(second for _, second in part))
    return directory


@pytest.fixture(scope="module")
def single_replay(logs):
    whole = logs.parent / "whole.ubx"
    whole.write_bytes(b"".join(path.read_bytes() for path in sorted(logs.iterdir())))
    return list(Replay(Recording(find_inputs([whole])), Settings(), XYZ_M))


@contextmanager
def dask_process(module, *arguments):
    command = [sys.executable, "-m", f"distributed.cli.{module}", *map(str, arguments), *LOOPBACK]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=PROJECT) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def cluster():
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        stack.enter_context(dask_process("dask_scheduler", "--port", port))
        wait_for(lambda: is_listening(port), "the scheduler")
        workers = {
            name: stack.enter_context(
                dask_process("dask_worker", address, "--no-nanny", "--nthreads=1", "--name", name)
            )
            for name in ("first", "second")
        }
        client = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield address, client, workers


def as_csv(blocks):
    out = io.StringIO()
    for solutions in blocks:
        write_solutions(out, solutions)
    return [line.split(",") for line in out.getvalue().splitlines()]


def stored(out, station):
    blocks = [block for day in parquet.stored_days(out, station) for block in day.blocks()]
    return [block.solutions for block in blocks if block.solutions]


def assert_equal(found: list[Solutions], expected: list[Solutions]):
    def words(blocks):
        return [(*row[:4], row[14], row[16]) for row in as_csv(blocks)]

    def numbers(blocks):
        return np.concatenate([np.column_stack([s.xyz_m, s.error_enu_m, s.hpl_m, s.vpl_m]) for s in blocks])

    def terms(blocks, name):
        return np.concatenate([getattr(s.satellites, name)[s.satellites.prn > 0] for s in blocks])

    assert words(found) == words(expected)
    np.testing.assert_allclose(numbers(found), numbers(expected), rtol=0, atol=1e-6)
    for name in ("prn", "reason", *KEPT_TERMS):
        np.testing.assert_allclose(terms(found, name), terms(expected, name), rtol=1e-7, atol=1e-6)


def test_a_worker_killed_midway_changes_nothing(cluster, logs, single_replay, tmp_path):
    address, client, workers = cluster
    names, out = ("a", "b"), tmp_path / "out"
    for name in names:
        shutil.copytree(logs, tmp_path / name)
    positions = [f"--station-position={name}={','.join(map(str, XYZ_M))}" for name in names]
    victim = next(at for at, worker in client.scheduler_info()["workers"].items() if worker["name"] == "second")

    def is_solving():
        return any(key.startswith("run-") for key in client.processing([victim])[victim])

    arguments = (*(tmp_path / name for name in names), "--out", out, "--scheduler", address, *positions)
    with Daemon("reprocess", *arguments) as command:
        wait_for(is_solving, lambda: f"the second worker to be given a day: {command.log}")
        workers["second"].kill()
        assert command.wait() == 0
        assert "station-days: 4 of 4" in command.log
    assert len(client.nthreads()) == 1
    for name in names:
        assert_equal(stored(out, name), single_replay)
    sunday = pq.read_table(out / "solutions" / "station=a" / "2025-03-09.parquet").to_pylist()
    assert (sunday[0]["tow"] < 0.01, sunday[0]["mode"], sunday[0]["safety_index"] > 1) == (True, "PA", True)
    assert pq.read_table(out / "solutions")["station"].unique().to_pylist() == list(names)


def test_real_files_on_local_processes_with_bad_ones_listed(tmp_path):
    files, out = [data("egnos-paris/opmt1610.16o"), *paris_sky(range(3))], tmp_path / "out"
    (tmp_path / "empty.ubx").touch()
    (tmp_path / "noise.rnx").write_bytes(bytes(range(256)) * 10)
    others = (tmp_path / "empty.ubx", tmp_path / "noise.rnx", data("formats/opmt1600.16o.gz"))
    result = sbasd("reprocess", *files, *others, "--out", out, "--workers", 1, "--position", PARIS_POSITION, expect=1)

    assert result.stdout == "Station-days: 1 solved, 0 done before, 1 failed. Bad files: 2.\n"
    problems = (out / "problems.txt").read_text()
    for line in (
        f"bad file: {others[0]}: no data",
        f"bad file: {others[1]}: ",
        "failed: OPMT 2016-06-08: no SBAS messages cover",
        "warning: OPMT 2016-06-09: 1260 measured minutes have no SBAS messages",
    ):
        assert line in problems
        assert line in result.stderr
    (day,) = parquet.stored_days(out, None)
    assert [frame for block in day.blocks() for frame in block.frames] == [
        frame for frame in ordered_frames(Recording(find_inputs(files[1:]))) if frame.time_s >= day.start_s
    ]
    whole = Replay(Recording(find_inputs([*files, others[2]])), Settings(), PARIS_XYZ)
    assert_equal(stored(out, "OPMT"), [block.take(block.time_s >= day.start_s) for block in whole])


def test_it_resumes_and_solves_again_only_what_has_changed(cluster, logs, tmp_path):
    inputs, out = shutil.copytree(logs, tmp_path / "site"), tmp_path / "out"
    arguments = ("reprocess", inputs, "--out", out, "--scheduler", cluster[0])
    saturday, sunday = (out / "solutions" / "station=site" / f"2025-03-0{day}.parquet" for day in (8, 9))

    with Daemon(*arguments) as command:
        wait_for(lambda: saturday.exists() or sunday.exists(), "a day")
        command.process.send_signal(signal.SIGINT)
        command.wait()
    wait_for(lambda: not any(cluster[1].run(lambda dask_worker: dask_worker.state.executing_count).values()))
    assert "0 done before" not in sbasd(*arguments).stdout
    written_ns = saturday.stat().st_mtime_ns
    sunday.write_bytes(sunday.read_bytes()[:1000])
    with pytest.raises(InputError, match=r"2025-03-09\.parquet: damaged"):
        stored(out, "site")
    assert "1 solved, 1 done before" in sbasd(*arguments).stdout
    assert saturday.stat().st_mtime_ns == written_ns
    assert "1 solved, 0 done before" in sbasd(*arguments, "--start", "2025-03-09", "--mode", "npa").stdout
    assert set(pq.read_table(sunday)["mode"].to_pylist()) == {"NPA"}
    (inputs / "saturday.ubx").unlink()
    assert "1 solved, 0 done before" in sbasd(*arguments, "--mode", "npa").stdout
    assert pq.read_table(sunday)["mode"][10].as_py() == "none"


def test_a_data_directory_brings_its_settings_and_retention_undoes_no_day(cluster, timed, single_replay, tmp_path):
    root, out = record(tmp_path / "data", timed, described=description(XYZ_M)), tmp_path / "out"
    silent = replace(SCENARIO, start_s=MIDNIGHT_S, faults=(Fault("lost", 0, 200),))
    record(root, seconds(silent, 260), station="late GEO", described=description(smoothing_s=0.0))
    arguments = ("reprocess", root, "--out", out, "--scheduler", cluster[0])
    assert "3 solved" in sbasd(*arguments).stdout
    assert_equal(stored(out, "site"), single_replay)
    (day,) = parquet.stored_days(out, "late GEO")
    assert day.description()["settings"]["smoothing_s"] == 0
    assert sum(len(block.epochs_s) for block in day.blocks()) == 260

    shutil.rmtree(root / "stations" / "site" / "rx" / "2025-03-08")
    assert "0 solved, 2 done before" in sbasd(*arguments).stdout


def test_mistakes_are_refused_before_any_work(timed, tmp_path):
    root = record(tmp_path / "data", timed[:5], station="a")
    record(root, timed[:5], station="b")
    out = ("--out", tmp_path / "out")
    assert "holds other files" in sbasd("reprocess", root, "--out", root, expect=1).stderr
    assert "They have a, b" in sbasd("reprocess", root, *out, "--station", "c", expect=1).stderr
    assert "--station-position" in sbasd("reprocess", root, *out, "--position", PARIS_POSITION, expect=78).stderr
    assert "only sbasd report reads" in sbasd("replay", out[1], expect=1).stderr
