"""What the daemon serves over HTTP: the dashboard, /metrics and /healthz."""

import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web

from sbasd.dashboard.server import Dashboard
from sbasd.service import metrics
from sbasd.service.address import Address
from sbasd.service.outlet import Watcher
from sbasd.service.pipeline import Pipeline
from sbasd.service.web import serve

logger = logging.getLogger(__name__)


@asynccontextmanager
async def serve_daemon(
    address: Address, pipeline: Pipeline, problems: Callable[[], list[str]]
) -> AsyncIterator[Watcher]:
    app, dashboard = web.Application(), Dashboard()
    dashboard.add_routes(app)
    metrics.add_routes(
        app,
        lambda: [reporter.payload(time.monotonic()) for reporter in pipeline.reporters.values()],
        lambda: [(station.name, solution) for station in pipeline.stations for solution in station.newest.values()],
        problems,
    )
    async with serve(address, app):
        logger.info("dashboard at http://%s/", address)
        yield dashboard.ingest
