"""Signals that come while the daemon is still loading, before it has handlers of its own."""

import signal
import sys


def guard_start_up() -> None:
    """A stop is a clean one, and a reload waits for the supervisor instead of ending the process."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
