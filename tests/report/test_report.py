"""sbasd report, run as a user would."""

import html
import json
import os
import subprocess
import sys

import pytest
from pytest import approx

from sbasd.analysis.report import canvas
from sbasd.analysis.report.front_page import front_page
from sbasd.analysis.report.html_page import as_html
from sbasd.analysis.report.stored_days import from_stored_days
from sbasd.analysis.statistics.coverage import Period
from sbasd.analysis.statistics.evaluation import Evaluation
from sbasd.gnss.time import gps_iso, midnight_s
from sbasd.sbas.operations import OPERATIONS
from sbasd.simulator.scenario import Fault, Scenario
from tests.storage.helpers import description, record, seconds
from tests.support.commands import read_csv, sbasd
from tests.support.needs import PARIS_POSITION, data, paris_sky, program
from tests.support.simulated import write_ubx

NAME = '=1+1 <script>alert("é")</script> & {{ 7*7 }} $x$'
MIDNIGHT_S = midnight_s(2025, 3, 6)
FAULTS = Fault("bias", 500, 10), Fault("lost", 560, 20, geo=123), Fault("storm", 700, 200, size=10)
SCENARIO = Scenario(start_s=MIDNIGHT_S - 600, geos=(123, 136), faults=FAULTS)
PERIOD = MIDNIGHT_S - 200, MIDNIGHT_S + 400


def report(directory, *arguments):
    sbasd("report", *arguments, "--out", directory)
    return json.loads((directory / "report.json").read_text())


