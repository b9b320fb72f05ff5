"""/metrics and /healthz. The numbers are read from the current payloads when Prometheus asks."""

import asyncio
from collections.abc import Callable, Iterator

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from sbasd.engine.payloads import Payload

Statuses = Callable[[], list[Payload]]
NewestSolutions = Callable[[], list[tuple[str, Payload]]]  # with the name of the station

STATES = ("starting", "acquiring", "monitoring", "no_measurements", "offline")
MODES = ("PA", "NPA", "none")

_GEO = ("station", "geo")
_GAUGES = {
    "info": ("Version, and whether the data is simulated.", ("station", "version", "simulated")),
    "state": ("1 for the state the station is in.", ("station", "state")),
    "active_alerts": ("Alerts raised and not yet cleared.", ("station",)),
    "undelivered_alerts": ("Alerts on disk that wait for delivery.", ("station",)),
    "broker_connected": ("1 if the station's MQTT connection is up.", ("station",)),
    "source_up": ("1 if the source is connected and reports no problem.", ("station", "source")),
    "mode": ("1 for the mode of the newest solution.", (*_GEO, "mode")),
    "operation_available": ("1 if the protection levels meet the operation's limits.", (*_GEO, "operation")),
    "satellites_used": ("Satellites in the newest solution.", _GEO),
    "hpe_meters": ("Horizontal position error.", _GEO),
    "vpe_meters": ("Vertical position error.", _GEO),
    "hpl_meters": ("Horizontal protection level.", _GEO),
    "vpl_meters": ("Vertical protection level.", _GEO),
    "safety_index": ("The greater of HPE / HPL and VPE / VPL. Above 1 is misleading information.", _GEO),
    "message_age_seconds": ("Stream time since the last SBAS message of this type.", (*_GEO, "message_type")),
    "message_timeout_seconds": ("Age at which that type times out.", (*_GEO, "message_type")),
}
_COUNTERS = {
    "events": ("The counts of the station's status.", ("station", "event")),
    "source_events": ("The counts of each source.", ("station", "source", "event")),
    "geo_events": ("The counts of each GEO.", (*_GEO, "event")),
}
_Sample = tuple[str, tuple[object, ...], float | None]


def add_routes(
    app: web.Application, statuses: Statuses, solutions: NewestSolutions, health: Callable[[], list[str]]
) -> None:
    async def metrics(_: web.Request) -> web.Response:
        registry = CollectorRegistry()
        registry.register(_Stations(statuses(), solutions()))
        ProcessCollector(registry=registry)
        body = await asyncio.to_thread(generate_latest, registry)  # hundreds of stations take most of a second
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def healthz(_: web.Request) -> web.Response:
        problems = health()
        headers = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
        return web.Response(text="\n".join(problems or ["ok"]) + "\n", status=503 if problems else 200, headers=headers)

    app.router.add_get("/metrics", metrics)
    app.router.add_get("/healthz", healthz)


class _Stations(Collector):
    def __init__(self, statuses: list[Payload], solutions: list[tuple[str, Payload]]) -> None:
        self._statuses, self._solutions = statuses, solutions

    def collect(self) -> Iterator[Metric]:
        families: dict[str, GaugeMetricFamily | CounterMetricFamily] = {
            name: family(f"sbasd_{name}", text, labels=labels)
            for family, table in ((GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS))
            for name, (text, labels) in table.items()
        }
        newest = {(station, solution["geo"]): solution for station, solution in self._solutions}
        for status in self._statuses:
            for name, labels, value in _samples(status, newest):
                if value is not None and value == value:  # what does not exist is left out, never 0 or NaN
                    families[name].add_metric([status["station"], *map(str, labels)], value)
        yield from families.values()


def _samples(status: Payload, newest: dict[tuple[str, int], Payload]) -> Iterator[_Sample]:
    yield "info", (status.get("version", ""), str(status.get("simulated", False)).lower()), 1
    yield from (("state", (state,), status["state"] == state) for state in STATES)
    yield "active_alerts", (), status.get("active_alerts")
    yield "broker_connected", (), status.get("broker_connected")
    for event, count in status.get("counts", {}).items():
        yield (event, (), count) if event in _GAUGES else ("events", (event,), count)
    for source in status.get("sources", []):
        if source["state"] != "ended":  # a file that has been read is not down
            yield "source_up", (source["name"],), source["state"] == "up" and not source["problem"]
        yield from (("source_events", (source["name"], event), count) for event, count in source["counts"].items())
    for geo in status.get("geos", []):
        prn = geo["prn"]
        # The last solution before the measurements stopped says nothing of the present.
        current = status["state"] not in ("no_measurements", "offline")
        solution = newest.get((status["station"], prn), {}) if current else {}
        yield from (("mode", (prn, mode), solution.get("mode", "none") == mode) for mode in MODES)
        for operation in status.get("operations", []):
            yield "operation_available", (prn, operation["name"]), operation["name"] in solution.get("operations", ())
        yield "satellites_used", (prn,), len(solution.get("satellites", "").split())
        yield from ((f"{key}_meters", (prn,), solution.get(key)) for key in ("hpe", "vpe", "hpl", "vpl"))
        yield "safety_index", (prn,), solution.get("safety_index")
        for message in geo["messages"]:
            yield "message_age_seconds", (prn, message["type"]), message["age_s"]
            yield "message_timeout_seconds", (prn, message["type"]), message["timeout_s"]
        yield from (("geo_events", (prn, event), count) for event, count in geo["counts"].items())
