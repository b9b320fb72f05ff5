"""Runs a recording through the engine."""

from collections.abc import Iterator

from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.engine.solutions import Solutions
from sbasd.engine.solve import solve
from sbasd.engine.station import Position, Station, Track
from sbasd.errors import InputError
from sbasd.files.recording import BLOCK_EPOCHS, Recording, Step
from sbasd.gnss.navigation import VALID_FROM_TOE_S
from sbasd.gnss.time import gps_iso

_LATE_S = 120  # longer than a receiver takes to find a GEO


class Replay:
    """Iterating gives blocks of solutions in order of time, and raises InputError at the end if the
    inputs did not belong together."""

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        truth: Position | Track | None = None,
        block_epochs: int = BLOCK_EPOCHS,
    ) -> None:
        self.recording, self.settings, self._block_epochs = recording, settings, block_epochs
        self.sky = Sky(settings)
        self.station = Station(settings, self.sky, truth)
        for prn in recording.opening_geos:
            self.sky.expect(prn)

    def __iter__(self) -> Iterator[Solutions]:
        for _, solutions in self.steps():
            if solutions is not None:
                yield solutions
        self.check()

    def steps(self) -> Iterator[tuple[Step, Solutions | None]]:
        """For callers that want the events too. They call ``check`` themselves."""
        for step in self.recording.steps(self._block_epochs):
            for event in step.events:
                self.sky.add(event)
            block = None if step.observations is None else self.station.prepare(step.observations)
            self.sky.advance(step.until_s)
            yield step, solve(block, self.settings) if block else None

    def late_geos(self, start_s: float) -> list[str]:
        """Warnings, after the steps. As in the daemon, a GEO in a receiver's log has rows only once it is heard."""
        start_s = max(start_s, self.recording.observation_span.first_s)
        return [
            f"GEO {prn} was first heard at {gps_iso(timeline.first_s)}, {(timeline.first_s - start_s) / 60:.0f} "
            f"minutes in. Its rows and figures leave out the epochs before; --geo {prn} counts them as unavailable."
            for prn, timeline in self.sky.geos.items()
            if timeline.first_s - start_s > _LATE_S
        ]

    def check(self) -> None:
        recording = self.recording
        observed, ephemerides = recording.observation_span, recording.ephemeris_span
        recording.check_measured()
        if not recording.message_spans:
            raise InputError(
                f"the inputs hold measurements ({observed} GPS time) but no SBAS messages. "
                "Add a message file, or have the receiver track a GEO and log its navigation data."
            )
        wanted = self.settings.geos or recording.message_spans
        if not any(span.overlaps(observed) for prn, span in recording.message_spans.items() if prn in wanted):
            of_geos = f" of PRN {', '.join(map(str, wanted))}" if self.settings.geos else ""
            raise InputError(
                f"no SBAS messages{of_geos} cover the measurements, which run from {observed} GPS time. "
                f"The messages are: {recording.messages_heard()}."
            )
        if not ephemerides.overlaps(observed, VALID_FROM_TOE_S):
            raise InputError(
                f"no GPS ephemerides cover the measurements, which run from {observed} GPS time: "
                f"{recording.ephemerides_held()}. Add a navigation file of that day."
            )
