"""Is the service safe and available at a station now? Nothing is called good without a solution that just arrived."""

from sbasd.dashboard.store import GeoRecord, StationRecord
from sbasd.engine.payloads import Payload

LEVELS = ("critical", "stale", "warning", "waiting", "ok")  # the most troubled first
SEVERITIES = ("critical", "warning", "info")
STATUS_GRACE_S = 3.0
_UNSAFE_KINDS = ("mi", "hmi")


def judge(station: StationRecord, now_s: float) -> Payload:
    """The level, a headline, a line of detail, and a cell for each GEO and operation."""
    silence = _silence(station, now_s)
    providers = {geo["prn"]: geo["provider"] for geo in station.status.get("geos", [])}
    heard = {prn for prn, geo in station.geos.items() if geo.solution and is_fresh(geo, now_s)}
    geos = [
        {"prn": prn, "provider": providers.get(prn), **_judge_geo(station, prn, live=prn in heard and not silence)}
        for prn in sorted({*providers, *heard})
    ]
    level, headline, detail = ("stale", *silence) if silence else _headline(station, geos)
    return {"name": station.name, "level": level, "headline": headline, "detail": detail, "geos": geos}


def is_fresh(geo: GeoRecord, now_s: float) -> bool:
    return now_s - geo.arrived_s <= geo.patience_s


def _silence(station: StationRecord, now_s: float) -> tuple[str, str] | None:
    status = station.status
    if not status:
        return "No status", "The daemon has not published its status."
    if not status["online"]:
        return "Offline", "The daemon has stopped or lost its broker. Nothing is being monitored."
    if status["state"] == "no_measurements":
        problems = [
            f"{source['name']}: {source['problem']}" for source in status.get("sources", []) if source["problem"]
        ]
        return "No measurements", "; ".join(problems) or "The daemon runs, but the receiver's data has stopped."
    patience_s, sent_s = 2 * status.get("interval_s", 5) + STATUS_GRACE_S, station.transit.sent_s
    solving = any(is_fresh(geo, now_s) for geo in station.geos.values())
    if now_s - station.status_arrived_s > patience_s and not solving:
        return "No data", "Nothing is arriving from the daemon."
    if sent_s is not None and now_s - sent_s > patience_s:
        return "Data is late", f"The newest status is {now_s - sent_s:.0f} s old. The broker or a link is behind."
    return None


def _judge_geo(station: StationRecord, prn: int, live: bool) -> Payload:
    operations = station.status.get("operations", [])
    solution = station.geos[prn].solution if live else None
    if solution is None:
        cells = [{"operation": operation["name"], "state": "unknown", "why": ""} for operation in operations]
        return {"live": False, "misleading": False, "cells": cells}
    alerted = any(alert["kind"] in _UNSAFE_KINDS and alert["geo"] in (prn, None) for alert in station.active)
    misleading = (solution["safety_index"] or 0) > 1
    cells = []
    for operation in operations:
        if misleading or alerted:
            state, why = "unsafe", "error above protection level" if misleading else "alert not yet cleared"
        elif operation["name"] in solution["operations"]:
            state, why = "available", ""
        else:
            state, why = "unavailable", _why_unavailable(solution, operation)
        cells.append({"operation": operation["name"], "state": state, "why": why})
    numbers = {key: solution[key] for key in ("mode", "hpe", "vpe", "hpl", "vpl", "safety_index")}
    return {"live": True, "misleading": misleading, "cells": cells, **numbers}


def _why_unavailable(solution: Payload, operation: Payload) -> str:
    if solution["hpl"] is None:
        return str(solution["reason"] or "no solution").replace("_", " ")
    if operation["val_m"] is not None and solution["vpl"] is None:
        return "no PA solution"
    if solution["hpl"] > operation["hal_m"] or operation["val_m"] is None:
        return f"HPL above {operation['hal_m']:g} m"
    return f"VPL above {operation['val_m']:g} m"


def _headline(station: StationRecord, geos: list[Payload]) -> tuple[str, str, str]:
    status = station.status
    live = [geo for geo in geos if geo["live"]]
    summaries = {alert["severity"]: alert["summary"] for alert in reversed(station.active)}
    unsafe = [geo for geo in live if geo["misleading"] or any(cell["state"] == "unsafe" for cell in geo["cells"])]
    if unsafe:
        names = ", ".join(str(geo["prn"]) for geo in unsafe)
        verb = "exceeds" if any(geo["misleading"] for geo in unsafe) else "has just exceeded"
        return "critical", "Misleading information", f"The position error {verb} the protection level on PRN {names}."
    if "critical" in summaries:
        return "critical", "Critical alert", summaries["critical"]
    if not live and (status["state"] == "monitoring" or any(geo.solution for geo in station.geos.values())):
        return "stale", "No data", "The daemon runs, but no solution is arriving."
    if status["state"] != "monitoring":
        awaited = status.get("awaiting") or [text for geo in status.get("geos", []) for text in geo["awaiting"]]
        detail = "Waiting for " + "; ".join(dict.fromkeys(awaited)) if awaited else ""
        return "warning" if "warning" in summaries else "waiting", status["state"].capitalize(), detail

    offered = {cell["operation"] for geo in live for cell in geo["cells"] if cell["state"] == "available"}
    names = ", ".join(operation["name"] for operation in status.get("operations", []) if operation["name"] in offered)
    lost = [operation["name"] for operation in status.get("operations", []) if operation["name"] not in offered]
    if lost or all(geo["mode"] == "none" for geo in live):
        return "warning", f"{', '.join(lost) or 'Service'} unavailable", f"Available: {names or 'none'}."
    if "warning" in summaries or station.unlisted_alerts:
        return "warning", "Available, with warnings", summaries.get("warning", "An alert's details have not arrived.")
    if all(geo["safety_index"] is None for geo in live):
        return "waiting", "Available, safety not checked", "Errors are not measured until the position is known."
    return "ok", "Safe and available", f"{names or 'Service'}: errors are within the protection levels."
