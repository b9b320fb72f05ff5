"""Waiting for conditions, with deadlines long enough for a busy machine."""

import random
import socket
import time

DEADLINE_S = 120
_handed_out = set()


def wait_for(condition, what="", timeout_s=DEADLINE_S):
    """Returns the condition's first true value. what may be a function, called only on failure."""
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"timed out waiting for {what() if callable(what) else what}"
        time.sleep(0.02)
    return result


def free_port():
    """Below the range that outgoing connections draw from, so that it stays free while its server is down."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        if port not in _handed_out:
            _handed_out.add(port)
            return port


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
