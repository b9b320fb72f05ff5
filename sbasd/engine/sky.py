"""Everything that is broadcast, and so is the same for any antenna: GEO states and GPS navigation data."""

import copy
import math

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

    @property
    def newest_frame_s(self) -> float | None:
        newest_s = max((timeline.newest_s for timeline in self.geos.values()), default=NEVER_S)
        return None if newest_s == NEVER_S else newest_s

    @property
    def oldest_frame_s(self) -> float:
        return min((timeline.oldest_s for timeline in self.geos.values()), default=math.inf)

    def advance(self, time_s: float) -> None:
        for timeline in self.geos.values():
            timeline.advance(time_s)

    def _timeline(self, prn: int) -> GeoTimeline | None:
        if prn not in self.geos and (not self._settings.geos or prn in self._settings.geos):
            self.geos[prn] = GeoTimeline(prn, self._settings.test_mode, self._history_s)
            for number in sorted(self.geos):  # in place, since followers hold the same dict
                self.geos[number] = self.geos.pop(number)
        return self.geos.get(prn)


class FollowingSky(Sky):
    """One station's view of a sky that several share.

    It makes its own copy of the GEOs, or of the navigation data, only when the station's own sources add to
    them. So a shared feed is worked through once, and one station's bad data stays its own.
    """

    def __init__(self, shared: Sky) -> None:
        self._shared = shared
        super().__init__(shared._settings, shared._history_s)
        self.geos, self.navigation = shared.geos, shared.navigation

    def _timeline(self, prn: int) -> GeoTimeline | None:
        if self.geos is self._shared.geos:
            self.geos = copy.deepcopy(self.geos)
        return super()._timeline(prn)

    def add(self, event: SkyEvent) -> bool:
        if not isinstance(event, SbasFrame) and self.navigation is self._shared.navigation:
            self.navigation = copy.deepcopy(self.navigation)
        return super().add(event)

    def follow(self, events: list[SkyEvent]) -> None:
        """Takes what the shared sky has just been given."""
        own_geos, own_navigation = self.geos is not self._shared.geos, self.navigation is not self._shared.navigation
        self.galileo_ionosphere = self._shared.galileo_ionosphere or self.galileo_ionosphere
        for event in events if own_geos or own_navigation else ():
            if own_geos if isinstance(event, SbasFrame) else own_navigation:
                super().add(event)
