"""Where one station's payloads go: the broker, and the daemon's own dashboard."""

from collections.abc import Callable

import orjson

from sbasd.engine.alerts.network import NETWORK
from sbasd.engine.payloads import Payload, stamp
from sbasd.service.clock import host_time_s
from sbasd.service.config import Config
from sbasd.service.publisher import Publisher
from sbasd.service.storage.storage import Storage

Watcher = Callable[[str, bytes], None]  # takes a topic without the prefix, and a payload


def offline_status(station: str, time_s: float) -> Payload:
    return {**stamp(time_s), "station": station, "state": "offline", "online": False}


class Outlet:
    def __init__(self, station: str, config: Config, storage: Storage, watcher: Watcher | None) -> None:
        self.station, self._watcher = station, watcher
        will = None if station.startswith(NETWORK) else self._will
        self.publisher = Publisher(config.broker, station, storage, will, max(1, len(config.stations)))

    def _will(self) -> bytes:
        return orjson.dumps(offline_status(self.station, host_time_s()))

    def send(self, topic: str, payload: Payload | bytes) -> None:
        self.publisher.send(topic, self.show(topic, payload))

    def retain(self, topic: str, payload: Payload | bytes, qos: int) -> None:
        self.publisher.retain(topic, self.show(topic, payload), qos)

    def show(self, topic: str, payload: Payload | bytes) -> bytes:
        """To the dashboard alone."""
        encoded = payload if isinstance(payload, bytes) else orjson.dumps(payload)
        if self._watcher:
            self._watcher(f"{self.station}/{topic}", encoded)
        return encoded
