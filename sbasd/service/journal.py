"""Logs and stores alerts, and lets the list of active ones out only once they are on the disk."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from sbasd.engine.alerts.alert import Alert
from sbasd.engine.payloads import Payload, stamp
from sbasd.service.logs import ALERT_LOGGER
from sbasd.service.outlet import Outlet
from sbasd.service.storage.storage import Storage

logger = logging.getLogger(ALERT_LOGGER)

_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.ERROR}


class _Entry(NamedTuple):
    stored: "asyncio.Task[None]"
    outlet: Outlet
    alerts: list[Payload]
    active: Payload


def active_payload(station: str, active: list[Alert], time_s: float) -> Payload:
    return {**stamp(time_s), "station": station, "alerts": [alert.payload() for alert in active]}


class Journal:
    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self.on_changes: Callable[[list[Alert]], None] = lambda _: None
        self._entries: deque[_Entry] = deque()
        self._filled = asyncio.Event()

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, outlet: Outlet, changes: list[Alert], active: list[Alert]) -> None:
        if not changes:
            return
        self.on_changes(changes)
        payloads = [alert.payload() for alert in changes]
        for alert in payloads:
            level = _LEVELS[alert["severity"]] if alert["state"] == "raised" else logging.INFO
            logger.log(level, "%s: alert %s %s: %s", outlet.station, alert["kind"], alert["state"], alert["summary"])
        stored = asyncio.create_task(self._storage.add_alerts(outlet.station, payloads))
        self._entries.append(
            _Entry(stored, outlet, payloads, active_payload(outlet.station, active, changes[-1].time_s))
        )
        self._filled.set()

    async def run(self) -> None:
        while True:
            await self._filled.wait()
            while self._entries:
                stored, outlet, alerts, active = self._entries[0]
                await stored
                for alert in alerts:
                    outlet.show("alerts", alert)
                outlet.retain("alerts/active", active, qos=1)
                self._entries.popleft()
            self._filled.clear()
