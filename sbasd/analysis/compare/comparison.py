"""Runs a recording through every method."""

from collections import Counter
from collections.abc import Iterator, Sequence

from sbasd.analysis.compare import methods
from sbasd.analysis.compare.base_station import BaseStation
from sbasd.analysis.compare.positions import Positions, positions_from, sbas_positions
from sbasd.analysis.compare.scene import Receiver, Scene
from sbasd.analysis.compare.tec_maps import TecMaps
from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.engine.solve import solve
from sbasd.engine.station import Position, Station
from sbasd.errors import InputError
from sbasd.files.recording import BLOCK_EPOCHS, Recording, Span
from sbasd.formats.events import GalileoIonosphere
from sbasd.sbas.reasons import Reason


class Comparison:
    """Iterating gives each block's scene and every method's positions in it."""

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        names: Sequence[str] = tuple(methods.NEEDS),
        maps: TecMaps | None = None,
        base: tuple[Recording, Position] | None = None,
        block_epochs: int = BLOCK_EPOCHS,
    ) -> None:
        self.recording, self.settings, self._block_epochs = recording, settings, block_epochs
        self.names = [name for name in methods.NEEDS if name in names]
        self._maps, self._base = maps, base[0] if base else None
        self._methods = methods.single_receiver_methods()
        if maps:
            self._methods["ionex"] = methods.ionex(maps)
        if base:
            blocks = (step.observations for step in base[0].steps() if step.observations is not None)
            self._methods["dgps"] = methods.dgps(BaseStation(blocks, base[1], settings.smoothing_s))
        self._sbas_failures: Counter[int] = Counter()
        self._any_usable = False

    def __iter__(self) -> Iterator[tuple[Scene, dict[str, Positions]]]:
        sky = Sky(self.settings)
        station, receiver = Station(self.settings, sky), Receiver(self.settings, sky)
        for step in self.recording.steps(self._block_epochs):
            for event in step.events:
                sky.add(event)
                if isinstance(event, GalileoIonosphere):
                    receiver.add_galileo(event)
            if step.observations is not None:
                block = station.prepare(step.observations)
                solutions = solve(block, self.settings) if block else None
                self._sbas_failures.update(solutions.reason.tolist() if solutions else ())
                scene = Scene(receiver, step.observations, block, solutions)
                self._any_usable |= bool(scene.usable.sum(axis=1).max() >= 4)
                yield scene, {name: self._positions(name, scene) for name in self.names}
            sky.advance(step.until_s)
        self._check()

    def _positions(self, name: str, scene: Scene) -> Positions:
        if name == "sbas":
            return sbas_positions(scene)
        return positions_from(scene, self._methods[name](scene) if name in self._methods else None)

    def _check(self) -> None:
        recording = self.recording
        recording.check_measured()
        if not self._any_usable:
            raise InputError(
                f"no epoch from {recording.observation_span} GPS time has four satellites above the mask with "
                f"ephemerides: {recording.ephemerides_held()}. Add a navigation file of that day."
            )

    def why_not(self, name: str) -> str:
        """For a method that solved no epoch."""
        if name == "sbas" and (spans := self.recording.message_spans):
            wanted = [span for prn, span in spans.items() if prn in (self.settings.geos or spans)]
            if any(span.overlaps(self.recording.observation_span) for span in wanted) and self._sbas_failures:
                return Reason(self._sbas_failures.most_common(1)[0][0]).text
            return f"the messages are of {self.recording.messages_heard()}"
        if name == "ionex" and self._maps:
            return f"the maps ({Span(self._maps.times_s[0], self._maps.times_s[-1])}) do not cover this time and place"
        if name == "dgps" and self._base:
            span = self._base.observation_span
            return "the base shares no epoch of four satellites" + (f"; it was read from {span}" if span else "")
        also = ', and the optional "nequick" package' if name == "nequick-g" and not methods.has_nequick() else ""
        return f"needs {methods.NEEDS[name]}{also}"
