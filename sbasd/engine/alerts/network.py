"""network_mi: misleading information at several stations at once points at the service, not at an antenna."""

from collections import Counter
from collections.abc import Iterable, Mapping

from sbasd.engine.alerts.alert import Alert, Key
from sbasd.engine.alerts.episodes import Episodes
from sbasd.engine.alerts.settings import AlertSettings

NETWORK = "_network"
_KEY = Key("network_mi")
_MOST_NAMED = 5


class NetworkAlerts:
    def __init__(self, settings: AlertSettings, active: Iterable[Alert] = (), name: str = NETWORK) -> None:
        self.settings = settings
        self._episodes = Episodes(name, active)

    @property
    def active(self) -> list[Alert]:
        return self._episodes.active

    def update(self, time_s: float, active_by_station: Mapping[str, list[Alert]]) -> list[Alert]:
        """To be called about once a second."""
        witnesses = {name: found for name, active in active_by_station.items() if active and (found := _mi(active))}
        count = len(witnesses)
        present = count >= self.settings.network_stations
        if self._episodes.begins(_KEY, present, time_s, self.settings.mi_hold_s, count):
            self._raise(time_s, dict(sorted(witnesses.items())))
        return self._episodes.take_news()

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
