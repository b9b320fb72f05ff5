"""A client for one connection to the broker."""

import socket
from contextlib import suppress
from typing import Any

import aiomqtt

from sbasd.service.mqtt_config import MqttConfig

_KEEPALIVE_S = 10  # the broker sends the last will after one and a half of these
_PUBLISH = 0x30


def publish_packet(topic: bytes, payload: bytes, retain: bool) -> bytes:
    """An MQTT 3.1.1 PUBLISH at QoS 0."""
    head, length = [_PUBLISH | retain], 2 + len(topic) + len(payload)
    while length > 0x7F:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*head, length, *divmod(len(topic), 256)]) + topic + payload


class MqttClient(aiomqtt.Client):
    @property
    def is_congested(self) -> bool:
        return self._client.want_write()

    def write_packets(self, packets: bytes) -> None:
        """In one go. The library's own way, with objects and a write for each message, took a third of a network's
        processor time."""
        entry: Any = {"command": 0, "mid": 0, "qos": 0, "pos": 0, "to_process": len(packets), "packet": packets}
        self._client._out_packet.append(entry)
        self._client.loop_write()

    def abort(self) -> None:
        """Drops the connection without a goodbye, which a stalled broker would never answer."""
        self._client.on_connect = self._client.on_disconnect = None  # nobody waits for either any more
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()  # or asyncio would log it as overlooked
        connection = self._client.socket()
        if isinstance(connection, socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)


def mqtt_client(config: MqttConfig, **options: Any) -> MqttClient:
    """options go to aiomqtt. Raises ConfigError for unreadable credentials."""
    return MqttClient(
        *config.address,
        username=config.user,
        password=config.password(),
        tls_context=config.tls_context(),
        keepalive=_KEEPALIVE_S,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        **options,
    )
