"""decode, convert, and replay of the formats that have a reference."""

import gzip
import json
import subprocess

import pytest

from tests.formats.decoding import read_file, recorded
from tests.support.agreement import assert_agrees
from tests.support.commands import SBASD, read_csv, replay_rows, sbasd
from tests.support.needs import PARIS_POSITION, data, program

PARIS = ("egnos-paris/opmt1610.16o", "egnos-paris/brdc1610.16n")


def test_msas_from_a_novatel_agrees_with_glab():
    options = "--position", "-3869303,3436574,3717374", "--mode", "pa", "--smoothing", "0"
    rows = replay_rows(data("logs/msas-japan.gps"), *options)
    assert_agrees(rows, read_csv(data("logs/msas-japan-reference.csv")), same_satellites=0.95)


def test_rinex_b_gives_the_same_results_as_ems():
    from_b, from_ems = (
        replay_rows(*map(data, (*PARIS, name)), "--position", PARIS_POSITION)
        for name in ("formats/h02.16b.gz", "egnos-paris/h02.ems")
    )
    assert from_b == from_ems
    assert sum(row["mode"] == "PA" for row in from_b) > 100


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    """The hour of RINEX-B, in each format."""
    paths = [tmp_path_factory.mktemp("converted") / name for name in ("h02.ems", "h02.16B", "h02.sbs")]
    for path in paths:
        assert sbasd("convert", data("formats/h02.16b.gz"), "--out", path).stderr == "3600 messages of PRN 120\n"
    return paths


def test_convert_writes_what_esa_and_glab_write(converted):
    ems, rinex_b, _ = converted
    assert ems.read_text().splitlines() == data("egnos-paris/h02.ems").read_text().splitlines()
    glab = recorded("formats/h02.16b.gz").decode()
    assert rinex_b.read_text().splitlines()[2:] == [line.rstrip() for line in glab.splitlines()[2:]]
    assert [read_file(path)[0] for path in converted] == [read_file(data("egnos-paris/h02.ems"))[0]] * 3


def test_rtklib_solves_with_what_convert_writes(converted, tmp_path):
    (tmp_path / "conf").write_text("pos1-sateph=brdc+sbas\npos1-ionoopt=sbas\npos1-tropopt=sbas\n")
    span = "-ts", "2016/06/09", "02:00:00", "-te", "2016/06/09", "03:00:00"

    def solutions(messages):
        arguments = [program("rnx2rtkp"), "-k", tmp_path / "conf", *span, *map(data, PARIS), messages]
        lines = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout.splitlines()
        return [line for line in lines if not line.startswith("%")]

    original = solutions(data("egnos-paris/h02.ems"))
    assert sum(line.split()[5] == "3" for line in original) > 100  # its quality flag for SBAS
    assert solutions(converted[0]) == solutions(converted[2]) == original


def test_convert_merges_logs_of_several_receivers_and_picks_a_geo():
    logs = data("logs/egnos-septentrio.sbf"), data("logs/msas-japan.gps"), data("logs/legacy-1004.rtcm3")
    result = sbasd("convert", *logs, "--to", "sbs", "--out", "-", "--geo", "129", "--geo", "136")
    assert [line.split()[2] for line in result.stdout.splitlines()] == ["129"] * 319 + ["136"] * 12
    assert "measurements" not in result.stderr


def test_an_output_named_gz_is_compressed(tmp_path):
    sbasd("convert", data("egnos-paris/h02.ems"), "--out", tmp_path / "out.ems.gz")
    written = gzip.decompress((tmp_path / "out.ems.gz").read_bytes())
    assert written.splitlines() == recorded("egnos-paris/h02.ems").splitlines()


def test_convert_keeps_a_file_that_it_cannot_replace(tmp_path):
    out = tmp_path / "kept.ems"
    out.write_bytes(content := data("egnos-paris/h02.ems").read_bytes()[:900])
    assert "no SBAS L1 messages" in sbasd("convert", data("logs/novatel-range.gps"), "--out", out, expect=1).stderr
    assert "one of the inputs" in sbasd("convert", out, "--out", out, expect=1).stderr
    assert "--to" in sbasd("convert", out, "--out", tmp_path / "what.txt", expect=2).stderr
    assert (list(tmp_path.iterdir()), out.read_bytes()) == ([out], content)


def test_decode_gives_one_object_a_message_in_order():
    messages = [json.loads(line) for line in sbasd("decode", data("egnos-paris/h02.ems")).stdout.splitlines()]
    lines = [line.split() for line in data("egnos-paris/h02.ems").read_text().splitlines()]
    assert [(message["prn"], message["type"]) for message in messages] == [(120, int(words[7])) for words in lines]


def test_decode_from_standard_input_with_filters():
    arguments = [*SBASD, "decode", "-", "--geo", "123", "--type", "24"]
    result = subprocess.run(arguments, input=data("formats/sisnet-egnos.txt").read_bytes(), capture_output=True)
    assert [(m["prn"], m["type"]) for m in map(json.loads, result.stdout.splitlines())] == [(123, 24)] * 2


def test_decode_into_a_pipe_that_closes():
    arguments = [*SBASD, "decode", data("egnos-paris/h02.ems")]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert json.loads(process.stdout.readline())["prn"] == 120
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "No such file"), (b"", "no data"), (b"Minutes of the meeting\n", "no known format")]
)
def test_a_file_that_cannot_be_used_is_named(content, cause, tmp_path):
    path = tmp_path / "input"
    if content is not None:
        path.write_bytes(content)
    stderr = sbasd("decode", path, expect=1).stderr
    assert stderr.startswith(f"sbasd: {path}: ")
    assert cause in stderr
