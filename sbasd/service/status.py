"""A station's status: what it is, and publishing it when it changes or is due."""

import logging
import math
from functools import lru_cache

from sbasd import __version__
from sbasd.engine.known_position import KnownPosition
from sbasd.engine.payloads import Payload, stamp
from sbasd.engine.timeline import GeoTimeline
from sbasd.gnss.geodesy import Place
from sbasd.gnss.time import utc_iso
from sbasd.sbas.messages import NAMES
from sbasd.sbas.operations import find_operation
from sbasd.sbas.tables import PA_TIMEOUT_S
from sbasd.service import awaited
from sbasd.service.clock import host_time_s
from sbasd.service.station import LiveStation

logger = logging.getLogger(__name__)

INTERVAL_S = 3.0
_LONGEST_ACQUISITION_S = 600  # every message has come twice by then, so what there is, is all there will be


class StatusReporter:
    def __init__(self, station: LiveStation) -> None:
        self._station = station
        self._published_s = -math.inf
        self._published: tuple[object, ...] = ()
        self._logged = ""
        self._first_epoch_s = math.inf
        self._acquired = False

    def state(self) -> str:
        station = self._station
        if station.stopped_for_s is not None:
            return "no_measurements"
        if station.measured_s is None:
            return "starting"
        if not self._acquired and station.newest:
            self._first_epoch_s = min(self._first_epoch_s, station.sequencer.last_s)
            modes = {solution["mode"] for solution in station.newest.values()}
            overdue = station.sequencer.last_s - self._first_epoch_s > _LONGEST_ACQUISITION_S
            self._acquired = awaited.goal(station.config) in modes or (overdue and "NPA" in modes)
        return "monitoring" if self._acquired else "acquiring"

    def headline(self) -> str:
        modes = [f"PRN {prn} {solution['mode']}" for prn, solution in sorted(self._current().items())]
        return ", ".join([self.state().replace("_", " "), *modes])

    def update(self, clock_s: float, slack_s: float) -> None:
        """slack_s is how long it may be until the next call."""
        station = self._station
        headline = self.headline()
        outline = (
            headline,
            len(station.alerts.active),
            station.outlet.publisher.connected,
            *(solution["operations"] for solution in station.newest.values()),
            *((tap.source.up, tap.source.problem) for tap in station.intake),
        )
        if outline != self._published or clock_s + slack_s >= self._published_s + INTERVAL_S:
            self._published, self._published_s = outline, clock_s
            station.outlet.retain("status", self.payload(clock_s), qos=1)
        if headline != self._logged:
            self._logged = headline
            logger.info("%s: %s", station.name, headline)

    def _current(self) -> dict[int, Payload]:
        """A solution from before the measurements stopped says nothing of now."""
        return {} if self._station.stopped_for_s is not None else self._station.newest

    def payload(self, clock_s: float) -> Payload:
        station, host_s, state = self._station, host_time_s(), self.state()
        now_s = station.now_s(clock_s) or host_s
        current = self._current()
        geos = [self._geo(timeline, current.get(prn), now_s) for prn, timeline in station.sky.geos.items()]
        publisher, storage = station.outlet.publisher, station.surroundings.storage
        return {
            **stamp(now_s),
            "station": station.name,
            "state": state,
            "online": True,
            "interval_s": INTERVAL_S,
            "host_time": utc_iso(host_s),
            "simulated": station.surroundings.simulated,
            "version": __version__,
            "broker_connected": publisher.connected,
            "position": _position(station.known) if station.known else None,
            "operations": _operations(station.alerts.settings.operations),
            "awaiting": awaited.by_station(station, state, now_s, [geo["awaiting"] for geo in geos]),
            "active_alerts": len(station.alerts.active),
            "sources": [tap.status() for tap in station.taps],
            "geos": geos,
            "counts": {
                "epochs": 0,
                **station.sequencer.counts,
                "failures": station.failures,
                "dropped_messages": publisher.dropped,
                "undelivered_alerts": storage.undelivered(station.name),
            },
        }

    def _geo(self, timeline: GeoTimeline, solution: Payload | None, now_s: float) -> Payload:
        solution, heard_s = solution or {}, timeline.state.heard_s
        now_s = max(now_s, timeline.state.last_message_s)
        return {
            "prn": timeline.prn,
            "provider": timeline.state.provider,
            "mode": solution.get("mode", "none"),
            "reason": solution.get("reason"),
            "pa_reason": solution.get("pa_reason"),
            "operations": solution.get("operations", []),
            "awaiting": awaited.of_geo(self._station.config, heard_s, solution),
            "messages": [
                {
                    "type": kind,
                    "name": NAMES.get(kind, "reserved"),
                    "age_s": round(now_s - time_s, 1),
                    "timeout_s": PA_TIMEOUT_S.get(kind),
                }
                for kind, time_s in sorted(heard_s.items())
            ],
            "counts": {
                **timeline.counts,
                **{name: self._station.counts[timeline.prn, name] for name in ("epochs", "misleading_epochs")},
            },
        }


@lru_cache(maxsize=4096)
def _position(known: KnownPosition) -> Payload:
    place = Place(known.xyz_m)
    return {
        **{axis: round(metres, 4) for axis, metres in zip("xyz", known.xyz_m, strict=True)},
        "latitude": round(float(place.latitude_deg), 9),
        "longitude": round(float(place.longitude_deg), 9),
        "height": round(float(place.height_m), 4),
        "origin": known.origin,
    }


@lru_cache(maxsize=4)
def _operations(names: tuple[str, ...]) -> list[Payload]:
    return [{"name": name, "hal_m": hal_m, "val_m": val_m} for name, hal_m, val_m, _ in map(find_operation, names)]
