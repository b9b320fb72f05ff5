"""Dask: local processes or someone's scheduler, and tasks that may fail without stopping the rest."""

import logging
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import Any, TypeVar

from sbasd import __version__
from sbasd.errors import SbasdError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_CONNECT_WITHIN_S = 10
_MOST_SUBMITTED = 2000  # years of a network are too many tasks to hand a scheduler at once


class Cluster:
    """Connects when first given work, so that a run with nothing left to do needs none."""

    def __init__(self, scheduler: str | None, workers: int | None, say: Callable[[str], None]) -> None:
        self._scheduler, self._workers, self._say = scheduler, workers, say
        self._stack = ExitStack()
        self._client: Any = None

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _connect(self) -> Any:
        import dask.config
        import distributed

        for name in ("distributed", "distributed.client"):  # we say what went wrong, without their tracebacks
            logging.getLogger(name).setLevel(logging.CRITICAL)
        if self._scheduler is None:
            # The engine holds the interpreter lock, so threads would not help. With no dashboard address Dask
            # would still serve HTTP on every interface, so it is given a loopback one.
            self._stack.enter_context(dask.config.set({"distributed.scheduler.http.routes": []}))
            local = distributed.LocalCluster(
                n_workers=self._workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            client = self._stack.enter_context(distributed.Client(self._stack.enter_context(local)))
            client.run(_leave_ctrl_c_to_the_parent)
            return client
        try:
            client = self._stack.enter_context(distributed.Client(self._scheduler, timeout=_CONNECT_WITHIN_S))
        except (OSError, ValueError, RuntimeError) as error:
            raise SbasdError(f"no Dask scheduler answers at {self._scheduler}: {error}") from None
        if not client.nthreads():
            self._say(f"{self._scheduler} has no workers yet; waiting for one")
            client.wait_for_workers(1)
        for worker, version in client.run(_version_probe(), on_error="return").items():
            if version != __version__:
                has = f"sbasd {version}" if isinstance(version, str) else "no sbasd"
                raise SbasdError(f"the worker {worker} has {has}. Install sbasd {__version__} on every worker.")
        return client

    def run(
        self, work: Callable[[_Item], _Result], items: Sequence[_Item]
    ) -> Iterator[tuple[_Item, _Result | Exception]]:
        """As they finish. Dask gives the task of a worker that dies to another."""
        if not items:
            return
        import distributed

        self._client = self._client or self._connect()
        waiting, running, finished = iter(items), {}, distributed.as_completed(loop=self._client.loop)

        def submit(count: int) -> None:
            for item in islice(waiting, count):
                future = self._client.submit(work, item, pure=False)
                running[future.key] = item
                finished.add(future)

        submit(_MOST_SUBMITTED)
        for future in finished:
            if future.cancelled():
                raise SbasdError("the Dask scheduler was lost. Run the same command again to go on from here.")
            try:
                result = future.result()
            except Exception as error:
                result = error
            yield running.pop(future.key), result
            future.release()
            submit(1)


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _version_probe() -> Callable[[], str]:
    """A nested function is sent by value, so it reaches a worker that lacks sbasd."""

    def version() -> str:
        import sbasd

        return sbasd.__version__

    return version
