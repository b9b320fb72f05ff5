"""Questions to a receiver, whose answers come amid its data."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from sbasd.service.links.connection import Connection
from sbasd.service.links.feed import Feed

ANSWER_S = 1.5
_MOST_HEARD_BYTES = 32 * 1024
_Answer = TypeVar("_Answer")


class SetupFailed(Exception):
    """Says what the receiver did not take."""


class Dialogue:
    def __init__(self, connection: Connection, feed: Feed) -> None:
        self._connection, self._feed = connection, feed

    async def ask(self, request: bytes, find: Callable[[bytes], _Answer | None], tries: int = 3) -> _Answer | None:
        """What find makes of the bytes that follow the request, or None if it never makes anything of them."""
        now_s = asyncio.get_running_loop().time
        heard = b""
        for _ in range(tries):
            self._connection.write(request)
            until_s = now_s() + ANSWER_S
            while now_s() < until_s:
                data = await self._feed.listen(self._connection, until_s - now_s())
                self._feed.deliver(data)
                heard = heard[-_MOST_HEARD_BYTES:] + data
                if data and (answer := find(heard)) is not None:
                    return answer
        return None
