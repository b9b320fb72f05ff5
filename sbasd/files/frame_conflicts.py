"""Notices where two inputs give different bits for one GEO and second."""

from collections import Counter
from collections.abc import Iterable

from sbasd.formats.events import SkyEvent
from sbasd.gnss.time import gps_iso
from sbasd.sbas.frame import SbasFrame


class FrameConflicts:
    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._seen: dict[tuple[int, int], SbasFrame] = {}
        self._first: SbasFrame | None = None

    def check(self, events: Iterable[SkyEvent], complete_before_s: float) -> None:
        """No later call brings a frame from before complete_before_s."""
        for event in events:
            if isinstance(event, SbasFrame) and (seen := self._seen.setdefault(event[:2], event)) is not event:
                self._counts["repeated_frames" if seen == event else "conflicting_frames"] += 1
                if seen != event and self._first is None:
                    self._first = event
        self._seen = {key: frame for key, frame in self._seen.items() if key[0] >= complete_before_s}

    def warnings(self) -> list[str]:
        if self._first is None:
            return []
        return [
            f"{self._counts['conflicting_frames']} messages differ from another of the same GEO and second, the first "
            f"of PRN {self._first.prn} at {gps_iso(self._first.time_s)}. Of each pair, the one read first was used."
        ]
