"""Any mix of inputs as one stream in order of time, in memory that does not grow with their length."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sbasd.errors import DateNeeded, InputError
from sbasd.files.epoch_queue import EpochQueue
from sbasd.files.inputs import MEASUREMENTS, Input
from sbasd.files.late_ephemerides import MOST_BACKDATING_S, LateEphemerides
from sbasd.files.spool import Spool
from sbasd.formats.decoder import MeasurementRank
from sbasd.formats.events import AntennaPosition, Event, SkyEvent
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import gps_iso
from sbasd.sbas.frame import SbasFrame

BLOCK_EPOCHS = 1024
_LONGEST_STEP_S = 3600
_DISORDER_S = MOST_BACKDATING_S + 30  # how far within one receiver's log a message may trail the epoch that needs it
_SAME_ANTENNA_M = 100.0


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
        self.inputs, self._on_read = inputs, on_read
        self.notes: list[str] = []
        self.antenna: AntennaPosition | None = None
        self.counts: Counter[str] = Counter()
        # Whole once the steps have been gone through
        self.observation_span, self.ephemeris_span = Span(), Span()
        self.message_spans: dict[int, Span] = {}
        self._spool = Spool()
        self._starts: list[tuple[float, Input]] = []
        self._open()
        self.opening_geos = sorted(self.message_spans)
        self.start_s = self._known_time_s() or 0.0  # roughly
        self.paths = [path for source in inputs for path in source.paths]

    def _open(self) -> None:
        undated = []
        for source in self.inputs:
            try:
                self._open_input(source)
            except DateNeeded:
                undated.append(source)
        for source in undated:  # the other files may tell the date
            source.hints.near_time_s = self._known_time_s()
            self._open_input(source)

        measuring = [source for _, source in self._starts if MEASUREMENTS in source.use]
        best = max((source.decoder_type.measurement_rank for source in measuring), default=None)
        for source in measuring:
            if source.decoder_type.measurement_rank != best:
                source.use -= {MEASUREMENTS}
                self.notes.append(f"{source.name}: taken for messages and ephemerides only, not measurements")
        for source in measuring:
            if MEASUREMENTS in source.use and source.antenna:
                self._take_antenna(source.antenna, source)

    def _known_time_s(self) -> float | None:
        spans = [*self.message_spans.values(), self.ephemeris_span]
        times_s = [start_s for start_s, _ in self._starts] or [(s.first_s + s.last_s) / 2 for s in spans if s]
        return min(times_s, default=None)

    def _open_input(self, source: Input) -> None:
        if source.decoder_type.measurement_rank == MeasurementRank.NONE:
            for events in source.read(self._on_read):
                self._spool.add(self._sky_events(events))
            return
        for events in source.read():
            source.antenna = source.antenna or next((e for e in events if isinstance(e, AntennaPosition)), None)
            times_s = [float(e.time_s[0]) for e in events if isinstance(e, Observations)]
            if times_s := times_s + [event.time_s for event in self._sky_events(events)]:
                self._starts.append((min(times_s), source))
                return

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
            for event in reversed(events):
                if isinstance(event, Observations | SbasFrame):
                    reached_s = float(np.max(event.time_s))
                    break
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
        epochs = EpochQueue(self.counts)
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
                yield Step(given_until_s, events, block)
                events = []
            if overdue:
                yield Step(horizon_s, events, None)
                events, given_until_s = [], horizon_s

    def warnings(self) -> list[str]:
        """What the user should know about how the inputs were read."""
        lines = list(self.notes)
        for source in self.inputs:
            lines += [f"{source.name}: {problem}" for problem in source.problems]
            damaged = sum(source.counts[kind] for kind in ("bad_frames", "bad_lines"))
            if damaged > len(source.problems):
                lines.append(f"{source.name}: {damaged} damaged places in all")
        if skipped := self.counts["epochs_out_of_order"]:
            lines.append(f"{skipped} epochs go back in time and were skipped. Give joined files separately.")
        return lines
