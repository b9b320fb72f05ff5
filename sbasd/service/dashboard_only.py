"""The dashboard for every station on a broker, with no receiver of its own."""

import asyncio
import logging
import signal
from collections.abc import Callable

import aiomqtt
from aiohttp import web

from sbasd.dashboard.server import Dashboard
from sbasd.errors import SbasdError
from sbasd.service.address import Address
from sbasd.service.mqtt_client import mqtt_client
from sbasd.service.mqtt_config import MqttConfig
from sbasd.service.web import serve

logger = logging.getLogger(__name__)

_RETRY_S = 1.0
_QOS_OF_FILTER = {
    "+/status": 1,
    "+/alerts": 1,
    "+/alerts/active": 1,
    "+/compare/+": 0,
    **{f"+/geo/+/{kind}": 0 for kind in ("solution", "satellites", "ionosphere", "map", "outlook")},
}


async def run_dashboard(config: MqttConfig, address: Address, on_listening: Callable[[], None]) -> None:
    """Until SIGINT or SIGTERM."""
    config.password()  # unreadable credentials are an error now, not at every reconnection
    config.tls_context()
    dashboard, app, stop = Dashboard(), web.Application(), asyncio.Event()
    dashboard.problem = f"Connecting to the broker {config.label}."
    dashboard.add_routes(app)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with serve(address, app), asyncio.TaskGroup() as group:
        following = group.create_task(_follow(config, dashboard))
        on_listening()
        await stop.wait()
        following.cancel()


async def _follow(config: MqttConfig, dashboard: Dashboard) -> None:
    while True:
        try:
            await _session(config, dashboard)
        except (aiomqtt.MqttError, OSError, SbasdError) as error:
            dashboard.problem = f"Broker {config.label}: {error}. Trying again."
            logger.warning("broker %s: %s; trying again", config.label, error)
        await asyncio.sleep(_RETRY_S)


async def _session(config: MqttConfig, dashboard: Dashboard) -> None:
    root = f"{config.prefix}/"

    class Unqueued(asyncio.Queue[aiomqtt.Message]):
        """aiomqtt fills its queue faster than it can be read, and a backlog would pass for the present."""

        def put_nowait(self, message: aiomqtt.Message) -> None:
            if isinstance(message.payload, bytes):
                dashboard.ingest(message.topic.value.removeprefix(root), message.payload, message.retain)

    client = mqtt_client(config, queue_type=Unqueued)
    try:
        await client.__aenter__()
        granted = await client.subscribe([(root + topic, qos) for topic, qos in _QOS_OF_FILTER.items()])
        if any(getattr(code, "value", code) >= 0x80 for code in granted):
            raise aiomqtt.MqttError(f"it refuses to let this user read {root}#")
        dashboard.problem = None
        logger.info("connected to broker %s", config.label)
        try:
            await anext(client.messages)  # nothing is queued, so this only ends with the connection
        except aiomqtt.MqttError:
            raise aiomqtt.MqttError("the connection was lost") from None
    finally:
        client.abort()
