"""Publishes what is the same for every station under one sky, working it out once: messages and the grid."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import orjson

from sbasd.engine.payloads import grid_points_of, message_payload, stamp
from sbasd.engine.timeline import GeoTimeline
from sbasd.sbas.grid_state import GridTables
from sbasd.service.station import LiveStation

_GRID_MASK = 18
_RECHECK_GRID_S = 30  # points time out with no message to say so
_LEAST_GRID_INTERVAL_S = 1.0  # by the steady clock, for a stream that runs faster than real time
_STATIONS_AT_A_TIME = 50  # the grid is the largest payload, and hundreds at once would delay an epoch


@dataclass
class _Grid:
    tables: GridTables | None = None
    checked_s: float = 0.0
    checked_clock_s: float = 0.0
    points: bytes | None = None
    payload: bytes = b""
    told: set[str] = field(default_factory=set)


class SkyTopics:
    def __init__(self) -> None:
        self._grids: dict[GeoTimeline, _Grid] = {}

    def publish(self, stations: Iterable[LiveStation], clock_s: float | None) -> None:
        """stations all have the same GEOs. Without clock_s, only messages are looked at."""
        listeners = [station for station in stations if station.started]
        if not listeners:
            return
        topics = listeners[0].config.publish
        for prn, timeline in listeners[0].sky.geos.items():
            while timeline.applied:
                frame = timeline.applied.popleft()
                if "message" in topics:
                    payload = orjson.dumps(message_payload(frame))
                    for station in listeners:
                        if frame.time_s > station.heard_until_s:
                            station.outlet.send(f"geo/{prn}/message", payload)
            if clock_s is not None and "ionosphere" in topics:
                self._publish_grid(timeline, listeners, clock_s)

    def _publish_grid(self, timeline: GeoTimeline, listeners: list[LiveStation], clock_s: float) -> None:
        grid = self._grids.get(timeline) or self._grids.setdefault(timeline, _Grid())
        snapshot = timeline.state.snapshot()
        now_s = max(listeners[0].clock.now_s(clock_s, 0) or 0, timeline.state.last_message_s)
        due = snapshot.grid is not grid.tables or abs(now_s - grid.checked_s) >= _RECHECK_GRID_S
        if due and clock_s - grid.checked_clock_s >= _LEAST_GRID_INTERVAL_S:
            grid.tables, grid.checked_s, grid.checked_clock_s = snapshot.grid, now_s, clock_s
            points = orjson.dumps(grid_points_of(snapshot, now_s))
            # An empty grid is news only where there was one, be it before a restart.
            if points != grid.points and (grid.payload or _GRID_MASK in timeline.state.heard_s or points != b"[]"):
                grid.points, grid.told = points, set()
                grid.payload = orjson.dumps({**stamp(now_s), "geo": timeline.prn, "points": orjson.Fragment(points)})
        if grid.payload and len(grid.told) < len(listeners):
            for station in [station for station in listeners if station.name not in grid.told][:_STATIONS_AT_A_TIME]:
                grid.told.add(station.name)
                station.outlet.retain(f"geo/{timeline.prn}/ionosphere", grid.payload, qos=0)
