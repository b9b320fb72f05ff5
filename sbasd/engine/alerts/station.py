"""Every alert of one station. Each method returns the raises and clears that its news brings, in order."""

import math
from collections.abc import Iterable

from sbasd.engine.alerts.alert import Alert, Key
from sbasd.engine.alerts.availability import Availability
from sbasd.engine.alerts.broadcast import BroadcastWatch
from sbasd.engine.alerts.disagreement import Disagreement
from sbasd.engine.alerts.episodes import Episodes
from sbasd.engine.alerts.integrity import judge_integrity
from sbasd.engine.alerts.ionosphere import GiveWatch, judge_roti
from sbasd.engine.alerts.rows import epochs_of
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.alerts.steady_offset import SteadyOffset
from sbasd.engine.dual_frequency import Arcs, Roti
from sbasd.engine.payloads import Payload
from sbasd.engine.sky import Sky
from sbasd.engine.solutions import Solutions
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import WEEK_S

_PER_OPERATION = ("hmi", "operation_lost")
_LONGEST_BURST_S = 3600
_SHORTEST_GAP_S = 2.5


class StationAlerts:
    """active are the alerts that survived a restart. Alarms and conflicts already in the sky are not raised again."""

    def __init__(self, station: str, settings: AlertSettings, sky: Sky, active: Iterable[Alert] = ()) -> None:
        self.settings = settings
        self._episodes = Episodes(station, active)
        self._broadcast = BroadcastWatch(self._episodes, sky)
        self._availability = Availability(self._episodes)
        self._disagreement = Disagreement(self._episodes, sky)
        self._steady_offset = SteadyOffset(self._episodes)
        self._gives = GiveWatch(self._episodes, sky)
        self._arcs, self._roti = Arcs(), Roti()
        self._sky, self._sky_s = sky, -math.inf
        self._burst_from_s: float | None = None  # the first epoch since the sky was last looked at

    @property
    def active(self) -> list[Alert]:
        return self._episodes.active

    def on_solutions(self, solutions: Solutions, observations: Observations) -> list[Alert]:
        """Whole epochs, in order of time, and the measurements that they came from."""
        episodes, settings = self._episodes, self.settings
        roti = self._roti.add(observations.time_s.tolist(), self._arcs.follow(observations))
        for epoch in epochs_of(solutions):
            self._burst_from_s = self._burst_from_s or epoch[0].time_s
            judge_integrity(episodes, settings, solutions, epoch)
            self._availability.judge(settings, solutions, epoch, self._broadcast.retired)
            if len(epoch) > 1:
                self._disagreement.judge(settings, solutions, epoch)
            self._steady_offset.judge(settings, solutions, epoch)
            self._gives.locate(solutions, epoch)
            if epoch[0].time_s in roti:
                judge_roti(episodes, settings, solutions, epoch[0], roti[epoch[0].time_s])
            if episodes.open:
                self._withdraw_unwatched(epoch[0].time_s, any(row.mode for row in epoch))
        return episodes.take_news()

    def _withdraw_unwatched(self, time_s: float, solved: bool) -> None:
        for key in list(self._episodes.open):
            if key.kind in _PER_OPERATION and key.subject not in self.settings.operations:
                self._episodes.withdraw(key, time_s, "the operation is no longer configured")
        if solved:
            self._episodes.withdraw_unjudged(time_s, self.settings.forget_s)

    def on_sky(self, time_s: float) -> list[Alert]:
        """To be called after the sky has advanced to this time: after each block, and once a second without any.

        The seconds of a block are gone over one by one, as far back as the sky keeps its history.
        """
        first_s = max(self._burst_from_s or time_s, self._sky_s + 1, time_s - _LONGEST_BURST_S)
        for look_s in (*range(round(first_s), round(time_s)), time_s):
            self._broadcast.judge(self.settings, look_s)
            self._gives.judge(self.settings, look_s)
        self._sky_s, self._burst_from_s = time_s, None
        return sorted(self._episodes.take_news(), key=lambda alert: alert.time_s)

    def before_epoch(self, time_s: float) -> list[Alert]:
        """Takes the sky through a gap in the epochs that has not been waited out, as in data played fast."""
        news = []
        if _SHORTEST_GAP_S < time_s - self._sky_s < WEEK_S / 2:
            for look_s in range(round(self._sky_s) + 1, round(time_s))[:_LONGEST_BURST_S]:
                self._sky.advance(look_s)
                news += self.on_sky(look_s)
        self._burst_from_s = time_s  # the block may have no solutions to tell it
        return news

    def condition(
        self, kind: str, subject: str, present: bool, time_s: float, summary: str = "", evidence: Payload | None = None
    ) -> list[Alert]:
        """One look at something only the daemon can see. It must keep looking, for the hold time to pass."""
        key = Key(kind, None, None, subject or "")
        if self._episodes.begins(key, present, time_s, self.settings.daemon_hold_s):
            self._episodes.raise_alert(key, time_s, summary, evidence or {})
        return self._episodes.take_news()
