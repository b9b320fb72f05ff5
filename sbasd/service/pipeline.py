"""The processing loop: solves the ready epochs of all stations as one block, and looks after each in between."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from sbasd.engine.payloads import Payload, satellites_payloads, solution_payloads
from sbasd.engine.solutions import Solutions
from sbasd.engine.solve import solve
from sbasd.engine.station import Block
from sbasd.gnss.observations import Observations
from sbasd.memory import Tidier
from sbasd.service import conditions
from sbasd.service.sky_topics import SkyTopics
from sbasd.service.station import LiveStation
from sbasd.service.status import StatusReporter

logger = logging.getLogger(__name__)

_ROUND_S = 1.0  # each station is looked after this often
_MOST_SLICES = 10  # of a round, so that hundreds of stations do not take their turn at once
_AFTER_EPOCH_S = 0.02
_CATCH_UP_S = 0.005
_MOST_ROWS = 512
_BURST_EPOCHS = 10


class _Batch(NamedTuple):
    station: LiveStation
    observations: Observations
    block: Block


class Pipeline:
    def __init__(self) -> None:
        self.stations: list[LiveStation] = []
        self.reporters: dict[str, StatusReporter] = {}
        self.each_round: list[Callable[[float], None]] = []  # take the steady clock
        self.turned_s = time.monotonic()
        self._waiting: dict[LiveStation, None] = {}  # those with epochs in hand, in order of arrival
        self._woken = asyncio.Event()
        self._sky_topics = SkyTopics()
        self._slice = 0
        self._memory = Tidier(self.turned_s)

    def add(self, station: LiveStation) -> None:
        self.stations.append(station)
        self.reporters[station.name] = StatusReporter(station)

    def wake(self, station: LiveStation | None = None) -> None:
        if station:
            self._waiting[station] = None
        if self._waiting:
            self._woken.set()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        slices = min(_MOST_SLICES, math.ceil(len(self.stations) / 10))
        chores_s = 0.0
        while True:
            self._woken.clear()
            solved = await self.solve_ready()
            self.turned_s = clock_s = time.monotonic()
            if clock_s >= chores_s:
                self._do_chores(clock_s, slices)
                chores_s = clock_s + _ROUND_S / slices
            elif solved and slices == 1 and chores_s - clock_s < _ROUND_S / 2:
                chores_s = min(chores_s, clock_s + _AFTER_EPOCH_S)  # then they are not in the next epoch's way
            next_s = min([chores_s, *(self._next_look_s(station, clock_s, solved) for station in self._waiting)])
            timer = loop.call_later(next_s - clock_s, self._woken.set)
            await self._woken.wait()
            timer.cancel()

    @staticmethod
    def _next_look_s(station: LiveStation, clock_s: float, solved: bool) -> float:
        if solved:
            return clock_s
        return clock_s + _CATCH_UP_S if station.is_behind else max(station.sequencer.deadline_s, clock_s + _CATCH_UP_S)

    async def solve_ready(self) -> bool:
        """Whether any epoch was ready."""
        batches, rows, clock_s = [], 0, time.monotonic()
        for station in list(self._waiting):
            try:
                taken = station.take(clock_s)
            except Exception:
                taken = None
                self._failed(station)
            if taken or not len(station.sequencer):
                del self._waiting[station]
                if len(station.sequencer):
                    self._waiting[station] = None  # to the back, so that one catching up cannot starve the rest
            if taken:
                batches.append(_Batch(station, *taken))
                if (rows := rows + len(batches[-1].block)) >= _MOST_ROWS:
                    break
        if batches:
            if any(len(batch.observations) > _BURST_EPOCHS for batch in batches):
                self._memory.note_burst(clock_s)
            self._process(batches)
            await asyncio.sleep(0)
        return bool(batches)

    def _process(self, batches: list[_Batch]) -> None:
        """Never waits, so that a stop cannot come between publishing an epoch and judging it."""
        try:
            block = Block.join([batch.block for batch in batches])
            solutions = solve(block, batches[0].station.config.settings()) if block else None
            payloads = solution_payloads(solutions) if solutions else []
        except Exception:
            if len(batches) == 1:
                return self._failed(batches[0].station)
            for batch in batches:  # one by one, so that only the station at fault loses its epochs
                self._process([batch])
            return
        parts, start = [], 0
        for batch in batches:
            parts.append(slice(start, start := start + len(batch.block)))
            batch.station.publish_solutions(payloads[parts[-1]])
            batch.station.outlet.publisher.flush()  # the solutions leave before the rest is worked out

        wanted = "satellites" in batches[0].station.config.publish or any(batch.station.nmea for batch in batches)
        details = satellites_payloads(solutions) if solutions and wanted else iter(())
        for batch, rows in zip(batches, parts, strict=True):
            own = solutions.take(rows) if solutions and len(batches) > 1 else solutions
            own_details = islice(details, len(batch.block))
            try:
                self._finish(batch, own if batch.block else None, payloads[rows], own_details)
            except Exception:
                self._failed(batch.station)
            with suppress(Exception):
                deque(own_details, maxlen=0)  # whatever it left is not the next station's
        self._publish_skies([batch.station for batch in batches], None)

    @staticmethod
    def _finish(
        batch: _Batch, solutions: Solutions | None, payloads: list[Payload], details: Iterable[Payload]
    ) -> None:
        station, observations, block = batch
        station.judge(observations, solutions)
        if solutions is None:
            return
        # After the alerts, since a restart takes an epoch whose solution is stored as dealt with.
        station.surroundings.storage.add_solutions(station.name, payloads)
        if not station.is_news(payloads[-1]):
            return
        if station.nmea:
            details = list(details)
            station.publish_nmea(station.nmea, payloads, details)
        if "satellites" in station.config.publish:
            for detail in filter(station.is_news, details):
                station.outlet.send(f"geo/{detail['geo']}/satellites", detail)
        if station.comparison:
            for method, payload in station.comparison.payloads(observations, block, solutions):
                station.outlet.send(f"compare/{method}", payload)

    @staticmethod
    def _failed(station: LiveStation) -> None:
        station.failures += 1
        logger.exception("%s: an epoch could not be processed; please report this", station.name)

    def _publish_skies(self, stations: list[LiveStation], clock_s: float | None) -> None:
        for geos in {id(station.sky.geos): station.sky.geos for station in stations}.values():
            if clock_s is not None or any(timeline.applied for timeline in geos.values()):
                own = [station for station in stations if station.sky.geos is geos]
                shared = own[0].surroundings.shared
                if shared and geos is shared.sky.geos:
                    own = [station for station in self.stations if station.sky.geos is geos]
                self._sky_topics.publish(own, clock_s)

    def _do_chores(self, clock_s: float, slices: int) -> None:
        self._slice = (self._slice + 1) % slices
        stations = self.stations[self._slice :: slices]
        for station in stations:
            try:
                if station.started and not station.ended:
                    conditions.check(station, clock_s)
                self.reporters[station.name].update(clock_s, _ROUND_S)
            except Exception:
                self._failed(station)
        self._publish_skies(stations, clock_s)
        if self._slice == 0:
            for job in self.each_round:
                job(clock_s)
            self._memory.tidy_if_due(clock_s)
