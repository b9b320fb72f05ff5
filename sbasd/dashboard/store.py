"""What has arrived for each station, and when. Everything here is bounded."""

import math
from collections import deque

from sbasd.dashboard.history import History
from sbasd.dashboard.transit import Transit
from sbasd.engine.payloads import Payload
from sbasd.schemas import NETWORK, Topic, parse_topic
from sbasd.schemas.payloads import read_payload

MAX_STATIONS = 2000
MAX_STATION_NAME = 128
MAX_GEOS = 16
MAX_METHODS = 16
MAX_ALERT_HISTORY = 100
MAX_TEXT = 500
MAX_PAYLOAD_BYTES = 256 * 1024
MAX_BYTES = {"map": 4 * 1024 * 1024, "ionosphere": 512 * 1024, "active-alerts": 1024 * 1024}
SOLUTION_GRACE_S = 4.0
LONGEST_EPOCH_S = 60.0
_WEEK_S = 604800


def time_s_of(payload: Payload) -> float:
    return float(payload["week"] * _WEEK_S + payload["tow"])


class Latest:
    """The newest well-formed payload of a bulky topic, parsed only when a page asks for it."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._unread: deque[tuple[bytes, float]] = deque(maxlen=2)  # the older stands in for a malformed one
        self._payload: Payload | None = None
        self.arrived_s = -math.inf  # of the payload that read() gave

    def put(self, payload: bytes, now_s: float) -> None:
        self._unread.append((payload, now_s))

    def read(self) -> Payload | None:
        while self._unread:
            payload, arrived_s = self._unread.pop()
            try:
                self._payload, self.arrived_s = read_payload(self._kind, payload), arrived_s
            except ValueError:
                continue
            self._unread.clear()
        return self._payload


class GeoRecord:
    def __init__(self) -> None:
        self.solution: Payload | None = None
        self.arrived_s = -math.inf
        self.history = History()
        self.bulky = {kind: Latest(kind) for kind in ("satellites", "ionosphere", "map", "outlook")}
        self._periods_s: deque[float] = deque(maxlen=3)

    def add(self, solution: Payload, now_s: float) -> None:
        time_s = time_s_of(solution)
        if self.solution:
            self._periods_s.append(min(abs(time_s - time_s_of(self.solution)), now_s - self.arrived_s))
        self.solution, self.arrived_s = solution, now_s
        self.history.add(time_s, solution)

    @property
    def patience_s(self) -> float:
        """How long a solution stands for the present. A receiver may measure only twice a minute."""
        period_s = min(self._periods_s) if len(self._periods_s) > 1 else 0.0
        return SOLUTION_GRACE_S + min(period_s, LONGEST_EPOCH_S)


class StationRecord:
    def __init__(self, name: str) -> None:
        self.name = name
        self.is_network = name.startswith(NETWORK)
        self.status: Payload = {}
        self.status_arrived_s = -math.inf  # stays so for a status that the broker had kept
        self.transit = Transit()
        self.geos: dict[int, GeoRecord] = {}
        self.methods: dict[str, Latest] = {}
        self.active: list[Payload] = []
        self.unlisted_alerts = 0  # counted by the status, but missing from the list
        self.episodes: dict[str, Payload] = {}  # an alert's raise and clear, by id, in order of arrival

    def add(self, topic: Topic, payload: bytes, retained: bool, now_s: float) -> None:
        if topic.geo is not None:
            self._add_of_geo(topic.geo, topic.kind, payload, retained, now_s)
        elif topic.method is not None:
            if topic.method not in self.methods:
                _make_room(self.methods, MAX_METHODS)
                self.methods[topic.method] = Latest(topic.kind)
            self.methods[topic.method].put(payload, now_s)
        elif topic.kind == "status":
            self._add_status(read_payload(topic.kind, payload), retained, now_s)
        elif topic.kind == "alert":
            self._remember(read_payload(topic.kind, payload), now_s)
        else:
            self.active, self.unlisted_alerts = read_payload(topic.kind, payload)["alerts"], 0
            for alert in self.active:
                self._remember(alert, now_s)

    def _add_status(self, status: Payload, retained: bool, now_s: float) -> None:
        if "host_time" not in status:  # gone offline, and may come back with another clock
            self.transit = Transit()
        elif not retained:
            self.transit.add(status["host_time"], now_s)
        # A last will says nothing of the position and the operations, which still label the page.
        self.status = status if status["online"] else {**self.status, **status}
        self.status_arrived_s = -math.inf if retained else now_s
        self.unlisted_alerts = max(0, status.get("active_alerts", 0) - len(self.active))

    def _add_of_geo(self, prn: int, kind: str, payload: bytes, retained: bool, now_s: float) -> None:
        if retained and kind in ("solution", "satellites"):
            return  # of unknown age
        solution = read_payload(kind, payload) if kind == "solution" else None
        if prn not in self.geos:
            _make_room(self.geos, MAX_GEOS)
            self.geos[prn] = GeoRecord()
        if solution:
            self.geos[prn].add(solution, now_s)
        else:
            self.geos[prn].bulky[kind].put(payload, now_s)

    def _remember(self, alert: Payload, now_s: float) -> None:
        key = alert["id"][:MAX_TEXT]
        episode = self.episodes.setdefault(key, {"id": key, "station": self.name, "arrived_s": now_s})
        if alert["state"] == "raised" or "summary" not in episode:
            episode.update({name: alert[name][:MAX_TEXT] for name in ("kind", "severity", "summary")})
        episode[alert["state"]] = alert["time"][:MAX_TEXT]
        if len(self.episodes) > MAX_ALERT_HISTORY:
            del self.episodes[next(iter(self.episodes))]


def _make_room(held: dict[int, GeoRecord] | dict[str, Latest], limit: int) -> None:
    if len(held) >= limit:
        raise ValueError(f"more than {limit} in one station")


class Store:
    def __init__(self) -> None:
        self.stations: dict[str, StationRecord] = {}
        self.ignored = 0  # malformed, or past a limit

    def add(self, name: str, payload: bytes, retained: bool, now_s: float) -> None:
        topic = parse_topic(name)
        if topic is None or topic.kind in ("message", "report"):
            return
        if not payload:  # how MQTT deletes what is retained
            if topic.kind == "status":
                self.stations.pop(topic.station, None)
            return
        station = self.stations.get(topic.station)
        no_room = station is None and (len(self.stations) >= MAX_STATIONS or len(topic.station) > MAX_STATION_NAME)
        if no_room or len(payload) > MAX_BYTES.get(topic.kind, MAX_PAYLOAD_BYTES):
            self.ignored += 1
            return
        station = station or StationRecord(topic.station)
        try:
            station.add(topic, payload, retained, now_s)
        except ValueError:
            self.ignored += 1
        else:
            self.stations[topic.station] = station
