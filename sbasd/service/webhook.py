"""Posts each alert to a URL, in order, until it is accepted."""

import asyncio
import logging
import random
from urllib.parse import urlsplit

import aiohttp
import orjson

from sbasd.errors import SbasdError
from sbasd.service.config import WebhookConfig
from sbasd.service.storage.storage import Storage

logger = logging.getLogger(__name__)

_RETRY_S = (1.0, 60.0)


async def deliver(config: WebhookConfig, storage: Storage, consumer: str, stations: list[str]) -> None:
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=10)) as session:

        async def deliver_station(station: str) -> None:
            while True:
                for sequence, alert in await storage.next_alerts(consumer, station):
                    await _post_until_accepted(session, config, orjson.dumps(alert))
                    await storage.acknowledge(consumer, station, sequence)

        await asyncio.gather(*map(deliver_station, stations))


async def _post_until_accepted(session: aiohttp.ClientSession, config: WebhookConfig, body: bytes) -> None:
    delay_s = _RETRY_S[0]
    while True:
        try:
            headers = {"Content-Type": "application/json"}
            if token := config.token():
                headers["Authorization"] = f"Bearer {token}"
            async with session.post(config.url, data=body, headers=headers, allow_redirects=False) as answer:
                if 200 <= answer.status < 300:
                    return
                cause = f"answered {answer.status}"
        except SbasdError as error:
            cause = str(error)
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            cause = type(error).__name__  # its text may repeat the URL, whose path is often a secret
        logger.warning("webhook at %s: %s; trying again", urlsplit(config.url).hostname, cause)
        await asyncio.sleep(delay_s * random.uniform(0.5, 1))
        delay_s = min(2 * delay_s, _RETRY_S[1])
