"""A receiver, or any stream that needs no log-in, on a serial port or TCP."""

import logging

from sbasd.service.links.config import SourceConfig
from sbasd.service.links.connection import Connection, connect
from sbasd.service.links.errors import LinkError
from sbasd.service.links.feed import Feed
from sbasd.service.links.url import DEFAULT_BAUD

log = logging.getLogger(__name__)


class ReceiverLink:
    def __init__(self, config: SourceConfig) -> None:
        self._config = config
        self._baud = config.parts.baud or DEFAULT_BAUD
        self.waits_s = (0.5, 2.0) if config.scheme == "serial" else (0.5, 10.0)

    async def run(self, feed: Feed) -> None:
        if self._config.scheme == "tcp":
            async with connect(self._config.parts.address) as connection:
                await self._read(connection, feed)
            return
        from sbasd.service.links.serial_port import open_port

        async with open_port(self._config.path, self._baud) as port:
            if self._config.parts.baud is None:
                await port.find_rate(self._probe())
                self._baud = port.baud
                log.info("%s: found %d baud", self._config.name or self._config.label, port.baud)
            await self._read(port, feed)

    def _probe(self) -> bytes:
        if not self._config.configure:
            return b""
        from sbasd.service.links.setup import PROBE

        return PROBE

    async def _read(self, connection: Connection, feed: Feed) -> None:
        feed.connected()
        if self._config.configure:
            from sbasd.service.links.setup import set_up

            await set_up(connection, feed, self._config.name or self._config.label)
        # A receiver that restarts behind a line that stays open forgets its set-up, and perhaps its rate.
        starting_over_helps = self._config.configure or self._config.parts.baud is None
        while not (starting_over_helps and feed.useless_for_s >= feed.silence_s):
            feed.deliver(await feed.listen(connection))
        raise LinkError(feed.problem or f"nothing of use in {feed.silence_s:.0f} s")
