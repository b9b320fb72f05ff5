"""Puts the daemon together for one configuration, runs it, and takes it down in good order."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import AsyncExitStack

from sbasd.engine.alerts.alert import Alert
from sbasd.engine.alerts.network import NETWORK, NetworkAlerts
from sbasd.service import conditions, publisher
from sbasd.service.awaited import lacking_messages
from sbasd.service.clock import host_time_s
from sbasd.service.config import Config
from sbasd.service.daily_report import write_daily_reports
from sbasd.service.forecasts import Forecasts
from sbasd.service.journal import Journal, active_payload
from sbasd.service.outlet import Outlet, Watcher, offline_status
from sbasd.service.pipeline import Pipeline
from sbasd.service.shared_feed import SharedFeed
from sbasd.service.station import LiveStation, Surroundings
from sbasd.service.storage.storage import Storage
from sbasd.service.tasks import Job, run_together, run_until_one_ends, wait_until
from sbasd.service.warm_start import warm_shared_feed, warm_station

logger = logging.getLogger(__name__)

WEBHOOK = "webhook"
_STALLED_AFTER_S = 10.0
# How long what is still on its way may hold up the exit
_FAREWELL_S, _FAREWELL_AFTER_FILES_S = 3.0, 30.0


class Daemon:
    def __init__(self, config: Config, simulated: bool = False, predecessor: "Daemon | None" = None) -> None:
        self.config = config
        # With no archive to hand them on, alerts active before a reload would never be cleared.
        self._handed_on = predecessor.active_alerts() if predecessor else {}
        self.pipeline = Pipeline()
        self.stations = self.pipeline.stations
        self.storage = Storage(config.data_dir, config.retention)
        if predecessor:
            self.storage.take_over(predecessor.storage)
        self._simulated = simulated
        self._journal = Journal(self.storage)
        self._shared: SharedFeed | None = None
        self._network: tuple[NetworkAlerts, Outlet] | None = None
        self._outlets: list[Outlet] = []
        self.faults: list[str] = []  # of its files, once all have ended

    async def run(self, stop: asyncio.Event, on_ready: Callable[[], None]) -> None:
        """Until stop is set, or every source is a file and has ended."""
        config = self.config
        async with AsyncExitStack() as stack:
            await self.storage.open([publisher.CONSUMER, *([WEBHOOK] if config.webhook else [])])
            stack.push_async_callback(self.storage.close)
            if not config.broker.url:
                from sbasd.service.embedded_broker import embedded_broker

                await stack.enter_async_context(embedded_broker(config.broker))
            watcher = None
            if config.http:
                from sbasd.service.http_routes import serve_daemon

                watcher = await stack.enter_async_context(serve_daemon(config.http, self.pipeline, self.problems))
            self._assemble(watcher)
            for station, own in zip(self.stations, config.all_stations, strict=True):
                if own.nmea:
                    from sbasd.service.nmea import NmeaServer

                    station.nmea = NmeaServer(*own.nmea)
                    await station.nmea.start()
                    stack.push_async_callback(station.nmea.close)
            on_ready()
            await run_until_one_ends(self._monitor(stop), *self._background_jobs())
        if not stop.is_set():
            self.faults = self._faults_of_files()

    def _faults_of_files(self) -> list[str]:
        faults = [str(tap.failure) for station in self.stations for tap in station.taps if tap.failure]
        for station in self.stations:
            counts, lacking = station.sequencer.counts, lacking_messages(station)
            if counts["epochs"] and lacking:
                faults.append(f"{station.name}: nothing could be solved without {lacking}. Add them as a source.")
            elif old := counts["epochs_out_of_order"]:
                logger.warning("%s: %d epochs were dropped, being older than one already solved", station.name, old)
            elif not counts and not any(tap.failure or tap.config.parts.speed for tap in station.intake):
                faults.append(f"{station.name}: its files hold no measurements. sbasd decode reads messages alone.")
        return list(dict.fromkeys(faults))

    def _assemble(self, watcher: Watcher | None) -> None:
        config, storage, pipeline = self.config, self.storage, self.pipeline
        if config.shared_sources:
            self._shared = SharedFeed(config, storage, pipeline.wake)
            self._shared.stations = self.stations
        surroundings = Surroundings(storage, self._journal, self._shared, pipeline.wake, self._simulated)
        for own in config.all_stations:
            outlet = Outlet(own.name, config, storage, watcher)
            pipeline.add(LiveStation(own, config, outlet, surroundings, self._inherited(own.name)))
        self.stations[0].intake.is_all_there_is = not config.stations and self.stations[0].intake.only_files
        active = [(station.outlet, station.alerts.active) for station in self.stations]
        if len(self.stations) > 1:
            name = f"{NETWORK}-{config.network}" if config.network else NETWORK
            alerts = NetworkAlerts(config.alerts, self._inherited(name), name)
            self._network = alerts, Outlet(name, config, storage, watcher)
            self._journal.on_changes = alerts.note
            pipeline.each_round.append(self._check_network)
            active.append((self._network[1], alerts.active))
        for outlet, inherited in active:
            self._outlets.append(outlet)
            outlet.retain("alerts/active", active_payload(outlet.station, inherited, host_time_s()), qos=1)

    def _inherited(self, station: str) -> list[Alert]:
        stored = [Alert.from_payload(payload) for payload in self.storage.active_alerts(station)]
        return self._handed_on.get(station, stored)

    def active_alerts(self) -> dict[str, list[Alert]]:
        network = {self._network[1].station: self._network[0].active} if self._network else {}
        return {**self._handed_on, **network, **{station.name: station.alerts.active for station in self.stations}}

    def _background_jobs(self) -> list[Job]:
        config, forecasts = self.config, Forecasts(self.stations)
        self.pipeline.each_round.append(forecasts.on_round)
        jobs = [self.storage.run(), self._journal.run(), forecasts.run()]
        jobs += [outlet.publisher.run() for outlet in self._outlets]
        if config.data_dir:
            jobs.append(write_daily_reports(self.stations, config.data_dir.absolute()))
        if config.webhook:
            from sbasd.service.webhook import deliver

            jobs.append(deliver(config.webhook, self.storage, WEBHOOK, [outlet.station for outlet in self._outlets]))
        return jobs

    async def _monitor(self, stop: asyncio.Event) -> None:
        await run_until_one_ends(self.pipeline.run(), self._read_sources(), self._close_on(stop))
        for station in self.stations:
            station.ended, station.sequencer.hold_s = True, 0
        while await self.pipeline.solve_ready():
            pass
        self._check_network(time.monotonic())
        await self._take_leave(_FAREWELL_S if stop.is_set() else _FAREWELL_AFTER_FILES_S)

    async def _close_on(self, stop: asyncio.Event) -> None:
        """The epochs in hand still get their late messages; without, they could look like a loss of service."""
        await stop.wait()
        live = [station for station in self.stations if not station.intake.only_files]
        for station in live:
            station.closed = True
        await wait_until(lambda: not any(len(station.sequencer) for station in live), _FAREWELL_S)

    async def _read_sources(self) -> None:
        if self._shared and self.config.data_dir:
            await warm_shared_feed(self._shared, self.storage)
        one_at_a_time = asyncio.Lock()
        stations = run_together(*(self._read_station(station, one_at_a_time) for station in self.stations))
        await (run_until_one_ends(stations, self._read_shared(self._shared)) if self._shared else stations)

    @staticmethod
    async def _read_shared(shared: SharedFeed) -> None:
        await shared.intake.run()
        await asyncio.Future()

    async def _read_station(self, station: LiveStation, one_at_a_time: asyncio.Lock) -> None:
        if self.config.data_dir:
            async with one_at_a_time:
                await warm_station(station)
        if station.intake.only_files:  # they would be read before the broker has answered
            await wait_until(station.outlet.publisher.settled.is_set, _FAREWELL_S)
        station.started, station.started_s = True, time.monotonic()
        await station.intake.run()
        await wait_until(lambda: not len(station.sequencer), float("inf"))
        conditions.check(station, time.monotonic())
        station.ended = True

    def _check_network(self, _clock_s: float) -> None:
        time_s = max(station.sequencer.last_s for station in self.stations)
        if self._network and time_s > 0:
            alerts, outlet = self._network
            active = {station.name: station.alerts.active for station in self.stations}
            self._journal.add(outlet, alerts.update(time_s, active), alerts.active)

    async def _take_leave(self, within_s: float) -> None:
        def is_through(outlet: Outlet) -> bool:
            alerts = self.storage.undelivered(outlet.station)
            if outlet.publisher.connected:
                return not (alerts or outlet.publisher.backlog)
            return not (self.config.webhook and self.storage.undelivered(outlet.station, WEBHOOK))

        await wait_until(lambda: not len(self._journal), within_s)
        await wait_until(lambda: all(map(is_through, self._outlets)), within_s)
        for station in self.stations:
            time_s = station.clock.now_s(time.monotonic(), 0) or host_time_s()
            station.outlet.retain("status", offline_status(station.name, time_s), qos=1)
        await wait_until(lambda: not any(o.publisher.backlog and o.publisher.connected for o in self._outlets), 1.0)

    def undelivered_alerts(self) -> int:
        return sum(self.storage.undelivered(outlet.station) for outlet in self._outlets)

    def reconfigure(self, config: Config) -> None:
        """config must differ only in what ``needs_restart`` allows."""
        self.config, self.storage.retention = config, config.retention
        for station, own in zip(self.stations, config.all_stations, strict=True):
            station.configure(own, config)
        if self._network:
            self._network[0].settings = config.alerts

    def headline(self) -> str:
        alerts = sum(len(station.alerts.active) for station in self.stations)
        reporters = list(self.pipeline.reporters.values())
        monitoring = sum(reporter.state() == "monitoring" for reporter in reporters)
        state = reporters[0].headline() if len(reporters) == 1 else f"{monitoring} of {len(reporters)} monitoring"
        return f"{state}; active alerts: {alerts}"

    def problems(self) -> list[str]:
        """Whatever keeps the daemon from doing its job. An alert about the service is no such thing."""
        problems = [f"storage: {self.storage.problem}"] if self.storage.problem else []
        if time.monotonic() - self.pipeline.turned_s > _STALLED_AFTER_S:
            problems.append("the processing loop has stalled")
        if not all(outlet.publisher.connected for outlet in self._outlets):
            problems.append(f"not connected to the broker {self.config.broker.label}")
        problems += [
            f"{station.name}: epochs cannot be processed"
            for station in self.stations
            if any(alert.kind == "processing_failed" for alert in station.alerts.active)
        ]
        return problems + [f"{s.name}: no measurements" for s in self.stations if s.stopped_for_s is not None]
