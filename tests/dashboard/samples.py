"""Small well-formed payloads, and a dashboard whose clock the test moves."""

import asyncio

import orjson

from sbasd.dashboard.server import Dashboard
from sbasd.engine.payloads import stamp
from sbasd.sbas.operations import OPERATIONS
from sbasd.schemas.payloads import Satellite, Solution

START_S = 1900 * 604800 + 352800
MARKUP = '<img src=x onerror="document.title=1"><b id="injected">&amp;'


def status(name="paris", prns=(120,), **changes):
    geo = {"provider": "EGNOS", "mode": "PA", "reason": None, "pa_reason": None, "operations": [], "awaiting": []}
    messages = [{"type": 2, "name": "fast corrections", "age_s": 3, "timeout_s": 12}]
    return {
        **stamp(START_S),
        "station": name,
        "state": "monitoring",
        "online": True,
        "interval_s": 2,
        "active_alerts": 0,
        "operations": [
            {"name": "APV-I", "hal_m": 40, "val_m": 50},
            {"name": "LPV-200", "hal_m": 40, "val_m": 35},
        ],
        "sources": [source()],
        "geos": [{"prn": prn, **geo, "messages": messages, "counts": {"misleading_epochs": 0}} for prn in prns],
        "counts": {"undelivered_alerts": 0},
        **changes,
    }


def source(**changes):
    link = {"name": "receiver", "url": "serial:///dev/ttyACM0", "state": "up", "format": "UBX", "problem": None}
    return {**link, "counts": {"bytes": 1000}, **changes}


def will(name="paris"):
    return {**stamp(START_S), "station": name, "state": "offline", "online": False}


def solution(second=0, geo=120, hpe=1.0, vpe=2.0, hpl=10.0, vpl=15.0, **changes):
    return {
        **dict.fromkeys(Solution.__annotations__),
        **stamp(START_S + second),
        "geo": geo,
        "mode": "PA",
        "east": hpe,
        "north": 0.0,
        "up": -vpe,
        "hpe": hpe,
        "vpe": vpe,
        "hpl": hpl,
        "vpl": vpl,
        "safety_index": max(hpe / hpl, vpe / vpl),
        "satellites": "G03 G06 G09 G17 G19",
        "operations": [name for name, operation in OPERATIONS.items() if operation.is_available(hpl, vpl)],
        **changes,
    }


def satellites(**changes):
    satellite = {
        **dict.fromkeys(Satellite.__annotations__),
        "satellite": "G03",
        "used": False,
        "ionosphere_from_grid": False,
        "elevation_deg": 40,
        "azimuth_deg": 90,
        **changes,
    }
    return {**stamp(START_S), "geo": 120, "mode": "PA", "satellites": [satellite]}


def alert(kind="mi", second=0, **changes):
    return {
        **stamp(START_S + second),
        "id": f"{kind}-1",
        "kind": kind,
        "state": "raised",
        "severity": "critical" if kind.endswith("mi") else "warning",
        "station": "paris",
        "geo": 120,
        "satellite": None,
        "summary": f"summary of {kind}",
        "evidence": {},
        **changes,
    }


def active(*alerts, name="paris"):
    return {**stamp(START_S), "station": name, "alerts": list(alerts)}


class Bench:
    def __init__(self):
        self.now_s = 1000.0
        self.dashboard = Dashboard(lambda: self.now_s)

    def send(self, topic, payload, retained=False):
        self.dashboard.ingest(topic, payload if isinstance(payload, bytes) else orjson.dumps(payload), retained)

    def healthy(self, name="paris"):
        self.send(f"{name}/status", status(name))
        self.send(f"{name}/geo/120/solution", solution())

    def view(self, **query):
        return orjson.loads(asyncio.run(self.dashboard.state_json(query)))
