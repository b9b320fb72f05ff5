"""The process around the daemon: signals, reloading, and systemd's notifications."""

import asyncio
import gc
import logging
import resource
import signal
from collections.abc import Callable
from contextlib import suppress

from sbasd.errors import InputError, SbasdError
from sbasd.service.config import Config
from sbasd.service.config_loading import needs_restart
from sbasd.service.daemon import Daemon
from sbasd.service.systemd import Notifier

logger = logging.getLogger(__name__)


class Supervisor:
    def __init__(self, config: Config, reload: Callable[[], Config], simulated: bool = False) -> None:
        self.daemon = Daemon(config, simulated)
        self.ready = asyncio.Event()
        self._reload, self._simulated = reload, simulated
        self._notifier = Notifier()
        self._stop = asyncio.Event()
        self._successor: Config | None = None
        self._quitting = False

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        for number, handler in (
            (signal.SIGTERM, self.quit),
            (signal.SIGINT, self.quit),
            (signal.SIGHUP, self._hang_up),
        ):
            loop.add_signal_handler(number, handler)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])  # one that came while starting is taken now
        _allow_many_files()
        fallback: Config | None = None
        while True:
            self.ready.clear()
            self.daemon.pipeline.each_round.append(lambda _: self._notifier.alive(self.daemon.headline()))
            try:
                await self.daemon.run(self._stop, self._on_ready)
            except SbasdError as error:
                if fallback is None or self.ready.is_set():
                    raise
                logger.error("going back to the old settings: %s", error)
                self._successor, fallback = fallback, None
            else:
                fallback = self.daemon.config
            if self._quitting or self._successor is None:
                return self._finish()
            self._stop.clear()
            self.daemon, self._successor = Daemon(self._successor, self._simulated, self.daemon), None

    def _finish(self) -> None:
        if waiting := self.daemon.undelivered_alerts():
            fate = "wait in the archive" if self.daemon.config.data_dir else "are lost, with no data directory"
            logger.warning("%d raises or clears of alerts were not delivered, and %s", waiting, fate)
        if self.daemon.faults:
            raise InputError("\n".join(self.daemon.faults))

    def _on_ready(self) -> None:
        # What exists by now lives as long as the process, and looking through it would pause an epoch.
        gc.collect()
        gc.freeze()
        gc.set_threshold(20_000)
        self.ready.set()
        self._notifier.ready()

    def quit(self) -> None:
        logger.info("stopping")
        self._quitting = True
        self._notifier.stopping()
        self._stop.set()

    def _hang_up(self) -> None:
        self._notifier.reloading()
        try:
            config = self._reload()
        except SbasdError as error:
            logger.error("keeping the old settings: %s", error)
        else:
            if needs_restart(self.daemon.config, config) or self._successor or not self.ready.is_set():
                logger.info("reloading: starting again with the new settings")
                self._successor = config
                self._stop.set()
                gc.unfreeze()
                return
            self.daemon.reconfigure(config)
            logger.info("reloaded the settings")
        self._notifier.ready()


def _allow_many_files() -> None:
    """Each station has connections and recordings of its own."""
    with suppress(OSError, ValueError):
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
