"""The messages and ephemerides that all stations of a network share."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from sbasd.engine.sky import Sky
from sbasd.files.inputs import ALL_USES, MEASUREMENTS, SBAS
from sbasd.formats.events import AntennaPosition, Event, SkyEvent
from sbasd.gnss.observations import Observations
from sbasd.service.clock import StreamClock, host_time_s
from sbasd.service.config import Config
from sbasd.service.intake import Intake, gives_messages
from sbasd.service.storage.storage import Storage

if TYPE_CHECKING:
    from sbasd.service.station import LiveStation

HISTORY_S = 120  # how far a station may lag behind the messages
_MOST_LEAD_S = HISTORY_S - 20


class SharedFeed:
    def __init__(self, config: Config, storage: Storage, wake: Callable[[], None]) -> None:
        sources = config.shared_sources
        self.sky = Sky(config.settings(), HISTORY_S)
        self.clock = StreamClock(self.sky)
        self.stations: list[LiveStation] = []
        self.intake = Intake(sources, None, ALL_USES - {MEASUREMENTS}, storage, self)
        self.intake.pace_s = self._pace_s
        self._wake = wake
        self._in_step = math.nan, math.inf  # when worked out, and the time
        # Messages from every receiver as well would have each station work through them on its own.
        self.default_station_use = ALL_USES - {SBAS} if any(map(gives_messages, sources)) else ALL_USES

    def _pace_s(self) -> float:
        """The foremost live station's, so that a dead one holds nothing up, or the hindmost one's of files."""
        intakes = [station.intake for station in self.stations if not station.ended]
        paces_s = [intake.pace_s() for intake in intakes if not intake.only_files]
        of_files_s = [intake.pace_s() for intake in intakes if intake.only_files]
        return max([*paces_s, min(of_files_s)] if of_files_s else paces_s, default=math.inf)

    def in_step_until_s(self, clock_s: float) -> float:
        """How far a station that reads files may go without leaving another such beyond the history."""
        if self._in_step[0] != clock_s:
            nexts_s = [
                station.sequencer.next_s if len(station.sequencer) else station.intake.pace_s()
                for station in self.stations
                if station.intake.only_files and not station.ended
            ]
            self._in_step = clock_s, min(nexts_s, default=math.inf) + _MOST_LEAD_S
        return self._in_step[1]

    def receive(self, events: list[Event]) -> None:
        broadcast: list[SkyEvent] = [e for e in events if not isinstance(e, Observations | AntennaPosition)]
        for event in broadcast:
            self.sky.add(event)
        for station in self.stations:
            station.follow(broadcast)
        self._wake()

    def near_time_s(self) -> float:
        measured_s = self._pace_s()
        return self.clock.by_messages_s() or (measured_s if math.isfinite(measured_s) else host_time_s())

    def position(self) -> tuple[float, float, float] | None:
        return next(filter(None, (station.position() for station in self.stations)), None)

    def has_room(self) -> bool:
        return True
