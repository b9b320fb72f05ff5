"""Whatever arrives, the store stays sound and bounded."""

import gc
import json
import random
import tracemalloc

import orjson
import pytest

from sbasd.dashboard import store
from tests.dashboard.samples import START_S, Bench, active, alert, satellites, solution, status

SOLUTION = "paris/geo/120/solution"


def rows(bench, **query):
    return bench.view(**query)["station"]["geo"]["rows"]


def test_a_late_page_gets_the_last_hour_and_then_only_what_is_new():
    bench = Bench()
    bench.send("paris/status", status())
    for second in range(4000):
        bench.send(SOLUTION, solution(second))
    assert [row[0] - START_S for row in rows(bench)] == list(range(400, 4000))
    run = bench.view()["station"]["geo"]["run"]
    assert rows(bench, **{"run": run, "from": str(START_S + 3999)}) == [[START_S + 3999, 1, 0, -2, 10, 15]]
    bench.send(SOLUTION, solution(0))  # the recording is played again
    assert len(rows(bench, **{"run": run, "from": str(START_S + 3999)})) == 1


def test_of_a_fast_receivers_epochs_the_misleading_one_is_kept():
    bench = Bench()
    bench.send("paris/status", status())
    for second, vpe in ((0, 2), (0.1, 16), (0.2, 3)):
        bench.send(SOLUTION, solution(second, vpe=vpe))
    assert [row[3] for row in rows(bench)] == [-16]


def test_an_alert_delivered_twice_and_cleared_is_one_episode():
    bench = Bench()
    for payload in (alert(), alert(), alert(second=30, state="cleared", summary="over"), alert()):
        bench.send("paris/alerts", payload)
    (episode,) = bench.view()["episodes"]
    assert (episode["raised"][11:19], episode["cleared"][11:19]) == ("01:59:43", "02:00:13")
    assert episode["summary"] == "summary of mi"


@pytest.mark.parametrize(
    "payload",
    [
        b"{",
        b"[]",
        b"null",
        b"\xff\xfe",
        b"[" * 100_000,
        orjson.dumps(solution(1)).replace(b'"hpl":10.0', b'"hpl":NaN'),
        orjson.dumps({**solution(1), "hpl": "10"}),
        orjson.dumps({**solution(1), "hpl": -1}),
        orjson.dumps({**solution(1), "schema": 2}),
        orjson.dumps(solution(1, reason="x" * store.MAX_PAYLOAD_BYTES)),
    ],
    ids=range(10),
)
def test_a_malformed_payload_changes_nothing(payload):
    bench = Bench()
    bench.healthy()
    bench.send("paris/geo/120/satellites", satellites())
    before = bench.view()
    for topic in ("status", "alerts", "alerts/active", "geo/120/solution", "geo/120/satellites"):
        bench.send(f"paris/{topic}", payload)
    bench.send("other/status", payload)
    after = bench.view()
    assert after.pop("ignored") > before.pop("ignored")
    assert after == before


def test_a_field_from_a_newer_daemon_is_no_fault():
    bench = Bench()
    bench.send("paris/status", status(novel=1))
    bench.send(SOLUTION, solution(novel=1))
    assert bench.view()["station"]["level"] == "ok"


def test_no_damaged_field_breaks_the_view():
    chance, bench = random.Random(1), Bench()
    odd = [None, True, 0, -1, 1e308, 2**70, "", "x", [], [None], {}, {"x": 2**70}]
    makers = {
        "status": status,
        "geo/120/solution": solution,
        "geo/120/satellites": satellites,
        "alerts": alert,
        "alerts/active": lambda: active(alert()),
    }
    for _ in range(2000):
        topic = chance.choice(list(makers))
        holder = payload = makers[topic]()
        key = chance.choice(list(holder))
        while holder[key] and isinstance(holder[key], list | dict) and chance.random() < 0.8:
            holder = holder[key]
            key = chance.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        holder[key] = chance.choice(odd)
        bench.send(f"paris/{topic}", json.dumps(payload).encode())
        assert bench.view()["levels"]
    assert 0 < bench.dashboard.store.ignored < 2000


def test_deleting_the_retained_status_forgets_the_station():
    bench = Bench()
    bench.healthy()
    bench.send("paris/status", b"")
    assert bench.view()["stations"] == []


def test_stations_past_the_limit_are_counted_and_not_kept():
    bench = Bench()
    for number in range(store.MAX_STATIONS + 5):
        bench.send(f"s{number}/status", status())
    view = bench.view()
    assert (len(view["stations"]), view["ignored"]) == (store.MAX_STATIONS, 5)


def test_memory_is_flat_over_days():
    bench, used_bytes = Bench(), []
    tracemalloc.start()
    for day in range(4):
        for second in range(day * 86400, (day + 1) * 86400, 120):
            bench.send(SOLUTION, solution(second))
            bench.send("paris/geo/120/satellites", satellites())
            bench.send("paris/alerts", alert(id=str(second)))
        gc.collect()
        used_bytes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used_bytes[-1] - used_bytes[1] < 15_000  # keeping the solutions alone would add 35,000
