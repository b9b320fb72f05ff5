import asyncio
import subprocess

import yaml
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from prometheus_client.parser import text_string_to_metric_families

from sbasd.service import metrics
from tests.dashboard.samples import solution, source, status
from tests.support.needs import PROJECT, program

RULES = PROJECT / "config/prometheus-rules.yml"


def get(path, statuses=(), solutions=(), problems=()):
    async def ask():
        app = web.Application()
        metrics.add_routes(app, lambda: statuses, lambda: solutions, lambda: problems)
        async with TestClient(TestServer(app)) as client, client.get(path) as response:
            return response.status, await response.text()

    return asyncio.run(ask())


def scrape(of_station, newest=None):
    return get("/metrics", [of_station], [(of_station["station"], newest or solution())])[1]


def values(text, name):
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return [sample.value for sample in samples if sample.name == name]


def promtool(*arguments, text=None):
    result = subprocess.run([program("promtool"), *arguments], input=text, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_metrics_carry_the_newest_solution_and_pass_promtool_whatever_a_source_is_called():
    text = scrape(status(sources=[source(name='a"b\\c\nd')]), solution(vpl=40))
    promtool("check", "metrics", text=text)
    assert values(text, "sbasd_vpl_meters") == [40]
    assert values(text, "sbasd_operation_available") == [1, 0]
    assert values(text, "sbasd_satellites_used") == [5]


def test_a_number_that_does_not_exist_is_left_out():
    assert values(scrape(status(), {**solution(), "vpl": float("nan")}), "sbasd_vpl_meters") == []
    stopped = scrape(status(state="no_measurements"))
    assert values(stopped, "sbasd_hpl_meters") == []
    assert values(stopped, "sbasd_operation_available") == [0, 0]


def test_healthz_names_each_problem():
    assert get("/healthz") == (200, "ok\n")
    assert get("/healthz", problems=["one", "two"]) == (503, "one\ntwo\n")


def series_of(*scrapes):
    """Five minutes of the first scrape, then 25 of the last, as promtool writes series."""
    columns = {}
    for text in scrapes[0], scrapes[-1]:
        for family in text_string_to_metric_families(text):
            for name, labels, value, *_ in family.samples:
                labelled = ",".join(f'{key}="{label}"' for key, label in labels.items())
                columns.setdefault(f'{name}{{job="sbasd",instance="pi",{labelled}}}', []).append(value)
    return [{"series": name, "values": f"{row[0]:f}+0x5 {row[-1]:f}+0x25"} for name, row in columns.items()]


def test_each_rule_fires_on_its_own_fault_as_the_daemon_reports_it(tmp_path):
    def station(newest=None, **changes):
        return series_of(healthy, scrape(status(**{"broker_connected": True, **changes}), newest))

    healthy = scrape(status(broker_connected=True))
    misled = [{**status()["geos"][0], "counts": {"misleading_epochs": 1}}]
    up = [{"series": 'up{job="sbasd",instance="pi"}', "values": "1+0x30"}]
    starts = [{"series": 'process_start_time_seconds{job="sbasd"}', "values": "0+60x30"}]
    cases = {
        None: (29, station(sources=[source(), source(name="file", state="ended")]) + up),
        "SbasdDown": (29, [{**up[0], "values": "1 0+0x30"}]),
        "SbasdNotScraped": (29, []),
        "SbasdRestarting": (29, starts + up),
        "SbasdNoMeasurements": (29, station(state="no_measurements") + up),
        "SbasdMisleadingInformation": (7, station(geos=misled) + up),
        "SbasdAlertsUndelivered": (29, station(counts={"undelivered_alerts": 2}) + up),
        "SbasdBrokerUnreachable": (29, station(broker_connected=False) + up),
        "SbasdSourceDown": (29, station(sources=[source(state="down")]) + up),
        "SbasdStillAcquiring": (29, station(solution(vpl=99), state="acquiring") + up),
        "SbasdOperationUnavailable": (29, station(solution(vpl=40)) + up),
    }
    assert set(cases) == {None, *(rule["alert"] for rule in yaml.safe_load(RULES.read_text())["groups"][0]["rules"])}
    firing = 'count by (alertname) (ALERTS{alertstate="firing"})'
    tests = [
        {
            "interval": "1m",
            "input_series": series,
            "promql_expr_test": [
                {
                    "expr": firing,
                    "eval_time": f"{minute}m",
                    "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1}] if name else [],
                }
            ],
        }
        for name, (minute, series) in cases.items()
    ]
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": tests}))
    promtool("check", "rules", RULES)
    promtool("test", "rules", tmp_path / "test.yml")
