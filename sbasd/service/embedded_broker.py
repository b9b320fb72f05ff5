"""A broker inside the daemon (amqtt), so that nothing else need be installed."""

import hmac
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.plugins.base import BaseAuthPlugin

from sbasd.errors import SbasdError
from sbasd.service.mqtt_config import MqttConfig


class Doorkeeper(BaseAuthPlugin):  # type: ignore[misc]
    """Admits the one configured user, or anyone if there is none."""

    @dataclass
    class Config:
        username: str = ""
        password: str = field(default="", repr=False)

    async def authenticate(self, *, session: Any) -> bool:
        expected = f"{self.config.username}\0{self.config.password}".encode()
        given = f"{session.username}\0{session.password}".encode(errors="replace")
        return not self.config.username or hmac.compare_digest(given, expected)


@asynccontextmanager
async def embedded_broker(config: MqttConfig) -> AsyncIterator[None]:
    # It logs every client's coming and going, with tracebacks.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    credentials = {"username": config.user or "", "password": config.password() or ""}
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": str(config.listen)}},
            "plugins": {f"{__name__}.{Doorkeeper.__name__}": credentials},
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        advice = (
            f"To use the broker that is there, add --broker mqtt://{config.address}; "
            "for another port, add --listen PORT."
        )
        if isinstance(error.__cause__, OSError):
            raise config.listen.cannot_listen("the embedded broker", error.__cause__, advice) from None
        raise SbasdError(f"the embedded broker cannot start on {config.listen}: {error}") from None
    try:
        yield
    finally:
        await broker.shutdown()
