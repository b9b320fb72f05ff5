"""A Bench behind a real listener, in a thread of its own."""

import asyncio
import threading

from aiohttp import web
from aiohttp.test_utils import TestServer

from tests.dashboard.samples import Bench


class ServedBench(Bench):
    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()
        return self

    async def _start(self):
        app = web.Application()
        self.dashboard.add_routes(app)
        self._server = TestServer(app)
        await self._server.start_server()
        self.url = str(self._server.make_url("/"))

    def send(self, *arguments):
        self._loop.call_soon_threadsafe(super().send, *arguments)

    def freeze(self):
        """Accepts connections and answers none, until the event returned is set."""
        thaw = threading.Event()
        self._loop.call_soon_threadsafe(thaw.wait, 120)
        return thaw

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._server.close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
