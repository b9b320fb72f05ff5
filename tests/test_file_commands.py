"""What the commands that work on files have in common."""

import json
import os
import signal
import stat
import subprocess
from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

from sbasd.analysis.gross_offset import GrossOffset
from sbasd.cli.main import cli
from sbasd.engine.settings import Settings
from sbasd.errors import SbasdError
from sbasd.files.gaps import Gaps
from sbasd.files.output import open_output
from sbasd.files.replay import Replay
from sbasd.simulator.scenario import Fault, Scenario
from tests.support.commands import SBASD, read_csv, sbasd
from tests.support.needs import PARIS_POSITION, PROJECT, data
from tests.support.recordings import recording_of
from tests.support.simulated import stream, write_ubx
from tests.support.waiting import wait_for

HERE = "--llh", "47,8,500"
PERIOD = "--start", "2025-03-05T10:15:00", "--end", "2025-03-05T10:16:00"
FIRST_TOW_S = 3 * 86400 + 10 * 3600 + 15 * 60


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return write_ubx(tmp_path_factory.mktemp("log") / "station.ubx", Scenario(), 420)


def run(*arguments):
    """In this process, which saves the start-up."""
    command = cli.get_command(None, arguments[0])
    return CliRunner().invoke(command, list(map(str, arguments[1:])), catch_exceptions=False)


def flags_of(name):
    return {flag for parameter in cli.get_command(None, name).params for flag in parameter.opts}


def test_no_summary_is_cut_short():
    assert "..." not in sbasd("--help").stdout.partition("Commands:")[2]


@pytest.mark.parametrize("name", ["replay", "report", "explain", "map", "compare", "survey", "reprocess"])
def test_every_command_that_solves_takes_the_shared_flags(name):
    shared = "--position --llh --geo --mode --smoothing --settle --mask --test-mode --exclude --station --aux --date"
    assert flags_of(name) >= set(shared.split())


@pytest.mark.parametrize("name", ["replay", "decode", "convert", "survey", "map", "compare", "reprocess"])
def test_a_reversed_period_is_refused(name, log, tmp_path):
    out = ("--out", tmp_path / "x.ems") if name in ("convert", "reprocess") else ()
    result = run(name, log, *out, "--start", PERIOD[3], "--end", PERIOD[1])
    assert (result.exit_code, "--end must be later than --start" in result.stderr) == (2, True)


def test_a_period_picks_the_same_seconds_everywhere(log, tmp_path):
    expected = list(range(FIRST_TOW_S, FIRST_TOW_S + 60))
    for name, *more in (["replay"], ["compare", "--method", "sbas"]):
        run(name, log, *HERE, *more, *PERIOD, "--csv", tmp_path / f"{name}.csv")
    replayed, compared = (read_csv(tmp_path / f"{name}.csv") for name in ("replay", "compare"))
    assert [round(float(row["tow"])) for row in replayed] == expected
    assert [(row["tow"], row["up"]) for row in compared] == [(row["tow"], row["up"]) for row in replayed]
    run("convert", log, *PERIOD, "--out", tmp_path / "part.ems")
    for decoded in (run("decode", log, *PERIOD), run("decode", tmp_path / "part.ems")):
        assert [json.loads(line)["tow"] for line in decoded.stdout.splitlines()] == expected
    assert json.loads(run("survey", log, *PERIOD, "--json").stdout)["duration_s"] == 60
    assert "over the 60 epochs" in run("compare", log, *HERE, *PERIOD).stdout


@pytest.mark.parametrize("command", [["replay"], ["survey"], ["compare", *HERE], ["decode"]])
def test_an_empty_period_gives_the_span_of_the_data(command, log):
    with pytest.raises(SbasdError, match="from 2025-03-05T10:"):
        run(*command, log, "--start", "2025-03-06")


@pytest.mark.parametrize(
    "command", [["replay", "--csv"], ["replay", "--alerts"], ["map", "--csv"], ["compare", "--csv"]]
)
def test_a_forgotten_output_name_costs_no_recording(command, log, tmp_path):
    (first := tmp_path / "first.ubx").write_bytes(log.read_bytes())
    with pytest.raises(SbasdError, match="is a recording"):
        run(*command, first, log)
    assert first.read_bytes() == log.read_bytes()


