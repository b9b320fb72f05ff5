"""What the GEOs themselves show: mt0, geo_silent, no_messages, satellite_alarm and message_conflict.

Stations share timelines, so nothing is taken out of them. Alerts carry the time of the event, not of the look.
"""

from collections import deque
from itertools import takewhile
from typing import Generic, TypeVar

from sbasd.engine.alerts.alert import Key
from sbasd.engine.alerts.breaks import Breaks
from sbasd.engine.alerts.episodes import Episodes
from sbasd.engine.alerts.hindsight import times_at
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.sky import Sky
from sbasd.engine.timeline import Conflict, GeoTimeline
from sbasd.gnss.arrays import NEVER_S
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import utc_iso
from sbasd.sbas.frame import LAST_BIT_S
from sbasd.sbas.satellite_state import Alarm
from sbasd.sbas.tables import DO_NOT_USE_FOR_S, UDREI_DO_NOT_USE, UDREI_NOT_MONITORED

_Notice = TypeVar("_Notice")
_EVENT_KINDS = ("satellite_alarm", "message_conflict")
_NO_MESSAGES = Key("no_messages")
_UDREI_WORDS = {UDREI_DO_NOT_USE: " (do not use)", UDREI_NOT_MONITORED: " (not monitored)"}


class _Reader(Generic[_Notice]):
    """Keeps its place by value, since a station may swap a shared timeline for a copy."""

    def __init__(self, notices: deque[_Notice], skip_old: bool) -> None:
        self._last = notices[-1] if notices and skip_old else None

    def unread(self, notices: deque[_Notice]) -> list[_Notice]:
        if not notices or notices[-1] == self._last:
            return []
        found = list(takewhile(lambda notice: notice != self._last, reversed(notices)))
        self._last = found[0]
        return found[::-1]


class _Geo:
    def __init__(self, timeline: GeoTimeline, skip_old: bool) -> None:
        self.timeline = timeline
        self.alarms, self.conflicts = _Reader(timeline.alarms, skip_old), _Reader(timeline.conflicts, skip_old)
        self.do_not_use_s = timeline.state.do_not_use_s if skip_old else NEVER_S
        self.waiting: list[tuple[float, Alarm | Conflict]] = []  # a conflict shows as soon as files are read