def pdf_text(directory, *options):
    command = [program("pdftotext"), "-layout", *options, directory / "report.pdf", "-"]
    return " ".join(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def verdict_of(found, operation, geo):
    return next(one for one in found["verdicts"] if (one["operation"], one["geo"]) == (operation, geo))


@pytest.fixture(scope="module")
def paris(tmp_path_factory):
    directory = tmp_path_factory.mktemp("paris")
    inputs = data("egnos-paris/opmt-1hz.crx.gz"), *paris_sky(range(8))
    return directory, report(directory, *inputs, "--position", PARIS_POSITION, "--end", "2016-06-09T08:00")


def test_paris_agrees_with_glab(paris):
    (geo,) = paris[1]["geos"]
    found = [geo["accuracy"][name]["p95_m"] for name in ("hpe", "vpe", "hpl", "vpl")]
    assert found == approx([1.03, 1.59, 15.54, 19.35], abs=0.03)
    assert (geo["integrity"]["mi"], geo["stanford_esa"]["vertical"]["mi"]) == (0, 0)
    assert geo["stanford_esa"]["epochs"] == geo["availability"]["valid"]
    reference = read_csv(data("egnos-paris/reference-1hz.csv.gz"))
    available = sum(float(row["hpl"]) <= 40 and float(row["vpl"]) <= 20 for row in reference)
    assert geo["operations"]["APV-II"]["availability"]["available"] == approx(available, abs=5)
    assert verdict_of(paris[1], "APV-I", 120)["verdict"] == "met"
    assert verdict_of(paris[1], "APV-II", 120)["missed"] == ["availability", "continuity"]


def test_paris_messages_and_quiet_ionosphere(paris):
    messages = paris[1]["geos"][0]["messages"]
    lines = [line.split() for path in paris_sky(range(8))[1:] for line in path.read_text().splitlines()]
    types = [int(line[7]) for line in lines if line[4:6] != ["00", "00"]]  # the measurements begin at 00:01
    counts = {str(kind): types.count(kind) for kind in set(types)}
    assert {kind: one["count"] for kind, one in messages["types"].items()} == counts
    assert [alarm["time"][11:] for alarm in messages["alarms"]] == ["02:31:14", "03:28:22", "04:56:05"]
    assert messages["mt6_runs"] == {"single": 0, "alarm": 3, "other": 0}
    assert paris[1]["ionosphere"]["alerts"] == []


def test_the_first_page_holds_the_verdicts(paris):
    first = pdf_text(paris[0], "-l", "1")
    for words in (
        "Station OPMT",
        "2016-06-09 08:00:00 GPS time",
        "smoothing 100 s",
        "APV-I 120 Met",
        "APV-II 120 MISSED",
    ):
        assert words in first
    assert "Stanford-ESA diagrams" in pdf_text(paris[0])


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """From a data directory, across midnight, with the position that the daemon stored."""
    root = tmp_path_factory.mktemp("faulty")
    record(root / "data", seconds(SCENARIO, 1100), NAME, description(SCENARIO.position_xyz_m))
    period = "--start", gps_iso(PERIOD[0]), "--end", gps_iso(PERIOD[1])
    return root, report(root / "out", root / "data", "--station", NAME, *period, "--no-stanford-esa")


def test_faults_are_counted_and_explained(faulty):
    found = faulty[1]
    assert (found["epochs"]["expected"], found["epochs"]["measured"]) == (600, 600)
    assert [(geo["integrity"]["mi"], geo["messages"]["lost"]) for geo in found["geos"]] == [(10, 20), (10, 0)]
    assert [[day["mi"] for day in geo["days"]] for geo in found["geos"]] == [[10, 0], [10, 0]]
    assert verdict_of(found, "APV-I", 136)["missed"] == ["integrity", "availability", "continuity"]
    causes = {geo["cause"] for event in found["events"] for geo in event["geos"] if geo["geo"] == event["geo"]}
    assert causes == {"range_error", "messages_lost", "ionosphere"}
    assert {alert["kind"] for alert in found["ionosphere"]["alerts"]} == {"ionosphere_roti", "ionosphere_give"}
    ionosphere = found["geos"][1]["ionosphere"]
    assert ionosphere["give"]["max_m"] >= 14
    assert max(one["greatest_roti_tecu_min"] or 0 for one in ionosphere["satellites"].values()) > 0.5
    assert "simulated" in pdf_text(faulty[0] / "out", "-l", "1")


@pytest.mark.parametrize("start", ["2025-03-06T01:00", "2025-03-07"])
def test_a_day_of_station_outage_has_a_report_that_says_so(faulty, tmp_path, start):
    found = report(tmp_path, faulty[0] / "data", "--start", start, "--end", "2025-03-08")
    assert (found["station"], found["epochs"]["measured"], found["truth"]["kind"]) == (NAME, 0, "position")
    assert {one["verdict"] for one in found["verdicts"]} == {"incomplete"}
    assert [warning[:14] for warning in found["warnings"] if "simulated" not in warning] == ["Station outage"]


@pytest.mark.parametrize("end", ["2025-03-05", "2025-03-05T23:30"])
def test_the_time_before_the_first_recording_is_no_outage(faulty, tmp_path, end):
    period = "--start", "2025-03-04", "--end", end
    assert "lies before" in sbasd("report", faulty[0] / "data", *period, "--out", tmp_path / "out", expect=1).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("span_s", [3, 267, 3600, 36_000, 86_400, 2 * 86_400])
def test_a_small_plot_has_few_time_labels(span_s):
    _, (axes,) = canvas.panels(1)
    canvas.time_axis(axes, MIDNIGHT_S, MIDNIGHT_S + span_s, few_labels=True)
    assert 2 <= len(axes.get_xticks()) <= 3


def test_the_station_name_stays_text(faulty):
    out = faulty[0] / "out"
    page = (out / "report.html").read_text()
    assert "<script" not in page
    assert NAME in html.unescape(page)
    assert NAME in pdf_text(out)
    assert {row["station"] for row in read_csv(out / "days.csv")} == {f"'{NAME}"}


def test_the_page_stands_alone_in_a_browser(faulty):
    playwright = pytest.importorskip("playwright.sync_api")
    requested = []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=program("chromium")).new_page()
        page.on("request", lambda request: requested.append(request.url))
        page.goto((faulty[0] / "out" / "report.html").as_uri(), timeout=120_000)
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert NAME in page.title()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert len(widths) > 12
    assert min(widths) > 1000
    assert [url for url in requested if not url.startswith("data:")] == requested[:1]


