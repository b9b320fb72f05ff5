"""network_mi: misleading information at several stations at once points at the service, not at an antenna."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping

from sbasd.engine.alerts.alert import Alert, Key
from sbasd.engine.alerts.episodes import Episodes
from sbasd.engine.alerts.settings import AlertSettings

NETWORK = "_network"
_KEY = Key("network_mi")
_MOST_NAMED = 5
_MOST_ENDED = 8


class NetworkAlerts:
    def __init__(self, settings: AlertSettings, active: Iterable[Alert] = (), name: str = NETWORK) -> None:
        self.settings = settings
        self._episodes = Episodes(name, active)
        self._ended: dict[str, deque[tuple[Alert, float]]] = {}  # each station's last MI alerts, and when they cleared
        self._raised: dict[str, Alert] = {}  # by id
        self._fresh_s: list[float] = []  # when those were raised that the last update had not seen
        self._cleared_s = -math.inf

    @property
    def active(self) -> list[Alert]:
        return self._episodes.active

    def update(self, time_s: float, active_by_station: Mapping[str, list[Alert]]) -> list[Alert]:
        """To be called about once a second."""
        troubled = {name: active for name, active in active_by_station.items() if active or name in self._ended}
        if self._fresh_s and not self._episodes.open:
            known = [*self._raised.values(), *(alert for ended in self._ended.values() for alert, _ in ended)]
            since_s = max(min(self._fresh_s), self._cleared_s)
            for raised_s in sorted({alert.time_s for alert in known if alert.time_s >= since_s}):
                if not self._episodes.open:
                    self._judge(raised_s, {name: self._at(raised_s, name, now) for name, now in troubled.items()})
        self._fresh_s.clear()
        self._judge(time_s, troubled)
        news = self._episodes.take_news()
        self._cleared_s = max([self._cleared_s, *(alert.time_s for alert in news if alert.state == "cleared")])
        return news

    def note(self, changes: Iterable[Alert]) -> None:
        """Takes the stations' raises and clears, so that one whose data comes late or in a burst still counts."""
        for alert in changes:
            if alert.kind == "mi" and alert.state == "raised":
                self._raised[alert.id] = alert
                self._fresh_s.append(alert.time_s)
            elif raised := self._raised.pop(alert.id, None):
                self._ended.setdefault(alert.station, deque(maxlen=_MOST_ENDED)).append((raised, alert.time_s))

    def _at(self, time_s: float, station: str, active: list[Alert]) -> list[Alert]:
        ended = [alert for alert, cleared_s in self._ended.get(station, ()) if time_s < cleared_s]
        return [alert for alert in (*active, *ended) if alert.time_s <= time_s]

    def _judge(self, time_s: float, active_by_station: Mapping[str, list[Alert]]) -> None:
        witnesses = {name: found for name, active in active_by_station.items() if (found := _mi(active))}
        count = len(witnesses)
        present = count >= self.settings.network_stations
        if self._episodes.begins(_KEY, present, time_s, self.settings.mi_hold_s, count):
            self._raise(time_s, dict(sorted(witnesses.items())))

    def _raise(self, time_s: float, witnesses: dict[str, list[Alert]]) -> None:
        names = list(witnesses)
        listed = ", ".join(names[:_MOST_NAMED]) + (" and others" if len(names) > _MOST_NAMED else "")
        blamed = Counter(alerts[0].satellite for alerts in witnesses.values())
        satellite, votes = blamed.most_common(1)[0]
        satellite = satellite if votes > 1 else None
        summary = f"Misleading information at {len(names)} stations at once ({listed}), which points at the service."
        if satellite:
            summary += f" {satellite} is the worst satellite at {votes} of them."
        evidence = {
            "stations": names,
            "geos": sorted({alert.geo for alerts in witnesses.values() for alert in alerts if alert.geo}),
            "alerts": [alert.id for alerts in witnesses.values() for alert in alerts],
        }
        self._episodes.raise_alert(_KEY, time_s, summary, evidence, len(names), satellite)


def _mi(active: list[Alert]) -> list[Alert]:
    """A station that has stopped, or whose known position is in doubt, is no witness."""
    if any(alert.kind in ("wrong_position", "measurements_stopped") for alert in active):
        return []
    return [alert for alert in active if alert.kind == "mi"]