class BroadcastWatch:
    """What a timeline holds already, as after a warm restart, is no news."""

    def __init__(self, episodes: Episodes, sky: Sky) -> None:
        self._episodes, self._sky = episodes, sky
        self._geos = {prn: _Geo(timeline, skip_old=True) for prn, timeline in sky.geos.items()}
        self._first_s: float | None = None
        self._any_geo = False  # that has rows
        self._breaks = Breaks()
        self._last_event_s: dict[Key, float] = {}
        self.retired: set[int] = set()  # heard once, not asked for by name, and long gone

    def judge(self, settings: AlertSettings, time_s: float) -> None:
        if self._first_s is None or self._first_s > time_s:
            self._first_s = time_s
        self._breaks.note(time_s)
        if self._episodes.open or not self._any_geo:
            self._judge_absence(settings, time_s, self._first_s)
        for prn, timeline in self._sky.geos.items():
            geo = self._geos.get(prn)
            if geo is None:
                geo = self._geos[prn] = _Geo(timeline, skip_old=False)
            geo.timeline = timeline
            last_s, mt0_s = times_at(timeline, time_s)
            heard = time_s - last_s - LAST_BIT_S < settings.geo_silent_s
            if self._episodes.open or not heard:
                self._judge_silence(settings, timeline, last_s, heard, time_s, self._first_s)
            if heard and self.retired:
                self.retired.discard(prn)
            if (self._episodes.open or mt0_s != NEVER_S) and mt0_s < time_s:
                self._judge_mt0(geo, mt0_s, min(last_s, time_s - LAST_BIT_S), heard, time_s)
            notices: list[Alarm | Conflict] = [
                *geo.alarms.unread(timeline.alarms),
                *geo.conflicts.unread(timeline.conflicts),
            ]
            if notices or geo.waiting or self._episodes.open:
                self._judge_events(settings, geo, notices, heard, time_s)

    def _judge_absence(self, settings: AlertSettings, time_s: float, first_s: float) -> None:
        """With no GEO there are no solutions, so no other alert would tell."""
        self._any_geo = self._any_geo or any(timeline.first_s <= time_s for timeline in self._sky.geos.values())
        absent = not self._any_geo
        if self._episodes.begins(_NO_MESSAGES, absent, time_s, 0.0) and time_s - first_s >= settings.acquisition_s:
            summary = "No SBAS message has come for the time of the measurements, so nothing is monitored"
            self._episodes.raise_alert(_NO_MESSAGES, first_s + settings.acquisition_s, summary, {})

    def _judge_silence(
        self, settings: AlertSettings, timeline: GeoTimeline, last_s: float, heard: bool, time_s: float, first_s: float
    ) -> None:
        prn = timeline.prn
        key, asked_for = Key("geo_silent", prn), timeline.first_s == NEVER_S
        if heard:
            self._episodes.begins(key, False, time_s, settings.hold_s)
            return
        if prn in self.retired or (last_s == NEVER_S and not asked_for):
            return
        since_s = max(last_s + LAST_BIT_S, first_s)
        if time_s - since_s > settings.forget_s and not asked_for and self._any_heard(settings, time_s):
            self.retired.add(prn)
            for stale in [stale for stale in self._episodes.open if stale.geo == prn]:
                self._episodes.withdraw(stale, time_s, "the GEO is no longer received")
            return
        # One that has not been heard since the start may be waiting for its link or for the receiver to find it.
        wait_s = settings.geo_silent_s if last_s + LAST_BIT_S + 1 >= first_s else settings.acquisition_s
        since_s = max(since_s, self._breaks.end_s)
        if self._episodes.begins(key, True, time_s, settings.hold_s) and time_s - since_s >= wait_s:
            last = None if last_s == NEVER_S else utc_iso(last_s)
            summary = f"PRN {prn} is silent: no message " + (f"since {last}" if last else "has come from it")
            self._episodes.raise_alert(key, since_s + wait_s, summary, {"last_message": last})

    def _any_heard(self, settings: AlertSettings, time_s: float) -> bool:
        return any(time_s - geo.state.last_message_s < settings.geo_silent_s for geo in self._sky.geos.values())

    def _judge_mt0(self, geo: _Geo, sent_s: float, last_s: float, heard: bool, time_s: float) -> None:
        """The standard's minute of ignoring the GEO is the hold time."""
        state = geo.timeline.state
        key = Key("mt0", state.prn)
        is_fresh, geo.do_not_use_s = sent_s > geo.do_not_use_s, max(sent_s, geo.do_not_use_s)
        in_force = last_s - sent_s < DO_NOT_USE_FOR_S
        if (is_fresh or (in_force and heard)) and self._episodes.begins(key, True, time_s, 0.0):
            summary = f"PRN {state.prn} sends MT0: do not use it for safety applications"
            self._episodes.raise_alert(key, sent_s + LAST_BIT_S, summary, {"provider": state.provider})
        if heard and not in_force:
            hold_s = DO_NOT_USE_FOR_S if sent_s == NEVER_S else 0.0  # after a cold start, listen that long first
            self._episodes.begins(key, False, last_s + LAST_BIT_S, hold_s)

    def _judge_events(
        self, settings: AlertSettings, geo: _Geo, notices: list[Alarm | Conflict], heard: bool, time_s: float
    ) -> None:
        prn = geo.timeline.prn
        if notices:
            geo.waiting += [((n.time_s if isinstance(n, Alarm) else n.kept.time_s) + LAST_BIT_S, n) for n in notices]
            geo.waiting.sort(key=lambda entry: entry[0])
        while geo.waiting and geo.waiting[0][0] <= time_s:
            event_s, notice = geo.waiting.pop(0)
            self._end_events(prn, settings.hold_s, event_s)
            key, summary, evidence = _alarm(prn, notice) if isinstance(notice, Alarm) else _conflict(notice)
            self._last_event_s[key] = event_s
            if self._episodes.begins(key, True, event_s, settings.hold_s):
                self._episodes.raise_alert(key, event_s, summary, evidence)
        if heard:
            self._end_events(prn, settings.hold_s, time_s)

    def _end_events(self, prn: int, hold_s: float, time_s: float) -> None:
        for key in [key for key in self._episodes.open if key.geo == prn and key.kind in _EVENT_KINDS]:
            last_s = self._last_event_s[key] = min(self._last_event_s.get(key, time_s), time_s)
            if time_s >= last_s + hold_s:
                self._episodes.begins(key, False, last_s, hold_s)
                if key in self._episodes.open:
                    self._episodes.begins(key, False, last_s + hold_s, hold_s)
                del self._last_event_s[key]


def _alarm(prn: int, alarm: Alarm) -> tuple[Key, str, dict[str, object]]:
    name = satellite_name(alarm.prn)
    change = f"UDREI {alarm.previous_udrei} to {alarm.udrei}{_UDREI_WORDS.get(alarm.udrei, '')}"
    evidence: dict[str, object] = {
        "udrei": alarm.udrei,
        "previous_udrei": alarm.previous_udrei,
        "message_type": alarm.message_type,
        "message_time": utc_iso(alarm.time_s),
    }
    # With the UDREI as subject, a worse alarm is not swallowed by the hold of a milder one.
    key = Key("satellite_alarm", prn, name, f"UDREI {alarm.udrei}")
    return key, f"PRN {prn}: alarm for {name}, {change}", evidence


def _conflict(conflict: Conflict) -> tuple[Key, str, dict[str, object]]:
    kept, other = conflict
    sent = utc_iso(kept.time_s)
    summary = f"PRN {kept.prn}: two sources give different messages for {sent}; the first to arrive is used"
    evidence: dict[str, object] = {
        "message_time": sent,
        "kept": kept.container.hex().upper(),
        "other": other.container.hex().upper(),
    }
    return Key("message_conflict", kept.prn), summary, evidence
