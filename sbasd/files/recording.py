"""Any mix of inputs as one stream in order of time, in memory that does not grow with their length."""

import heapq
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sbasd.errors import DateNeeded, InputError
from sbasd.files.epoch_queue import EpochQueue
from sbasd.files.frame_conflicts import FrameConflicts
from sbasd.files.inputs import MEASUREMENTS, Input
from sbasd.files.late_ephemerides import MOST_BACKDATING_S, LateEphemerides
from sbasd.files.spool import Spool
from sbasd.formats.decoder import MeasurementRank
from sbasd.formats.events import AntennaPosition, Event, SkyEvent
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import DAY_S, WEEK_S, from_unix, gps_iso
from sbasd.sbas.frame import SbasFrame

BLOCK_EPOCHS = 1024
_LONGEST_STEP_S = 3600
_DISORDER_S = MOST_BACKDATING_S + 30  # how far within one receiver's log a message may trail the epoch that needs it
_LAST_FEW = 8
_SAME_ANTENNA_M = 100.0
_PASSED_OVER = {
    "not_sbas_l1": "messages passed over, as not SBAS L1",
    "untimed_frames": "SBAS messages left out, with no measurements to time them by",
}


class Step(NamedTuple):
    """Every event before until_s is in this step or an earlier one; later ones may be too."""

    until_s: float
    events: list[SkyEvent]
    observations: Observations | None


@dataclass
class Span:
    first_s: float = math.inf
    last_s: float = -math.inf

    def __bool__(self) -> bool:
        return self.first_s <= self.last_s

    def __str__(self) -> str:
        return f"{gps_iso(self.first_s)} to {gps_iso(self.last_s)}"

    def include(self, time_s: float) -> None:
        if time_s < self.first_s:
            self.first_s = time_s
        if time_s > self.last_s:
            self.last_s = time_s

    def overlaps(self, other: "Span", margin_s: float = 0.0) -> bool:
        return self.first_s - margin_s <= other.last_s and other.first_s <= self.last_s + margin_s


@dataclass(order=True)
class _Stream:
    reached_s: float
    order: int
    batches: Iterator[tuple[float, Sequence[Event]]] = field(compare=False)


