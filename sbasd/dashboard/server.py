"""Serves the page, which asks for the state once a second: a slow or sleeping browser queues nothing here."""

import asyncio
import json
import time
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import orjson
from aiohttp import web

from sbasd import __version__
from sbasd.dashboard.store import Store
from sbasd.dashboard.verdict import judge
from sbasd.dashboard.views import state_view

STATIC = Path(__file__).parent / "static"
_STATIONS_AT_A_TIME = 50  # judging hundreds in one go would delay an epoch of the daemon
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'self'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Dashboard:
    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self.store = Store()
        self.problem: str | None = None  # why nothing can arrive, set by whoever feeds ``ingest``
        self._clock_s = clock_s

    def ingest(self, topic: str, payload: bytes, retained: bool = False) -> None:
        """``topic`` is without the prefix. ``retained`` is as a subscriber sees it: true only for what the broker
        had kept from before, whose age is unknown, and not for what is being published now."""
        self.store.add(topic, payload, retained, self._clock_s())

    async def state_json(self, query: Mapping[str, str]) -> bytes:
        judged = []
        for station in [station for station in self.store.stations.values() if not station.is_network]:
            judged.append((station, judge(station, self._clock_s())))
            if len(judged) % _STATIONS_AT_A_TIME == 0:
                await asyncio.sleep(0)
        view = state_view(self.store, judged, query, self._clock_s())
        view |= {"problem": self.problem, "version": __version__}
        try:
            return orjson.dumps(view)
        except TypeError:  # some payload holds an integer past 64 bits, which must not blank the page
            return json.dumps(view).encode()

    def add_routes(self, app: web.Application) -> None:
        app.router.add_get("/", self._file)
        app.router.add_get("/static/{name}", self._file)
        app.router.add_get("/api/state", self._state)
        app.router.add_get("/api/coastlines", self._coastlines)

    async def _file(self, request: web.Request) -> web.Response:
        found = _files().get(request.match_info.get("name", "index.html"))
        if found is None:
            raise web.HTTPNotFound
        return _response(*found)

    async def _state(self, request: web.Request) -> web.Response:
        return _response(await self.state_json(request.query), "application/json")

    async def _coastlines(self, request: web.Request) -> web.Response:
        return _response(await asyncio.to_thread(_coastlines), "application/json")


def _response(body: bytes, content_type: str) -> web.Response:
    return web.Response(body=body, content_type=content_type, charset="utf-8", headers=_HEADERS)


@cache
def _files() -> dict[str, tuple[bytes, str]]:
    return {path.name: (path.read_bytes(), _TYPES[path.suffix]) for path in STATIC.iterdir() if path.suffix in _TYPES}


@cache
def _coastlines() -> bytes:
    from sbasd.files.coastlines import coastlines

    return orjson.dumps([line.astype(float).round(2).tolist() for line in coastlines()])
