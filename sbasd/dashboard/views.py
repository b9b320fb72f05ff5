"""What the page is sent each second."""

import heapq
import math
from collections import Counter
from collections.abc import Mapping
from itertools import islice
from operator import itemgetter

from sbasd.dashboard.store import MAX_ALERT_HISTORY, GeoRecord, StationRecord, Store, time_s_of
from sbasd.dashboard.verdict import LEVELS, SEVERITIES, judge
from sbasd.engine.payloads import Payload
from sbasd.sbas.reasons import Reason

MAX_ALERTS_SHOWN = 50
METHOD_PATIENCE_S = 65.0
_REASON_TEXTS = {reason.label: reason.text for reason in Reason}


def state_view(
    store: Store, judged: list[tuple[StationRecord, Payload]], query: Mapping[str, str], now_s: float
) -> Payload:
    """The detail of the station asked for, or of the only one; otherwise a line for each, from its verdict."""
    levels = Counter(verdict["level"] for _, verdict in judged)
    view: Payload = {"levels": {level: levels[level] for level in LEVELS}, "ignored": store.ignored}
    shown = store.stations.get(query.get("station") or (judged[0][0].name if len(judged) == 1 else ""))
    if shown and not shown.is_network:
        concerned = [station for station in store.stations.values() if station.is_network or station is shown]
        view["station"] = _station_view(shown, query, now_s)
    else:
        concerned = list(store.stations.values())
        lines = (_overview_line(station, verdict) for station, verdict in judged)
        view["stations"] = sorted(lines, key=lambda line: (LEVELS.index(line["level"]), line["name"]))
    return view | _alerts_view(concerned)


def _overview_line(station: StationRecord, verdict: Payload) -> Payload:
    line = {key: verdict[key] for key in ("name", "level", "headline", "detail")}
    geos = [{key: geo.get(key) for key in ("prn", "mode", "hpl", "vpl", "safety_index")} for geo in verdict["geos"]]
    return {**line, "geos": geos, "simulated": station.status.get("simulated", False)}


def _alerts_view(stations: list[StationRecord]) -> Payload:
    active = [
        {**alert, "station": station.name, "network": station.is_network}
        for station in stations
        for alert in station.active
    ]
    active.sort(key=lambda alert: (SEVERITIES.index(alert["severity"]), not alert["network"], -time_s_of(alert)))
    active_ids = {(alert["station"], alert["id"]) for alert in active}
    newest_first = heapq.merge(
        *(reversed(station.episodes.values()) for station in stations), key=itemgetter("arrived_s"), reverse=True
    )
    episodes = [
        {**episode, "active": (episode["station"], episode["id"]) in active_ids}
        for episode in islice(newest_first, MAX_ALERT_HISTORY)
    ]
    return {"active": active[:MAX_ALERTS_SHOWN], "active_count": len(active), "episodes": episodes}


def _station_view(station: StationRecord, query: Mapping[str, str], now_s: float) -> Payload:
    verdict = judge(station, now_s)
    prn = _chosen_geo(verdict["geos"], query.get("geo"))
    methods = {method: latest.read() for method, latest in sorted(station.methods.items())}
    return {
        **verdict,
        "status": station.status,
        "prn": prn,
        "geo": _geo_view(station.geos[prn], query) if prn in station.geos else None,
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


def _geo_view(geo: GeoRecord, query: Mapping[str, str]) -> Payload:
    """Leaves out what the query says the page holds already."""
    same_run = query.get("run") == geo.history.run
    view: Payload = {
        "solution": geo.solution,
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
