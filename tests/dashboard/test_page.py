"""The page in Chromium, fed with payloads of the test's choosing."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from sbasd.engine.payloads import stamp
from tests.dashboard.browser import PHONE, visit
from tests.dashboard.samples import MARKUP, START_S, active, alert, satellites, solution, source, status, will
from tests.dashboard.served import ServedBench


@pytest.fixture
def bench():
    with ServedBench() as bench:
        bench.healthy()
        yield bench


def described(page, selector):
    return expect(page.locator(f"canvas{selector}, {selector} canvas"))


def test_stanford_counts_hold_the_past_and_follow_new_epochs_and_the_chosen_operation(browser, bench):
    vpe_and_vpl = [(15, 15), (16, 15), (50, 35), (51, 50), (2, 51), (70, 60), (2, 40)]
    for second, (vpe, vpl) in enumerate(vpe_and_vpl, 1):
        bench.send("paris/geo/120/solution", solution(second, vpe=vpe, vpl=vpl))

    def counts_are(*counts):
        text = "Normal {}; MI {}; HMI {}; Unavailable {}; Unavailable, MI {}".format(*counts)
        described(page, "#stanford-vertical").to_have_attribute("aria-label", text)

    with visit(browser, bench.url) as page:
        counts_are(3, 2, 1, 1, 1)
        page.select_option("#operation", "LPV-200")
        counts_are(2, 1, 1, 2, 2)
        bench.send("paris/geo/120/solution", solution(3603))  # an hour after the fourth epoch
        counts_are(1, 0, 0, 2, 2)
        described(page, "#vertical").to_have_attribute("aria-label", "VPE 2.00, VPL 15.00")


def test_markup_is_shown_as_text_and_malformed_payloads_are_ignored(browser, bench):
    name = "<i>&station=x#"
    sources = [source(name=MARKUP, problem=MARKUP, counts={MARKUP: 1})]
    operations = [{"name": MARKUP, "hal_m": 40, "val_m": 50}]
    bench.send(f"{name}/status", status(name, sources=sources, operations=operations, version=MARKUP))
    bench.send(f"{name}/geo/120/solution", solution())
    bench.send(f"{name}/geo/120/satellites", satellites(satellite=MARKUP, reason=MARKUP))
    bench.send(f"{name}/alerts/active", active(alert(MARKUP, summary=MARKUP, evidence={MARKUP: MARKUP})))
    bench.send(f"{name}/geo/120/solution", b'{"hpl": "<b>"')
    with visit(browser, bench.url) as page:
        page.locator(".card", has_text=name).click()
        expect(page.locator("#heading .station")).to_have_text(name)
        for panel in ("#verdict", "#services", "#active", "#satellites", "#history", "#sources"):
            expect(page.locator(panel)).to_contain_text(MARKUP)
        expect(page.locator("#sources")).to_contain_text("ignored: 1")
        assert page.locator("img, i, #injected").count() == 0


def test_only_the_worst_satellite_and_a_message_that_is_due_are_flagged(browser, bench):
    residuals = {"G01": -9.0, "G02": 74.0, "G03": 1.0}
    tracked = [
        satellites(satellite=name, used=True, normalised_residual=residual)["satellites"][0]
        for name, residual in residuals.items()
    ]
    bench.send("paris/geo/120/satellites", satellites() | {"satellites": tracked})
    ages = [{"type": kind, "name": "", "age_s": age_s, "timeout_s": 12} for kind, age_s in ((2, 12), (3, 13), (6, 900))]
    bench.send("paris/status", status(geos=[status()["geos"][0] | {"messages": ages}]))
    with visit(browser, bench.url) as page:
        expect(page.locator("#satellites .failed th")).to_have_text(["✕G02"])
        expect(page.locator("#messages .late b")).to_have_text(["MT3"])


def test_a_server_that_hangs_turns_the_page_stale_and_it_recovers(browser, bench):
    with visit(browser, bench.url) as page:
        expect(page.locator("h1")).to_have_text("Safe and available")
        thaw = bench.freeze()
        try:
            expect(page.locator("h1")).to_have_text("Connection lost")
            assert page.locator('[data-level="ok"]').count() == 0
            assert page.title().startswith("? Connection lost")
            expect(page.locator("#timelines")).to_have_class("old")
        finally:
            thaw.set()
        expect(page.locator("h1")).to_have_text("Safe and available")


def test_other_methods_are_listed_while_they_are_published(browser, bench):
    bench.send("paris/compare/klobuchar", solution(hpe=2.5, vpe=4, method="klobuchar", needs=None))
    with visit(browser, bench.url) as page:
        expect(page.locator("#methods tbody tr > *")).to_have_text(["klobuchar", "2.50", "4.00"])
        bench.now_s += 100
        expect(page.locator("#methods")).to_be_hidden()


def test_the_map_and_the_outlook_appear_and_are_marked_once_old(browser, bench):
    head = {**stamp(START_S), "geo": 120}
    area = {"latitudes": [50, 55], "longitudes": [175, 180, 185], "operation": "APV-I", "without_orbit": ["G05"]}
    tables = {"available": [[True, True, False], [None]], "hpl": [[10, 12, None]], "vpl": []}  # ragged, too
    points = [{"offset_s": 60 * minute, "hpl": 10, "vpl": 60 if minute == 30 else None} for minute in range(61)]
    outages = [{"operation": "APV-I", "start": stamp(START_S + 1817)["time"], "end": None}]
    prediction = {"prediction": True, "step_s": 60, "points": points, "outages": outages, "without_orbit": []}
    with visit(browser, bench.url) as page:
        expect(page.locator("#sky")).to_be_visible()
        expect(page.locator("#map")).to_be_hidden()
        bench.send("paris/geo/120/map", head | area | tables)
        bench.send("paris/geo/120/outlook", head | prediction)
        described(page, "#map").to_have_attribute("aria-label", "APV-I is available at 2 of 6 points")
        expect(page.locator("#map")).to_contain_text("no orbit yet for G05")
        expect(page.locator("#outlook")).to_contain_text(re.compile("Prediction.*APV-I out at 02:30"))
        expect(page.locator(".old")).to_have_count(0)
        bench.send("paris/geo/120/solution", solution(1000))
        expect(page.locator("#map.old, #outlook.old")).to_have_count(2)


def test_hundreds_of_stations_with_the_troubled_first_and_the_network_alert_on_top(browser, bench):
    for number in range(400):
        bench.healthy(f"s{number:03d}")
    bench.send("s300/status", will("s300"))
    bench.send("s399/geo/120/solution", solution(1, hpe=11))
    with visit(browser, bench.url) as page:
        expect(page.locator("h1")).to_have_text("1 of 401 stations critical")
        expect(page.locator(".card .name b")).to_have_text(["s399", "s300"])
        expect(page.locator(".chip")).to_have_count(399)
        bench.send("_network/alerts/active", active(alert("network_mi", geo=None), name="_network"))
        expect(page.locator("h1")).to_have_text("Network alert")
        page.fill("#filter", "S123")
        expect(page.locator(".card .name b")).to_have_text(["s123"])
        page.click(".card")
        expect(page.locator("#heading")).to_contain_text("1 critical")
        expect(page.locator("#active")).to_contain_text("summary of network_mi")


def test_a_phone_shows_the_verdict_and_the_alert_without_scrolling_in_either_theme(browser, bench):
    bench.send("paris/geo/120/satellites", satellites(used=True))
    bench.send("paris/alerts/active", active(alert(summary="x" * 300)))
    with visit(browser, bench.url, PHONE, color_scheme="dark") as page:

        def brightness():
            colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
            return np.mean([int(part) for part in re.findall(r"\d+", colour)])

        expect(page.locator("#active .alert")).to_be_in_viewport(ratio=1)
        expect(page.locator("#verdict")).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        assert brightness() < 50
        page.select_option("#theme", "light")
        assert brightness() > 200


def test_the_server_is_read_only_and_serves_nothing_but_its_own_files(browser, bench):
    with browser.new_context() as context:
        assert context.request.post(bench.url + "api/state").status == 405
        assert context.request.get(bench.url + "static/..%2Fserver.py").status == 404
        assert context.request.get(bench.url + "api/state?from=nan&geo=x").ok
