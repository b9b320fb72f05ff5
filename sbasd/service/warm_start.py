"""Rebuilds the state from the recording. Messages keep their own times, so every time-out holds."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator

from sbasd.engine.alerts.station import StationAlerts
from sbasd.files.inputs import SBAS
from sbasd.formats.events import Event
from sbasd.gnss.observations import SAME_EPOCH_S, Observations
from sbasd.sbas.frame import LAST_BIT_S
from sbasd.sbas.tables import GRID_MASK_TIMEOUT_S
from sbasd.service.shared_feed import HISTORY_S, SharedFeed
from sbasd.service.station import LiveStation
from sbasd.service.storage.storage import Storage

logger = logging.getLogger(__name__)

_SPAN_S = GRID_MASK_TIMEOUT_S + 60  # the longest time-out of anything that is not repeated within it
_ALL_SPANS_S, _LEAST_SPAN_S = 20_000, 20  # a few seconds of work for a whole network
_UNJUDGED_S = 2


async def _recorded(storage: Storage, station: str | None, span_s: float = _SPAN_S) -> AsyncIterator[list[Event]]:
    batches = storage.warm_events(station, span_s)
    while (events := await asyncio.to_thread(next, batches, None)) is not None:
        yield events


async def warm_shared_feed(shared: SharedFeed, storage: Storage) -> None:
    async for events in _recorded(storage, None):
        shared.receive(events)
    shared.clock.recorded_frame_s = shared.sky.newest_frame_s


def _span_s(station: LiveStation) -> float:
    """A station without messages of its own has only its smoothing to rebuild, and the others wait meanwhile."""
    if any(SBAS in tap.use for tap in station.intake):
        return _SPAN_S
    return min(_SPAN_S, max(_LEAST_SPAN_S, _ALL_SPANS_S / len(station.config.stations or [station])))


def _has_files(station: LiveStation) -> bool:
    """They are read, and so recorded, ahead of the epochs."""
    return any(tap.config.is_file and SBAS in tap.use for tap in station.taps)


async def warm_station(station: LiveStation) -> None:
    """Epochs that were recorded but not yet solved when the daemon died are solved now, for their alerts."""
    storage = station.surroundings.storage
    solved_s = storage.last_epoch_s(station.name) or -math.inf
    station.sequencer.last_s = solved_s
    smoothed_s = -math.inf
    unsolved: list[Event] = []
    async for events in _recorded(storage, station.name, _span_s(station)):
        for event in events:
            if not isinstance(event, Observations):
                station.receive([event])
                continue
            done = event.time_s <= solved_s + SAME_EPOCH_S
            if len(old := event.take(done & (event.time_s > smoothed_s + SAME_EPOCH_S))):
                station.engine.warm(old)
                smoothed_s = float(old.time_s[-1])
            if not done.all():
                unsolved.append(event.take(~done))

    recorded_s = [float(event.time_s[-1]) for event in unsolved if isinstance(event, Observations)]
    station.silent_until_s = max([solved_s, *recorded_s]) + SAME_EPOCH_S
    shared = station.surroundings.shared
    follows = shared and station.sky.geos is shared.sky.geos
    station.clock.recorded_frame_s = shared.clock.recorded_frame_s if shared and follows else station.sky.newest_frame_s
    station.heard_until_s = station.silent_until_s - LAST_BIT_S
    judged_s, heard_s = solved_s, station.clock.recorded_frame_s
    if heard_s and not unsolved and heard_s > solved_s + HISTORY_S and not _has_files(station):
        # Messages went on without epochs, and were dealt with as they came, but perhaps for the last few.
        station.heard_until_s, judged_s = heard_s, heard_s - station.config.hold - _UNJUDGED_S
    if judged_s > -math.inf:
        station.sky.advance(judged_s)
        station.clock.resume(judged_s, time.monotonic())
        # Made anew, it takes what the sky holds by now as reported at the time.
        station.alerts = StationAlerts(station.name, station.config.alerts, station.sky, station.alerts.active)
        logger.info("%s: state rebuilt from the recording", station.name)
    station.receive(unsolved)
    station.measured_s = None
