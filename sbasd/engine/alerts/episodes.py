"""The one place where alerts are raised and cleared.

Rules:
- A trouble is raised once, however long it lasts.
- It is cleared when it has been seen to be absent for its hold time. No data is not absence.
- What can no longer be judged at all is withdrawn: a clear that says so.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from sbasd.engine.alerts.alert import Alert, Key, alert_id, kind_of, plain
from sbasd.engine.payloads import Payload
from sbasd.gnss.time import utc_iso

JITTER_S = 0.05  # receiver time tags wander by milliseconds


@dataclass(slots=True)
class _Episode:
    alert: Alert
    quiet_since_s: float | None = None
    judged_s: float | None = None  # None after a restart
    peak: float | None = None  # stays None after a restart, since part of the episode is then unknown


class Episodes:
    def __init__(self, station: str, active: Iterable[Alert] = ()) -> None:
        self._station = station
        self.open = {alert.key: _Episode(alert) for alert in active}
        self._news: list[Alert] = []

    @property
    def active(self) -> list[Alert]:
        return [episode.alert for episode in self.open.values()]

    def take_news(self) -> list[Alert]:
        news, self._news = self._news, []
        return news

    def begins(self, key: Key, present: bool, time_s: float, hold_s: float, size: float | None = None) -> bool:
        """Notes one look at a trouble, and says whether the caller must now raise it."""
        episode = self.open.get(key)
        if episode is None:
            return present
        episode.judged_s = time_s
        if present:
            episode.quiet_since_s = None
            if size is not None and episode.peak is not None and size > episode.peak:
                episode.peak = size
            return False
        if episode.quiet_since_s is None or episode.quiet_since_s > time_s:
            episode.quiet_since_s = time_s
        if time_s - episode.quiet_since_s >= hold_s - JITTER_S:
            duration_s = max(episode.quiet_since_s - episode.alert.time_s, 0.0)
            summary = kind_of(key.kind).over.format(**key._asdict())
            self._clear(key, time_s, summary, {"duration_s": round(duration_s, 3)})
        return False

    def raise_alert(
        self,
        key: Key,
        time_s: float,
        summary: str,
        evidence: Payload,
        size: float | None = None,
        satellite: str | None = None,
    ) -> None:
        """size is the number that was judged; the clear gives its peak."""
        time_s = round(float(time_s), 3)
        alert = Alert(
            id=alert_id(self._station, key, time_s),
            kind=key.kind,
            state="raised",
            severity=kind_of(key.kind).severity,
            station=self._station,
            geo=key.geo,
            satellite=key.satellite or satellite,
            time_s=time_s,
            summary=summary,
            evidence=_evidence(key, evidence),
        )
        self.open[key] = _Episode(alert, judged_s=time_s, peak=size)
        self._news.append(alert)

    def withdraw(self, key: Key, time_s: float, why: str) -> None:
        self._clear(key, time_s, f"Withdrawn, since {why}: {self.open[key].alert.summary}", {"withdrawn": True})

    def withdraw_unjudged(self, time_s: float, forget_s: float) -> None:
        """To be called only while solutions come, so that a dead station keeps its alerts."""
        for key, episode in list(self.open.items()):
            if episode.judged_s is None:
                episode.judged_s = time_s
            elif time_s - episode.judged_s > forget_s:
                self.withdraw(key, time_s, "it can no longer be judged")

    def _clear(self, key: Key, time_s: float, summary: str, evidence: Payload) -> None:
        episode = self.open.pop(key)
        evidence = {"raised": utc_iso(episode.alert.time_s), **evidence}
        if episode.peak is not None:
            evidence["peak"] = episode.peak
        time_s, evidence = round(float(time_s), 3), _evidence(key, evidence)
        self._news.append(replace(episode.alert, state="cleared", time_s=time_s, summary=summary, evidence=evidence))


def _evidence(key: Key, evidence: Payload) -> Payload:
    """The subject rides in the evidence, where a restart finds it again."""
    evidence = {name: plain(value) for name, value in evidence.items() if name != "subject"}
    return {"subject": key.subject, **evidence} if key.subject else evidence
