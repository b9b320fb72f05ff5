"""A station's status: what it is, and publishing it when it changes or is due."""

import logging
import math
from functools import lru_cache

from sbasd import __version__
from sbasd.engine.known_position import KnownPosition
from sbasd.engine.payloads import Payload, stamp
from sbasd.engine.timeline import GeoTimeline
from sbasd.gnss.geodesy import Place
from sbasd.gnss.time import gps_iso, utc_iso
from sbasd.sbas.messages import NAMES
from sbasd.sbas.operations import find_operation
from sbasd.sbas.reasons import Reason
from sbasd.sbas.tables import PA_TIMEOUT_S
from sbasd.service.clock import host_time_s
from sbasd.service.station import LiveStation

logger = logging.getLogger(__name__)

INTERVAL_S = 3.0
_LONGEST_ACQUISITION_S = 600  # every message has come twice by then, so what there is, is all there will be
_APART_S = 600
_NEEDED = {
    "PRN mask (MT1)": (1,),
    "fast corrections (MT2-5, 24)": (2, 3, 4, 5, 24),
    "fast correction degradation (MT7)": (7,),
    "long-term corrections (MT24, 25)": (24, 25),
}
_NEEDED_FOR_PA = {
    **_NEEDED,
    "degradation parameters (MT10)": (10,),
    "ionospheric grid mask (MT18)": (18,),
    "ionospheric delays (MT26)": (26,),
}
_AWAITED = {
    Reason.NO_EPHEMERIS: "GPS ephemerides",
    Reason.IODE_MISMATCH: "the GPS ephemerides that SBAS corrects",
    Reason.NO_IONOSPHERE: "ionospheric delays over the station (MT18, 26)",
    Reason.NO_LONG_TERM_CORRECTION: "long-term corrections (MT24, 25)",
    Reason.NO_COVARIANCE: "covariances (MT28)",
    Reason.NO_RANGE_RATE: "a second fast correction, for the range rate",
    Reason.TOO_FEW_SATELLITES: "four usable satellites",
    Reason.SETTLING: "carrier smoothing to settle",
}


class StatusReporter:
    def __init__(self, station: LiveStation) -> None:
        self._station = station
        self._published_s = -math.inf
        self._published: tuple[object, ...] = ()
        self._logged = ""
        self._first_epoch_s = math.inf
        self._acquired = False

    @property
    def _goal(self) -> str:
        return "NPA" if self._station.config.mode == "npa" else "PA"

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
            self._acquired = self._goal in modes or (overdue and "NPA" in modes)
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
        awaiting = ["GPS measurements"] if state in ("starting", "no_measurements") else []
        if state == "acquiring" and station.sky.navigation.satellites_known(now_s) < 4:
            awaiting.append(_AWAITED[Reason.NO_EPHEMERIS])
        if station.sky.newest_frame_s is None or (state == "acquiring" and self._times_apart()):
            awaiting.append(self._awaited_messages())
        elif state != "monitoring":
            awaiting += min((geo["awaiting"] for geo in geos), key=len)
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
            "awaiting": list(dict.fromkeys(awaiting)),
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

    def _times_apart(self) -> bool:
        """Whether the messages and the measurements are of different times."""
        sky, epochs = self._station.sky, self._station.sequencer
        if sky.newest_frame_s is None or epochs.first_s == math.inf:
            return False
        return epochs.last_s < sky.oldest_frame_s - _APART_S or epochs.first_s > sky.newest_frame_s + _APART_S

    def _awaited_messages(self) -> str:
        sky, epochs = self._station.sky, self._station.sequencer
        if sky.newest_frame_s is None:
            return "SBAS messages"
        return (
            f"SBAS messages for the measurements of {gps_iso(epochs.first_s)} to {gps_iso(epochs.last_s)}; "
            f"those received are of {gps_iso(sky.oldest_frame_s)} to {gps_iso(sky.newest_frame_s)} (GPS time)"
        )

    def why_nothing(self) -> str | None:
        """For a station whose files have ended: why it never had both measurements and their messages."""
        station = self._station
        counts = station.sequencer.counts
        if not counts["epochs"]:
            if counts["epochs_out_of_order"] or counts["repeated_epochs"]:
                return "the archive has these epochs already, or later ones. Use another data directory."
            has_failed = any(tap.failure for tap in station.intake)
            return None if station.sky.geos or has_failed else "its files hold neither measurements nor SBAS messages"
        if station.sky.newest_frame_s is None or self._times_apart():
            return f"nothing could be solved without {self._awaited_messages()}. Add them as a source."
        return None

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
            "awaiting": [] if solution.get("mode") == self._goal else self._awaited(heard_s, solution),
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

    def _awaited(self, heard_s: dict[int, int], solution: Payload) -> list[str]:
        label = solution.get("pa_reason") or solution.get("reason")
        reason = Reason[label.upper()] if label else None
        if reason in (Reason.GEO_DO_NOT_USE, Reason.NO_MESSAGES):
            return [f"an end to this: {reason.text}"] if reason == Reason.GEO_DO_NOT_USE else ["SBAS messages"]
        heard = {*heard_s, 2} if self._station.config.test_mode and 0 in heard_s else set(heard_s)
        needed = _NEEDED_FOR_PA if self._goal == "PA" else _NEEDED
        awaited = [name for name, kinds in needed.items() if heard.isdisjoint(kinds)]
        if reason and (not awaited or reason == Reason.NO_EPHEMERIS):
            awaited.append(_AWAITED.get(reason, f"an end to this: {reason.text}"))
        return awaited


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