class Recording:
    """Opening reads message and navigation files whole, and the start of each file of measurements.

    ``steps`` may be called again, to go through the recording once more.
    """

    def __init__(self, inputs: Sequence[Input], on_read: Callable[[int], object] = lambda _: None) -> None:
        self._on_read = on_read
        self.notes: list[str] = []
        self.inputs = [part for source in inputs for part in source.parts(self.notes)]
        self.antenna: AntennaPosition | None = None
        self.counts: Counter[str] = Counter()
        # Whole once the steps have been gone through
        self.observation_span, self.ephemeris_span = Span(), Span()
        self.message_spans: dict[int, Span] = {}
        self._spool = Spool()
        self._starts: list[tuple[float, Input]] = []
        self._measuring: list[Input] = []
        self._conflicts = FrameConflicts(self.counts)
        self._open()
        self._choose_station()
        self.opening_geos = sorted(self.message_spans)
        self.start_s = self._known_time_s() or 0.0  # roughly
        self.paths = [path for source in inputs for path in source.paths]

    def _open(self) -> None:
        for source in self.inputs:
            if source.decoder_type.has_whole_week:
                self._open_input(source)
        # A ten-bit week is of the era of the other files, or else the latest that is not in the future.
        known_s, today_s = self._known_time_s(), from_unix(time.time())
        undated = []
        for source in self.inputs:
            if not source.decoder_type.has_whole_week:
                latest_s = known_s + 512 * WEEK_S if known_s else max(source.hints.latest_time_s, today_s + DAY_S)
                source.hints = replace(source.hints, latest_time_s=latest_s)
                try:
                    self._open_input(source)
                except DateNeeded:
                    undated.append(source)
        near_s = self._week_of_the_others_s()
        for source in undated:
            source.hints.near_time_s = near_s
            self._open_input(source)

    def _choose_station(self) -> None:
        best = max((source.measurement_rank for source in self._measuring), default=None)
        for source in self._measuring:
            if source.measurement_rank != best:
                source.use -= {MEASUREMENTS}
                self.notes.append(f"{source.name}: taken for messages and ephemerides only, not measurements")
            elif source.antenna:
                self._take_antenna(source.antenna, source)

    def _known_time_s(self) -> float | None:
        spans = [*self.message_spans.values(), self.ephemeris_span]
        times_s = [start_s for start_s, _ in self._starts] or [(s.first_s + s.last_s) / 2 for s in spans if s]
        return min(times_s, default=None)

    def _week_of_the_others_s(self) -> float | None:
        """The middle of what has been opened, messages before ephemerides, unless that spans more than a week."""
        spans = [*self.message_spans.values()] or [self.ephemeris_span]
        times_s = [end_s for span in spans if span for end_s in (span.first_s, span.last_s)]
        times_s += [start_s for start_s, _ in self._starts]
        return (min(times_s) + max(times_s)) / 2 if times_s and max(times_s) - min(times_s) < WEEK_S else None

    def _open_input(self, source: Input) -> None:
        if source.measurement_rank == MeasurementRank.NONE:
            for events in source.read(self._on_read):
                self._spool.add(self._sky_events(events))
            return
        start_s = math.inf
        for events in source.read():
            source.antenna = source.antenna or next((e for e in events if isinstance(e, AntennaPosition)), None)
            epochs_s = [float(e.time_s.min()) for e in events if isinstance(e, Observations)]
            start_s = min([start_s, *epochs_s, *(event.time_s for event in self._sky_events(events))])
            if epochs_s:
                self._measuring.append(source)
            if epochs_s or (start_s < math.inf and MEASUREMENTS not in source.use):
                break
        if start_s < math.inf:
            self._starts.append((start_s, source))

    def _take_antenna(self, antenna: AntennaPosition, source: Input) -> None:
        if self.antenna is None:
            self.antenna = antenna
        elif (apart_m := math.dist(antenna.xyz_m, self.antenna.xyz_m)) > _SAME_ANTENNA_M:
            raise InputError(
                f"{source.name}: its antenna is {apart_m:.0f} m from that of the other measurements. "
                "Give one station's files, and name any other with --aux."
            )

    def _sky_events(self, events: Sequence[Event]) -> list[SkyEvent]:
        found: list[SkyEvent] = []
        for event in events:
            if isinstance(event, SbasFrame):
                if event.prn not in self.message_spans:
                    self.message_spans[event.prn] = Span()
                self.message_spans[event.prn].include(event.time_s)
            elif isinstance(event, Ephemeris):
                self.ephemeris_span.include(event.toe_s)
            elif isinstance(event, Observations | AntennaPosition):
                continue
            found.append(event)
        return found

    def _batches(self, source: Input, start_s: float) -> Iterator[tuple[float, Sequence[Event]]]:
        reached_s, late = start_s, LateEphemerides()
        for events in source.read(self._on_read):
            timed = [event for event in events if isinstance(event, Observations | SbasFrame)]
            if timed:  # by the last few, so that one wrong time cannot make the other inputs run ahead
                reached_s = float(np.hstack([event.time_s for event in timed[-_LAST_FEW:]])[-_LAST_FEW:].min())
            yield reached_s - _DISORDER_S, events if source.as_live else late.backdate(events)

    def steps(self, block_epochs: int = BLOCK_EPOCHS) -> Iterator[Step]:
        self.counts.clear()
        streams = [
            _Stream(start_s - _DISORDER_S, order, self._batches(source, start_s))
            for order, (start_s, source) in enumerate(self._starts)
        ]
        if self._spool.first_s is not None:
            streams.append(_Stream(self._spool.first_s, -1, self._spool.batches()))
        heapq.heapify(streams)
        epochs = EpochQueue(self.counts, [source.name for _, source in self._starts])
        self._conflicts = FrameConflicts(self.counts)
        events: list[SkyEvent] = []
        given_until_s = streams[0].reached_s if streams else 0.0

        while streams:
            stream = heapq.heappop(streams)
            stream.reached_s, batch = next(stream.batches, (math.inf, ()))
            if stream.reached_s < math.inf:
                heapq.heappush(streams, stream)
            if stream.order < 0:
                events += batch  # type: ignore[arg-type]
            else:
                events += self._sky_events(batch)
                epochs.add([event for event in batch if isinstance(event, Observations)], stream.order)

            horizon_s = streams[0].reached_s if streams else math.inf
            overdue = horizon_s - given_until_s >= _LONGEST_STEP_S
            for block in epochs.blocks_before(horizon_s, block_epochs, whole_only=not overdue):
                given_until_s = float(block.time_s[-1])
                self.observation_span.include(float(block.time_s[0]))
                self.observation_span.include(given_until_s)
                self._conflicts.check(events, given_until_s)
                yield Step(given_until_s, events, block)
                events = []
            if overdue:
                self._conflicts.check(events, horizon_s)
                yield Step(horizon_s, events, None)
                events, given_until_s = [], horizon_s

    def messages_heard(self) -> str:
        return "; ".join(f"PRN {prn} from {span}" for prn, span in sorted(self.message_spans.items()))

    def ephemerides_held(self) -> str:
        return f"those given are for {self.ephemeris_span}" if self.ephemeris_span else "the inputs hold none"

    def check_measured(self, in_period: bool = True) -> None:
        """After the steps. in_period is whether any epoch lay in the period asked for."""
        if not self.observation_span:
            raise InputError("the inputs hold no GPS measurements. Add an observation file or a receiver's log.")
        if not in_period:
            raise InputError(f"no epoch lies in that period. The measurements run from {self.observation_span}.")

    def warnings(self) -> list[str]:
        """What the user should know about how the inputs were read."""
        lines = list(self.notes)
        for source in self.inputs:
            lines += [f"{source.name}: {problem}" for problem in source.problems]
            damaged = sum(source.counts[kind] for kind in ("bad_frames", "bad_lines"))
            if damaged > len(source.problems):
                lines.append(f"{source.name}: {damaged} damaged places in all")
            lines += [
                f"{source.name}: {text}: {source.counts[kind]}"
                for kind, text in _PASSED_OVER.items()
                if source.counts[kind]
            ]
        if skipped := self.counts["epochs_out_of_order"]:
            lines.append(f"{skipped} epochs go back in time and were skipped. Give joined files separately.")
        return lines + self._conflicts.warnings()