def test_reprocessed_days_give_the_same_figures(faulty):
    root, expected = faulty
    sbasd("reprocess", root / "data", "--out", root / "solved", "--workers", "1")
    operations = dict.fromkeys([OPERATIONS["APV-I"], *OPERATIONS.values()])
    found, _ = from_stored_days(
        root / "solved", None, Evaluation(Period(*PERIOD), list(operations), with_subsets=False)
    )
    assert (found["verdicts"], found["epochs"]) == (expected["verdicts"], expected["epochs"])
    assert [geo["messages"] for geo in found["geos"]] == [geo["messages"] for geo in expected["geos"]]
    assert b"simulated" in as_html(front_page(found), "")
    assert "Leave out --mask" in sbasd("report", root / "solved", "--out", root, "--mask", "9", expect=2).stderr


@pytest.fixture(scope="module")
def short_log(tmp_path_factory):
    return write_ubx(tmp_path_factory.mktemp("short") / "log.ubx", Scenario(), 400)


def test_a_track_that_covers_part_of_the_period(short_log, tmp_path):
    rows = [f"{gps_iso(Scenario().start_s + second)},47,8,497" for second in range(300, 350)]
    (tmp_path / "track.csv").write_text("\n".join(["time,latitude,longitude,height", *rows]))
    found = report(tmp_path, short_log, "--track", tmp_path / "track.csv", "--operation", "lpv-200")
    up = found["geos"][0]["accuracy"]["up"]
    assert (up["epochs"], up["mean_m"]) == approx((50, 3), abs=0.6)
    assert [(one["operation"], one["verdict"]) for one in found["verdicts"]] == [("LPV-200", "incomplete")]
    assert "rests on as few as" in found["warnings"][0]
    assert "have no reference position" in found["warnings"][1]


def test_without_truth_there_are_levels_alone(short_log, tmp_path):
    found = report(tmp_path, short_log, "--start", gps_iso(Scenario().start_s + 300))
    (geo,) = found["geos"]
    assert (geo["accuracy"]["hpe"], geo["accuracy"]["vpl"]["epochs"]) == (None, 100)
    assert verdict_of(found, "APV-I", 136)["verdict"] == "incomplete"
    text = pdf_text(tmp_path)
    assert "Protection levels" in text
    assert "Stanford" not in text


def test_an_operation_whose_mode_was_not_asked_for_has_not_missed(short_log, tmp_path):
    found = report(tmp_path, short_log, "--mode", "npa", "--llh", "47.001,8,500", "--no-stanford-esa")
    assert [verdict_of(found, name, 136)["verdict"] for name in ("NPA", "APV-I")] == ["missed", "incomplete"]
    assert "Only NPA was solved" in found["warnings"][-2]
    assert "another place than the reference" in found["warnings"][-1]


def test_an_empty_period_is_reported_as_such(short_log, tmp_path):
    found = report(tmp_path, short_log, "--llh", "47,8,500", "--start", "2025-03-07", "--end", "2025-03-08")
    assert {one["verdict"] for one in found["verdicts"]} == {"incomplete"}
    assert "no measurements in this period" in pdf_text(tmp_path, "-l", "1")


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["--start", "2025-03-05", "--end", "2025-03-04"], 2, "--end must be later"),
        (["--start", "2025-03-07"], 1, "no measurements in the period"),
        (["--operation", "landing"], 2, "choose from NPA"),
        (["--track", "a.csv", "--llh", "47,8,500"], 78, "Keep one"),
        (["--out", os.devnull], 1, "not a directory"),
    ],
)
def test_refusals(short_log, tmp_path, arguments, code, words):
    assert words in sbasd("report", short_log, "--out", tmp_path / "out", *arguments, expect=code).stderr
    assert not (tmp_path / "out").exists()


def test_a_missing_extra_names_the_install_command(short_log, tmp_path):
    code = "import sys; sys.modules['matplotlib'] = None; from sbasd.cli.main import main; main()"
    result = subprocess.run([sys.executable, "-c", code, "report", short_log, "--out", tmp_path], capture_output=True)
    assert result.returncode == 1
    assert b'pip install ".[plot]"' in result.stderr
