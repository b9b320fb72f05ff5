"""The live availability map and the outlook: worked out every minute, in a thread, from frozen state."""

import asyncio
import logging
import math
import time
from collections.abc import Callable

import orjson

from sbasd.engine.payloads import Payload
from sbasd.gnss.navigation import Broadcast
from sbasd.sbas.operations import find_operation
from sbasd.sbas.state import Snapshot
from sbasd.service.station import LiveStation

logger = logging.getLogger(__name__)

_INTERVAL_S = 60
_WARM_UP_S = 300  # until then, or a PA solution, messages not yet heard would look like an outage
_RETRY_S = 5  # while there is nothing to work from yet
_Job = Callable[[], Payload | None]


class Forecasts:
    def __init__(self, stations: list[LiveStation]) -> None:
        self._stations = stations
        self._due_s: dict[tuple[str, str], float] = {}
        self._warm_s: dict[tuple[str, int], float] = {}
        self._round = asyncio.Event()

    def on_round(self, _clock_s: float) -> None:
        """The pipeline's rounds come just after an epoch, which is when there is time."""
        self._round.set()

    async def run(self) -> None:
        while True:
            await self._round.wait()
            self._round.clear()
            maps: dict[int, bytes | None] = {}  # by timeline, which stations may share
            for station in self._stations:
                if station.started and not station.ended:
                    await self._update(station, maps)

    async def _update(self, station: LiveStation, maps: dict[int, bytes | None]) -> None:
        config = station.config
        wants_outlook = len(self._stations) == 1 if config.outlook is None else config.outlook
        for prn, timeline in list(station.sky.geos.items()) if wants_outlook or config.map else ():
            time_s = _time_s(station)
            if time_s == -math.inf:
                return
            if station.newest.get(prn, {}).get("mode") == "PA":
                self._warm_s[station.name, prn] = -math.inf
            if time_s < self._warm_s.setdefault((station.name, prn), time_s + _WARM_UP_S):
                continue
            if config.map and self._is_due(station, topic := f"geo/{prn}/map"):
                if id(timeline) not in maps:
                    maps[id(timeline)] = await _work_out(_map_job(station, prn))
                self._publish(station, topic, maps[id(timeline)])
            if wants_outlook and self._is_due(station, topic := f"geo/{prn}/outlook"):
                self._publish(station, topic, await _work_out(_outlook_job(station, prn)))

    def _is_due(self, station: LiveStation, topic: str) -> bool:
        ahead_s = self._due_s.get((station.name, topic), 0) - _time_s(station)
        return not 0 < ahead_s <= _INTERVAL_S

    def _publish(self, station: LiveStation, topic: str, payload: bytes | None) -> None:
        self._due_s[station.name, topic] = _time_s(station) + (_INTERVAL_S if payload else _RETRY_S)
        if payload:
            station.outlet.retain(topic, payload, qos=0)


async def _work_out(job: _Job | None) -> bytes | None:
    try:
        payload = await asyncio.to_thread(job) if job else None
    except Exception:
        logger.exception("a map or outlook could not be worked out; please report this")
        return None
    return orjson.dumps(payload) if payload else None


def _map_job(station: LiveStation, prn: int) -> _Job | None:
    from sbasd.analysis.maps.live import live_map_payload

    wanted = station.config.map
    if wanted is None:
        return None
    state, settings, operation = _state(station, prn), station.config.settings(), find_operation(wanted.operation)
    return lambda: live_map_payload(*state, settings, operation, wanted.step, wanted.area)


def _outlook_job(station: LiveStation, prn: int) -> _Job | None:
    from sbasd.analysis.outlook import outlook_payload

    xyz_m = station.position()
    if xyz_m is None:
        return None
    state, settings = _state(station, prn), station.config.settings()
    tracked = station.tracked_prns() if station.stopped_for_s is None else None
    operations = [find_operation(name) for name in station.alerts.settings.operations]
    return lambda: outlook_payload(*state, xyz_m, settings, operations, tracked)


def _time_s(station: LiveStation) -> float:
    """It goes on when measurements stop, so that a retained good forecast does not outlive its messages."""
    if station.stopped_for_s is None:
        return station.sequencer.last_s if station.newest else -math.inf
    return station.now_s(time.monotonic()) or -math.inf


def _state(station: LiveStation, prn: int) -> tuple[Snapshot, Broadcast, float, int]:
    time_s = _time_s(station)
    return station.sky.geos[prn].at([time_s])[0], station.sky.navigation.at([time_s])[0], time_s, prn
