"""What the banner says, and above all when it may not be green."""

import pytest

from sbasd.engine.payloads import stamp
from tests.dashboard.samples import START_S, Bench, active, alert, solution, source, status, will


@pytest.fixture
def bench():
    bench = Bench()
    bench.healthy()
    assert verdict(bench) == ("ok", "Safe and available")
    return bench


def verdict(bench):
    station = bench.view(station="paris")["station"]
    return station["level"], station["headline"]


def cells(bench):
    return {geo["prn"]: [cell["state"] for cell in geo["cells"]] for geo in bench.view()["station"]["geos"]}


@pytest.mark.parametrize("error", [{"hpe": 10.01}, {"vpe": 15.01}])
def test_a_misleading_epoch_is_critical_before_any_alert_arrives(bench, error):
    bench.send("paris/geo/120/solution", solution(1, **error))
    assert verdict(bench) == ("critical", "Misleading information")
    assert cells(bench) == {120: ["unsafe", "unsafe"]}


def test_a_geo_stays_unsafe_until_its_alert_clears_and_takes_over_the_charts(bench):
    bench.send("paris/geo/136/solution", solution(geo=136))
    bench.send("paris/alerts/active", active(alert(geo=136)))
    assert cells(bench) == {120: ["available"] * 2, 136: ["unsafe"] * 2}
    assert bench.view()["station"]["prn"] == 136
    assert bench.view(geo="120")["station"]["prn"] == 120
    bench.send("paris/alerts/active", active())
    assert verdict(bench)[0] == "ok"


def test_a_lost_operation_is_named_with_the_limit_it_misses(bench):
    bench.send("paris/geo/120/solution", solution(1, vpl=35.1))
    assert verdict(bench) == ("warning", "LPV-200 unavailable")
    assert bench.view()["station"]["geos"][0]["cells"][1]["why"] == "VPL above 35 m"


def test_without_a_known_position_nothing_is_called_safe(bench):
    bench.send("paris/geo/120/solution", {**solution(1), "hpe": None, "vpe": None, "safety_index": None})
    assert verdict(bench) == ("waiting", "Available, safety not checked")


@pytest.mark.parametrize(("severity", "level"), [("critical", "critical"), ("warning", "warning"), ("info", "ok")])
def test_an_alert_of_an_unknown_kind_counts_by_its_severity(bench, severity, level):
    bench.send("paris/alerts/active", active(alert("novel", severity=severity)))
    assert verdict(bench)[0] == level


def test_an_alert_that_the_status_counts_is_not_hidden_by_a_lost_list(bench):
    bench.send("paris/status", status(active_alerts=1))
    assert verdict(bench)[0] == "warning"


def test_silence_is_stale_within_five_seconds_even_while_statuses_come(bench):
    bench.now_s += 4.1
    bench.send("paris/status", status())
    assert verdict(bench) == ("stale", "No data")
    assert cells(bench) == {120: ["unknown", "unknown"]}


def test_a_receiver_that_measures_twice_a_minute_is_not_stale_between_epochs(bench):
    for second in (30, 60):
        bench.now_s += 30
        bench.send("paris/geo/120/solution", solution(second))
    bench.now_s += 33
    assert verdict(bench)[0] == "ok"
    bench.now_s += 2
    assert verdict(bench)[0] == "stale"


def test_an_outage_does_not_teach_patience(bench):
    for second in (1, 2, 600):
        bench.now_s = 1000 + second
        bench.send("paris/geo/120/solution", solution(second))
    bench.now_s += 5.1
    assert verdict(bench)[0] == "stale"


def deliver(bench, host_s, after_s):
    bench.now_s += after_s
    bench.send("paris/status", status(host_time=stamp(START_S + host_s)["time"]))
    bench.send("paris/geo/120/solution", solution(bench.now_s))
    return verdict(bench)


def test_a_brokers_backlog_is_not_taken_for_the_present(bench):
    at_half_speed = [deliver(bench, host_s, after_s=2)[1] for host_s in range(12)]
    assert at_half_speed == ["Safe and available"] * 8 + ["Data is late"] * 4
    assert deliver(bench, 24, after_s=2)[0] == "ok"


def test_a_host_clock_that_is_set_or_drifts_is_no_backlog(bench):
    for host_s in (0, 2, 5000, 5002, 100, 102):
        assert deliver(bench, host_s, after_s=2)[0] == "ok"
    for hour in range(1, 50):
        assert deliver(bench, 102 + hour * 3599, after_s=3600)[0] == "ok"


def test_the_last_will_is_believed_at_once(bench):
    bench.send("paris/status", will())
    assert verdict(bench) == ("stale", "Offline")
    assert cells(bench) == {120: ["unknown", "unknown"]}


def test_stopped_measurements_name_the_problem_of_the_source(bench):
    bench.send("paris/status", status(state="no_measurements", sources=[source(problem="unplugged")]))
    assert verdict(bench) == ("stale", "No measurements")
    assert bench.view()["station"]["detail"] == "receiver: unplugged"


def test_what_the_broker_kept_is_not_taken_for_the_present():
    bench = Bench()
    bench.send("paris/status", status(), True)
    bench.send("paris/geo/120/solution", solution(), True)
    assert verdict(bench) == ("stale", "No data")


def test_acquiring_says_what_is_awaited_and_goes_stale_too():
    bench = Bench()
    bench.send("paris/status", status(state="acquiring", awaiting=["the PRN mask (MT1)"]))
    assert verdict(bench) == ("waiting", "Acquiring")
    assert "the PRN mask (MT1)" in bench.view()["station"]["detail"]
    bench.now_s += 7.1
    assert verdict(bench)[0] == "stale"


def test_the_overview_puts_the_troubled_first_and_the_network_is_no_station():
    bench = Bench()
    for name in "abcd":
        bench.healthy(name)
    bench.send("b/geo/120/solution", solution(1, vpl=40))
    bench.send("c/status", will("c"))
    bench.send("d/geo/120/solution", solution(1, vpe=20))
    bench.send("d/alerts/active", active(alert(second=5)))
    bench.send("_network/alerts/active", active(alert("network_mi")))
    view = bench.view()
    assert [station["name"] for station in view["stations"]] == ["d", "c", "b", "a"]
    assert [each["kind"] for each in view["active"]] == ["network_mi", "mi"]
    assert [each["kind"] for each in bench.view(station="a")["active"]] == ["network_mi"]
