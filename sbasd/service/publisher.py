"""One station's MQTT connection. Nothing here ever makes the caller wait.

Each station has its own, since a connection carries only one last will.
"""

import asyncio
import logging
import random
import time
from collections import deque
from collections.abc import Callable

import aiomqtt
import orjson

from sbasd.errors import SbasdError
from sbasd.service.mqtt_client import MqttClient, mqtt_client, publish_packet
from sbasd.service.mqtt_config import MqttConfig
from sbasd.service.storage.storage import Storage

logger = logging.getLogger(__name__)

CONSUMER = "mqtt"
_QUEUE_BYTES, _ALL_QUEUES_BYTES = 4 << 20, 256 << 20
_WRITE_BYTES = 256 << 10
_CONGESTION_CHECK_S = 0.005
_ANSWER_WITHIN_S = 10.0
_RETRY_S = (0.25, 5.0)


class Publisher:
    """Live messages are dropped, and counted, when the broker cannot take them. Retained ones are sent
    again after every reconnection. Alerts come from storage and leave it only once acknowledged."""

    def __init__(
        self, config: MqttConfig, station: str, storage: Storage, will: Callable[[], bytes] | None, stations: int
    ) -> None:
        """stations is how many share the memory for queues."""
        self._most_queued_bytes = min(_QUEUE_BYTES, max(_ALL_QUEUES_BYTES // stations, _WRITE_BYTES))
        self.dropped = 0
        self.settled = asyncio.Event()  # the first attempt to connect has ended, one way or the other
        self._config, self._station, self._storage, self._will = config, station, storage, will
        self._root = f"{config.prefix}/{station}/"
        self._client: MqttClient | None = None  # while connected
        self._queue: deque[bytes] = deque()  # of packets
        self._write_due = False
        self._queued_bytes = 0
        self._retained: dict[str, tuple[bytes, int]] = {}
        self._unconfirmed: dict[str, bytes] = {}  # retained at QoS 1 and not yet acknowledged
        self._unconfirmed_filled = asyncio.Event()
        self._loop = asyncio.get_running_loop()

    @property
    def connected(self) -> bool:
        return self._client is not None

    @property
    def backlog(self) -> int:
        return len(self._queue) + len(self._unconfirmed) + bool(self._client and self._client.is_congested)

    def send(self, topic: str, payload: bytes) -> None:
        if self.connected or not self.settled.is_set():
            self._enqueue(topic, payload, retain=False)
        else:
            self.dropped += 1

    def retain(self, topic: str, payload: bytes, qos: int) -> None:
        self._retained[topic] = payload, qos
        if qos:
            self._unconfirmed[topic] = payload
            self._unconfirmed_filled.set()
        elif self.connected:
            self._enqueue(topic, payload, retain=True)

    def _enqueue(self, topic: str, payload: bytes, retain: bool) -> None:
        self._queue.append(publish_packet((self._root + topic).encode(), payload, retain))
        self._queued_bytes += len(self._queue[-1])
        while self._queued_bytes > self._most_queued_bytes:
            self._queued_bytes -= len(self._queue.popleft())
            self.dropped += 1
        if not self._write_due:
            self._write_due = True
            self._loop.call_soon(self._write)

    def flush(self) -> None:
        """Writes as much of the queue as the connection takes now."""
        client, queue = self._client, self._queue
        while client and queue and not client.is_congested:
            packets, limit = [], self._queued_bytes - _WRITE_BYTES
            while queue and self._queued_bytes > limit:
                packets.append(queue.popleft())
                self._queued_bytes -= len(packets[-1])
            client.write_packets(b"".join(packets))

    def _write(self) -> None:
        self.flush()
        self._write_due = bool(self._client and self._queue)
        if self._write_due:
            self._loop.call_later(_CONGESTION_CHECK_S, self._write)

    async def run(self) -> None:
        delay_s = _RETRY_S[0]
        while True:
            started_s = time.monotonic()
            try:
                await self._session()
            except* (aiomqtt.MqttError, OSError, SbasdError) as errors:
                logger.warning("broker %s: %s; trying again", self._config.label, errors.exceptions[0])
            finally:
                self._client = None
            self.settled.set()
            self.dropped += len(self._queue)
            self._queue.clear()
            self._queued_bytes = 0
            delay_s = _RETRY_S[0] if time.monotonic() - started_s > _RETRY_S[1] else min(2 * delay_s, _RETRY_S[1])
            await asyncio.sleep(delay_s * random.uniform(0.5, 1))

    async def _session(self) -> None:
        will = aiomqtt.Will(self._root + "status", self._will(), qos=1, retain=True) if self._will else None
        client = mqtt_client(self._config, will=will, timeout=_ANSWER_WITHIN_S)
        try:
            await client.__aenter__()
            self._client = client
            self.settled.set()
            logger.info("connected to broker %s", self._config.label)
            for topic, (payload, qos) in self._retained.items():
                self.retain(topic, payload, qos)
            if not self._write_due:
                self._write()
            async with asyncio.TaskGroup() as group:
                for job in (self._send_retained, self._send_alerts, self._watch):
                    group.create_task(job(client))
        finally:
            # Leaving without a goodbye also has the broker publish the will: offline is then the truth.
            client.abort()

    async def _send_retained(self, client: MqttClient) -> None:
        while True:
            await self._unconfirmed_filled.wait()
            self._unconfirmed_filled.clear()
            for topic, payload in list(self._unconfirmed.items()):
                await client.publish(self._root + topic, payload, qos=1, retain=True)
                if self._unconfirmed.get(topic) is payload:
                    del self._unconfirmed[topic]

    async def _send_alerts(self, client: MqttClient) -> None:
        while True:
            for sequence, alert in await self._storage.next_alerts(CONSUMER, self._station):
                await client.publish(self._root + "alerts", orjson.dumps(alert), qos=1)
                await self._storage.acknowledge(CONSUMER, self._station, sequence)

    @staticmethod
    async def _watch(client: MqttClient) -> None:
        """We subscribe to nothing, so this only raises as soon as the connection is lost."""
        try:
            await anext(client.messages)
        except aiomqtt.MqttError:
            raise aiomqtt.MqttError("the connection was lost") from None
