"""What the page is sent each second."""

import heapq
import math
from collections.abc import Mapping

from sbasd.dashboard.store import MAX_ALERT_HISTORY, GeoRecord, StationRecord, Store, time_s_of
from sbasd.dashboard.verdict import LEVELS, SEVERITIES, judge
from sbasd.engine.payloads import Payload
from sbasd.sbas.reasons import Reason
from sbasd.schemas import NETWORK

MAX_ALERTS_SHOWN = 50
METHOD_PATIENCE_S = 65.0
_REASON_TEXTS = {reason.label: reason.text for reason in Reason}


def state_view(store: Store, query: Mapping[str, str], now_s: float) -> Payload:
    """Every station's verdict, and the detail of the one asked for, or of the only one."""
    verdicts = [
        {**judge(station, now_s), "simulated": station.status.get("simulated", False), "alerts": len(station.active)}
        for name, station in store.stations.items()
        if name != NETWORK
    ]
    verdicts.sort(key=lambda verdict: (LEVELS.index(verdict["level"]), verdict["name"]))
    name = query.get("station") or (verdicts[0]["name"] if len(verdicts) == 1 else None)
    verdict = next((verdict for verdict in verdicts if verdict["name"] == name), None)
    concerned = [station for station in store.stations.values() if not verdict or station.name in (name, NETWORK)]
    active = [{**alert, "station": station.name} for station in concerned for alert in station.active]
    active.sort(key=lambda alert: (SEVERITIES.index(alert["severity"]), -time_s_of(alert)))
    past = heapq.nlargest(
        MAX_ALERT_HISTORY,
        (entry for station in concerned for entry in reversed(station.alert_history.values())),
        key=lambda entry: entry[0],
    )
    return {
        "stations": verdicts,
        "active": active[:MAX_ALERTS_SHOWN],
        "active_count": len(active),
        "past": [alert for _, alert in past],
        "ignored": store.ignored,
        "station": verdict and _station_view(store.stations[verdict["name"]], verdict, query, now_s),
    }


def _station_view(station: StationRecord, verdict: Payload, query: Mapping[str, str], now_s: float) -> Payload:
    prn = _chosen_geo(verdict["geos"], query.get("geo"))
    methods = {method: latest.read() for method, latest in sorted(station.methods.items())}
    return {
        "name": station.name,
        "status": station.status,
        "prn": prn,
        "geo": _geo_view(station.geos[prn], query, now_s) if prn in station.geos else None,
        "methods": [
            {**payload, "method": method}
            for method, payload in methods.items()
            if payload and now_s - station.methods[method].arrived_s < METHOD_PATIENCE_S
        ],
    }


def _chosen_geo(geos: list[Payload], wanted: str | None) -> int:
    """The one asked for; else one that misleads; else the first in the best mode. 0 if there is none."""

    def rank(geo: Payload) -> tuple[bool, ...]:
        unsafe = any(cell["state"] == "unsafe" for cell in geo["cells"])
        return str(geo["prn"]) == wanted, unsafe, geo.get("mode") == "PA", geo.get("mode") == "NPA"

    return int(max(geos, key=rank)["prn"]) if geos else 0


def _geo_view(geo: GeoRecord, query: Mapping[str, str], now_s: float) -> Payload:
    """Leaves out what the query says the page holds already."""
    same_run = query.get("run") == geo.history.run
    view: Payload = {
        "solution": geo.solution,
        "age_s": now_s - geo.arrived_s,
        "run": geo.history.run,
        "rows": geo.history.rows(_number(query.get("from", "")) if same_run else 0).tolist(),
        "versions": {},
    }
    for kind, latest in geo.bulky.items():
        payload = latest.read()
        view["versions"][kind] = version = repr(latest.arrived_s)
        if not same_run or query.get(kind) != version:
            view[kind] = payload
    for satellite in (view.get("satellites") or {}).get("satellites", []):
        satellite["reason_text"] = _REASON_TEXTS.get(satellite["reason"], satellite["reason"])
    return view


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        return 0.0
    return number if math.isfinite(number) else 0.0
