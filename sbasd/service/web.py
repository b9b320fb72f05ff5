"""The HTTP listener."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from sbasd.service.address import Address


@asynccontextmanager
async def serve(address: Address, app: web.Application) -> AsyncIterator[None]:
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port).start()
        except OSError as error:
            raise address.cannot_listen("the web server", error, "Choose another address with --http.") from None
        yield
    finally:
        await runner.cleanup()
