"""When a status was sent, by our clock. A broker with a backlog delivers old news at a healthy pace."""

import math
from datetime import datetime

_MOST_DRIFT = 1e-3  # between two hosts' clocks, in seconds a second


class Transit:
    """The clocks need not agree: the quickest delivery so far is taken to have been immediate."""

    def __init__(self) -> None:
        self.sent_s: float | None = None  # of the newest status
        self._host_s = self._offset_s = math.inf

    def add(self, host_time: str, now_s: float) -> None:
        host_s = datetime.fromisoformat(host_time).timestamp()
        elapsed_s, self._host_s = host_s - self._host_s, host_s
        earlier_s = self._offset_s + _MOST_DRIFT * elapsed_s if elapsed_s >= 0 else math.inf  # or it was set back
        self._offset_s = min(earlier_s, now_s - host_s)
        self.sent_s = host_s + self._offset_s