def test_an_output_keeps_its_permissions_and_may_have_the_longest_name(tmp_path):
    (path := tmp_path / ("a" * 255)).touch(0o600)
    with open_output(path) as out:
        out.write("new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode), len(list(tmp_path.iterdir()))) == ("new", 0o600, 1)
    for bad, cause in ((path / "x", "Not a directory"), (tmp_path / ("a" * 256), "too long")):
        with pytest.raises(SbasdError, match=cause), open_output(bad):
            pass


def test_the_output_that_fails_is_the_one_named(log, tmp_path):
    with pytest.raises(SbasdError, match="cannot write /dev/full"):
        run("replay", log, "--csv", "/dev/full", "--alerts", tmp_path / "alerts.jsonl")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("command", [["decode"], ["replay"]])
def test_a_full_standard_output_is_one_line_of_error(command, log):
    with Path("/dev/full").open("w") as full:
        result = subprocess.run([*SBASD, *command, log], stdout=full, stderr=subprocess.PIPE, text=True, cwd=PROJECT)
    assert (result.returncode, result.stderr.count("\n"), "No space left" in result.stderr) == (1, 1, True)


def test_a_terminated_command_leaves_no_file(tmp_path):
    arguments = "simulate", "--out", tmp_path / "long.ubx", "--duration", "2000000"
    with subprocess.Popen([*SBASD, *arguments], stdout=subprocess.DEVNULL, cwd=PROJECT) as process:
        try:
            wait_for(lambda: any(path.stat().st_size for path in tmp_path.iterdir()), "some output")
        finally:
            process.terminate()
    assert (process.returncode, list(tmp_path.iterdir())) == (128 + signal.SIGTERM, [])


def test_a_name_that_is_not_utf8_can_be_stored_in_a_warning(log, tmp_path):
    (path := tmp_path / os.fsdecode(b"caf\xe9.ubx")).write_bytes(log.read_bytes()[:-9])
    recording = recording_of(path)
    list(recording.steps())
    assert b"caf\\xe9.ubx" in recording.warnings()[0].encode()


@pytest.mark.parametrize("block_epochs", [101, 1024])
def test_missing_files_do_not_pass_for_an_outage(block_epochs, tmp_path):
    """Three and a half hours with the day before's navigation file, and messages for the first and third."""
    text = data("egnos-paris/opmt1610.16o").read_text()
    (part := tmp_path / "part.16o").write_text(text[: text.index(" 16  6  9  3 30  0.0")])
    recording = recording_of(part, *(data(f"egnos-paris/{name}") for name in ("brdc1600.16n", "h00.ems", "h02.ems")))
    gaps = Gaps(())
    for step, solutions in Replay(recording, Settings(), block_epochs=block_epochs).steps():
        gaps.add(step, solutions.time_s if solutions else (), solutions)
    messages, ephemerides = gaps.warnings()
    assert messages.startswith("89 measured minutes have no SBAS")  # h02.ems begins with one sent at 01:59:59
    assert "minutes lack GPS ephemerides" in ephemerides


def test_a_geo_heard_late_does_not_look_available_throughout(tmp_path):
    seconds = stream(Scenario(faults=(Fault("lost", 0, 660),)), 700)[5:]
    (log := tmp_path / "late.ubx").write_bytes(b"".join(seconds))
    assert "11 minutes in" in run("replay", log).stderr
    counted = run("replay", log, "--geo", 136)
    assert ("695 epochs" in counted.stdout, "11 measured minutes have no SBAS" in counted.stderr) == (True, True)


def test_an_npa_map_says_when_it_lacks_klobuchar(tmp_path):
    lines = data("egnos-paris/brdc1610.16n").read_text().splitlines(keepends=True)
    (bare := tmp_path / "bare.16n").write_text("".join(line for line in lines if "ION " not in line[60:64]))
    for operation, lacks in (("NPA", True), ("APV-I", False)):
        arguments = "--at", "2016-06-09T01:10", "--step", 20, "--operation", operation
        assert ("ionosphere coefficients" in run("map", bare, data("egnos-paris/h01.ems"), *arguments).stderr) == lacks


@pytest.mark.parametrize("name", ["replay", "compare"])
def test_a_height_above_sea_level_is_pointed_out(name, log):
    assert run(name, log, *HERE).stderr == ""
    assert "m up from the known position" in run(name, log, "--llh", "47,8,452").stderr


def test_a_passing_fault_is_not_blamed_on_the_position():
    offset, errors_m = GrossOffset(), np.random.default_rng(1).normal(size=(1000, 3))
    errors_m[:300] += 100
    offset.add(errors_m)
    assert offset.warnings() == []


def test_compare_finds_ionex_in_a_directory(tmp_path):
    for name in ("formats/opmt1600.16o.gz", "formats/igsg1600.16i.gz", "egnos-paris/brdc1600.16n"):
        (tmp_path / Path(name).name).symlink_to(data(name))
    result = run("compare", tmp_path, "--position", PARIS_POSITION, "--method", "ionex")
    assert (result.stderr, "over the 2880 epochs" in result.stdout) == ("", True)


def test_indices_are_written_as_whole_numbers(log, tmp_path):
    run("replay", log, *PERIOD, "--satellites-csv", tmp_path / "terms.csv")
    used = next(row for row in read_csv(tmp_path / "terms.csv") if not row["reason"])
    assert all(used[name].isdigit() for name in ("udrei", "iode", "ionosphere_from_grid"))


def test_a_dash_is_no_directory(log):
    with pytest.raises(click.BadParameter, match="name of a directory"):
        cli.get_command(None, "map").make_context("map", [str(log), "--out", "-"])
