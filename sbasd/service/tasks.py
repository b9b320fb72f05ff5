"""Runs coroutines side by side, so that the first error ends them all and comes out as itself."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

Job = Coroutine[Any, Any, Any]


async def run_together(*jobs: Job) -> None:
    """Until all have ended."""
    await _run(jobs, asyncio.FIRST_EXCEPTION)


async def run_until_one_ends(*jobs: Job) -> None:
    await _run(jobs, asyncio.FIRST_COMPLETED)


async def _run(jobs: tuple[Job, ...], until: str) -> None:
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done = (await asyncio.wait(tasks, return_when=until))[0] if tasks else set()
    finally:
        # Again and again, since a library that is waiting with a time limit can swallow one cancellation.
        while running := [task for task in tasks if task.cancel()]:
            await asyncio.wait(running, timeout=1)
    for task in done:
        task.result()


async def wait_until(condition: Callable[[], bool], timeout_s: float) -> None:
    """Gives up quietly."""
    loop = asyncio.get_running_loop()
    deadline_s = loop.time() + timeout_s
    while not condition() and loop.time() < deadline_s:  # noqa: ASYNC110 - nothing signals these conditions
        await asyncio.sleep(0.01)
