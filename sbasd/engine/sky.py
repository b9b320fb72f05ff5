"""Everything that is broadcast, and so is the same for any antenna: GEO states and GPS navigation data."""

from sbasd.engine.settings import Settings
from sbasd.engine.timeline import GeoTimeline
from sbasd.formats.events import GalileoIonosphere, SkyEvent
from sbasd.gnss.arrays import NEVER_S
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.klobuchar import Klobuchar
from sbasd.gnss.navigation import Navigation
from sbasd.sbas.frame import SbasFrame


class Sky:
    """history_s is as for GeoTimeline."""

    def __init__(self, settings: Settings, history_s: float = 0.0) -> None:
        self.navigation = Navigation()
        self.galileo_ionosphere: GalileoIonosphere | None = None
        self.geos: dict[int, GeoTimeline] = {}  # in order of PRN
        self._settings, self._history_s = settings, history_s
        for prn in settings.geos:
            self.expect(prn)

    def expect(self, prn: int) -> None:
        """Gives a GEO rows in the results before it is heard."""
        if timeline := self._timeline(prn):
            timeline.first_s = NEVER_S

    def add(self, event: SkyEvent) -> bool:
        """False for a frame that is a repeat or of a GEO not asked for."""
        if isinstance(event, SbasFrame):
            timeline = self._timeline(event.prn)
            return timeline is not None and timeline.add(event)
        if isinstance(event, Ephemeris):
            self.navigation.add(event)
        elif isinstance(event, Klobuchar):
            self.navigation.add_klobuchar(event)
        else:
            self.galileo_ionosphere = event
        return True

    def advance(self, time_s: float) -> None:
        for timeline in self.geos.values():
            timeline.advance(time_s)

    def _timeline(self, prn: int) -> GeoTimeline | None:
        if prn not in self.geos and (not self._settings.geos or prn in self._settings.geos):
            timeline = GeoTimeline(prn, self._settings.test_mode, self._history_s)
            self.geos = dict(sorted({**self.geos, prn: timeline}.items()))
        return self.geos.get(prn)
