"""One station in the daemon: events in from its sources, epochs out to the solver, and their results onward."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sbasd.engine.alerts.alert import Alert
from sbasd.engine.alerts.station import StationAlerts
from sbasd.engine.known_position import KnownPosition
from sbasd.engine.payloads import Payload
from sbasd.engine.sequencer import Sequencer
from sbasd.engine.sky import FollowingSky, Sky
from sbasd.engine.solutions import MODE_LABELS, Solutions
from sbasd.engine.station import Block, Position, Station
from sbasd.files.inputs import ALL_USES, MEASUREMENTS
from sbasd.formats.decoder import MeasurementRank
from sbasd.formats.events import AntennaPosition, Event, SkyEvent
from sbasd.gnss.arrays import Floats
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import DAY_S, WEEK_S
from sbasd.service.cadence import Cadence
from sbasd.service.clock import StreamClock, host_time_s
from sbasd.service.config import Config, StationConfig
from sbasd.service.intake import Intake
from sbasd.service.journal import Journal
from sbasd.service.outlet import Outlet
from sbasd.service.shared_feed import HISTORY_S, SharedFeed
from sbasd.service.storage.storage import Storage
from sbasd.service.tap import Tap

if TYPE_CHECKING:
    from sbasd.analysis.compare.live import LiveComparison
    from sbasd.service.nmea import NmeaServer

logger = logging.getLogger(__name__)

BLOCK_EPOCHS = 64
_MOST_HELD_EPOCHS = 600
_CONGESTED_MESSAGES = 200
# How long a station that is catching up lets the broker work off its backlog, before each block
_LIVE_PATIENCE_S, _FILE_PATIENCE_S = 0.5, 5.0


class Surroundings(NamedTuple):
    """What the daemon gives every station."""

    storage: Storage
    journal: Journal
    shared: SharedFeed | None
    wake: "Callable[[LiveStation], None]"
    simulated: bool


class LiveStation:
    def __init__(
        self, own: StationConfig, config: Config, outlet: Outlet, surroundings: Surroundings, inherited: list[Alert]
    ) -> None:
        self.name, self.outlet, self.surroundings = own.name, outlet, surroundings
        storage, shared = surroundings.storage, surroundings.shared
        self.sky = FollowingSky(shared.sky) if shared else Sky(config.settings(), HISTORY_S)
        self.engine = Station(config.settings(), self.sky)
        self.sequencer, self.clock = Sequencer(self.sky, config.hold), StreamClock(self.sky)
        self.intake = Intake(own.sources, own.name, shared.default_station_use if shared else ALL_USES, storage, self)
        self.intakes = [self.intake, shared.intake] if shared else [self.intake]
        self.alerts = StationAlerts(own.name, config.alerts, self.sky, inherited)
        self.nmea: NmeaServer | None = None
        self._nmea_geo = 0
        self.comparison: LiveComparison | None = None
        self.counts: Counter[tuple[int, str]] = Counter()  # by GEO
        self.failures = self.reported_failures = 0
        self.newest: dict[int, Payload] = {}  # solution of each GEO
        self.known: KnownPosition | None = None
        self.started = self.ended = False  # its sources
        self.closed = False  # to further epochs
        self.silent_until_s = -math.inf  # epochs up to this are from before a restart: judged, but not published
        self.heard_until_s = -math.inf  # messages up to this are, too
        # By the steady clock
        self.started_s = self._taken_s = time.monotonic()
        self.measured_s: float | None = None
        self._cadence = Cadence()
        self._antenna: AntennaPosition | None = None
        self._dated = False
        self._newest_code_m: Floats = np.empty(0)
        self.configure(own, config)

    def configure(self, own: StationConfig, config: Config) -> None:
        """Takes the settings that can change while running."""
        self.config, self._survey = config, own.position.survey()
        self.sequencer.hold_s, self.alerts.settings = config.hold, config.alerts
        self._located_s = -math.inf
        if config.compare:
            from sbasd.analysis.compare.live import LiveComparison

            self.comparison = LiveComparison(config.compare, config.settings(), self.sky)
        else:
            self.comparison = None

    @property
    def taps(self) -> list[Tap]:
        return [tap for intake in self.intakes for tap in intake]

    # What its sources call

    def receive(self, events: Sequence[Event]) -> None:
        clock_s = time.monotonic()
        for event in events:
            if isinstance(event, Observations):
                if not self.closed and self.sequencer.add(event, clock_s):
                    self.measured_s = clock_s
            elif isinstance(event, AntennaPosition):
                self._antenna, self._located_s = event, -math.inf
            else:
                self.sky.add(event)
        if len(self.sequencer):
            self.surroundings.wake(self)

    def follow(self, events: list[SkyEvent]) -> None:
        if isinstance(self.sky, FollowingSky):
            self.sky.follow(events)

    def near_time_s(self) -> float:
        measured_s = None if self.measured_s is None else self.clock.now_s(time.monotonic(), 0)
        return self.clock.by_messages_s() or measured_s or host_time_s()

    def position(self) -> Position | None:
        solved = next((s for s in self.newest.values() if s["mode"] != "none"), None)
        if not self.known and self._located_s == -math.inf:  # a caster may send nothing until it has a position
            known = self._survey.resolve(self._antenna, host_time_s())
            return known.xyz_m if known else None
        return self.known.xyz_m if self.known else (solved["x"], solved["y"], solved["z"]) if solved else None

    def has_room(self) -> bool:
        return len(self.sequencer) < _MOST_HELD_EPOCHS or self.sequencer.next_s > self.intake.files_read_until_s

    # What the pipeline calls

    def take(self, clock_s: float) -> tuple[Observations, Block] | None:
        """The epochs that are ready, laid out for the solver."""
        patience_s = _FILE_PATIENCE_S if self.intake.only_files else _LIVE_PATIENCE_S
        congested = self.outlet.publisher.backlog > _CONGESTED_MESSAGES
        if congested and self.is_behind and clock_s < self._taken_s + patience_s:
            return None
        self._settle_week()
        before_s, in_band = self.sequencer.last_s, not any(intake.has_separate_messages for intake in self.intakes)
        until_s = min(intake.files_read_until_s for intake in self.intakes)
        if self.intake.only_files and self.surroundings.shared:
            until_s = min(until_s, self.surroundings.shared.in_step_until_s(clock_s))
        observations = self.sequencer.take(clock_s, in_band, until_s, BLOCK_EPOCHS)
        if observations is None:
            return None
        time_s = self.sequencer.last_s
        if self.sequencer.has_gone_back:  # the later time was wrong, so what follows is new
            self.silent_until_s = self.heard_until_s = -math.inf
        self._taken_s = clock_s
        self._cadence.note(time_s - (float(observations.time_s[-2]) if len(observations) > 1 else before_s))
        self.clock.set(time_s, clock_s)
        self._newest_code_m = observations.code_m[-1]
        if abs(time_s - self._located_s) > DAY_S:
            self.locate(time_s)
        self.report(self.alerts.before_epoch(float(observations.time_s[0])))
        return observations, self.engine.prepare(observations)

    def tracked_prns(self) -> list[int]:
        return [int(index) + 1 for index in np.flatnonzero(np.isfinite(self._newest_code_m))]

    @property
    def is_behind(self) -> bool:
        return len(self.sequencer) > BLOCK_EPOCHS // 4

    def _settle_week(self) -> None:
        if not self._dated and (frame_s := self.clock.by_messages_s()) is not None:
            self._dated = True
            kinds = [tap.source.decoder_type for tap in self.intake if MEASUREMENTS in tap.use]
            if any(kind and kind.measurement_rank == MeasurementRank.RTCM for kind in kinds):
                self.sequencer.correct_week(frame_s)

    def locate(self, time_s: float) -> None:
        before, self._located_s = self.known, time_s
        self.known = self._survey.resolve(self._antenna, time_s)
        self.engine.truth = self.known.xyz_m if self.known else None
        if self.known and not (before and math.dist(before.xyz_m, self.known.xyz_m) < 0.01):
            logger.info("%s: known position %.3f,%.3f,%.3f (%s)", self.name, *self.known.xyz_m, self.known.origin)
        description = {
            "settings": asdict(self.config.settings()),
            "position": self.known._asdict() if self.known else None,
            "alerts": asdict(self.config.alerts),
            "simulated": self.surroundings.simulated,
        }
        self.surroundings.storage.describe_station(self.name, description)

    def judge(self, observations: Observations, solutions: Solutions | None) -> None:
        changes = [] if solutions is None else self.alerts.on_solutions(solutions, observations)
        self.report(changes + self.alerts.on_sky(float(observations.time_s[-1])))

    def report(self, changes: list[Alert]) -> None:
        if changes:
            self.surroundings.journal.add(self.outlet, changes, self.alerts.active)

    def publish_solutions(self, payloads: list[Payload]) -> None:
        for payload in payloads:
            if self.is_news(payload):
                prn = payload["geo"]
                self.newest[prn] = payload
                self.outlet.send(f"geo/{prn}/solution", payload)
                self.counts[prn, "epochs"] += 1
                self.counts[prn, "misleading_epochs"] += payload["safety_index"] > 1

    def publish_nmea(self, nmea: "NmeaServer", payloads: list[Payload], details: list[Payload]) -> None:
        """Of each epoch, the GEO with the best mode; the same one as before, so that the fix does not hop."""
        for _, rows in groupby(zip(payloads, details, strict=True), key=lambda row: row[0]["tow"]):
            solution, detail = max(rows, key=lambda r: (MODE_LABELS.index(r[0]["mode"]), r[0]["geo"] == self._nmea_geo))
            self._nmea_geo = solution["geo"]
            nmea.send(solution, detail)

    def is_news(self, payload: Payload) -> bool:
        return bool(payload["week"] * WEEK_S + payload["tow"] > self.silent_until_s)

    def now_s(self, clock_s: float) -> float | None:
        """The time up to which its data should have come. A receiver may date messages only at its next epoch."""
        return self.clock.now_s(clock_s, self.sequencer.hold_s + self._cadence.slow_interval_s)

    @property
    def stopped_for_s(self) -> float | None:
        """How long measurements have been missing, once that is longer than they may be."""
        clock_s = time.monotonic()
        since_s = self.started_s if self.measured_s is None else self.measured_s
        if self.intake.only_files:  # they may be kept waiting
            since_s = clock_s if len(self.sequencer) else max(since_s, self._taken_s)
        quiet_s = clock_s - since_s
        return quiet_s if quiet_s >= self._cadence.patience_s(self.alerts.settings.measurements_stopped_s) else None
