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
from sbasd.service.mqtt_config import MqttClient, MqttConfig, mqtt_client
from sbasd.service.storage.storage import Storage

logger = logging.getLogger(__name__)

CONSUMER = "mqtt"
_QUEUE_BYTES = 4 << 20
_BATCH_MESSAGES = 64
_ANSWER_WITHIN_S = 10.0
_RETRY_S = (0.25, 5.0)


class Publisher:
    """Live messages are dropped, and counted, when the broker cannot take them. Retained ones are sent
    again after every reconnection. Alerts come from storage and leave it only once acknowledged."""

    def __init__(self, config: MqttConfig, station: str, storage: Storage, will: Callable[[], bytes] | None) -> None:
        self.connected = False
        self.dropped = 0
        self.settled = asyncio.Event()  # the first attempt to connect has ended, one way or the other
        self._config, self._station, self._storage, self._will = config, station, storage, will
        self._root = f"{config.prefix}/{station}/"
        self._queue: deque[tuple[str, bytes, bool]] = deque()
        self._queued_bytes = 0
        self._retained: dict[str, tuple[bytes, int]] = {}
        self._unconfirmed: dict[str, bytes] = {}  # retained at QoS 1 and not yet acknowledged
        self._queue_filled, self._unconfirmed_filled = asyncio.Event(), asyncio.Event()

    @property
    def backlog(self) -> int:
        return len(self._queue) + len(self._unconfirmed)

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
        self._queue.append((topic, payload, retain))
        self._queued_bytes += len(payload)
        while self._queued_bytes > _QUEUE_BYTES:
            self._queued_bytes -= len(self._queue.popleft()[1])
            self.dropped += 1
        self._queue_filled.set()

    async def run(self) -> None:
        delay_s = _RETRY_S[0]
        while True:
            started_s = time.monotonic()
            try:
                await self._session()
            except* (aiomqtt.MqttError, OSError, SbasdError) as errors:
                logger.warning("broker %s: %s; trying again", self._config.label, errors.exceptions[0])
            finally:
                self.connected = False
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
            self.connected = True
            self.settled.set()
            logger.info("connected to broker %s", self._config.label)
            for topic, (payload, qos) in self._retained.items():
                self.retain(topic, payload, qos)
            async with asyncio.TaskGroup() as group:
                for job in (self._send_queue, self._send_retained, self._send_alerts, self._watch):
                    group.create_task(job(client))
        finally:
            # Leaving without a goodbye also has the broker publish the will: offline is then the truth.
            client.abort()

    async def _send_queue(self, client: MqttClient) -> None:
        while True:
            await self._queue_filled.wait()
            self._queue_filled.clear()
            while self._queue:
                batch = [self._queue.popleft() for _ in range(min(len(self._queue), _BATCH_MESSAGES))]
                self._queued_bytes -= sum(len(payload) for _, payload, _ in batch)
                for topic, payload, retain in batch[:-1]:
                    client.publish_nowait(self._root + topic, payload, retain)
                topic, payload, retain = batch[-1]
                await client.publish(self._root + topic, payload, retain=retain)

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
