"""Alerts about a station's links, measurements and disk, and about its sky while no epochs come."""

from sbasd.engine.alerts.alert import Alert
from sbasd.files.inputs import MEASUREMENTS
from sbasd.service.clock import host_time_s
from sbasd.service.station import LiveStation


def check(station: LiveStation, clock_s: float) -> None:
    sequencer = station.sequencer
    if station.measured_s is None and _has_only_messages(station):
        # A sky that others use must leave room for their late messages.
        station.clock.follow_messages(clock_s, sequencer.hold_s if station.surroundings.shared else 0)
    now_s = station.now_s(clock_s)
    changes: list[Alert] = []
    if now_s is not None and now_s > sequencer.last_s and not len(sequencer) and not station.clock.is_guess:
        station.sky.advance(now_s)
        changes += station.alerts.on_sky(now_s)
    time_s = host_time_s() if now_s is None else now_s
    changes += _links(station, time_s, clock_s) + _measurements(station, time_s)
    station.report(changes + _failures(station, time_s) + _disk(station, time_s))


def _has_only_messages(station: LiveStation) -> bool:
    awaited = station.stopped_for_s is None and any(MEASUREMENTS in tap.use for tap in station.intake)
    return not awaited and not any(intake.reads_messages_ahead for intake in station.intakes)


def _links(station: LiveStation, time_s: float, clock_s: float) -> list[Alert]:
    alerts, changes = station.alerts, []
    watched = {tap.source.name: tap for tap in station.taps if tap.failure or not tap.config.is_file}
    for name, tap in watched.items():
        tap.down_since_s = None if tap.source.up else tap.down_since_s or clock_s
        if tap.failure or (tap.down_since_s is not None and clock_s - tap.down_since_s >= alerts.settings.link_down_s):
            problem = tap.source.problem
            summary = f"{name} is down: {problem or 'not connected'}"
            changes += alerts.condition("link_down", name, True, time_s, summary, {"source": name, "problem": problem})
    for name in [alert.key.subject for alert in alerts.active if alert.kind == "link_down"]:
        if name not in watched or watched[name].source.up:  # also of a source that has since been removed
            changes += alerts.condition("link_down", name, False, time_s)
    return changes


def _measurements(station: LiveStation, time_s: float) -> list[Alert]:
    quiet_s = station.stopped_for_s
    if quiet_s is None:
        if station.measured_s is None:  # an alert from before a restart stands until some come
            return []
        return station.alerts.condition("measurements_stopped", "", False, time_s)
    problems = [tap.source.problem for tap in station.intake if MEASUREMENTS in tap.use]
    causes = [problem for problem in problems if problem and "SBAS messages" not in problem]
    if station.sequencer.counts["epochs_out_of_order"] and any(f.reached_s < time_s - 120 for f in station.intake):
        causes.append("epochs older than those already solved are dropped")
    summary = ": ".join([f"no new measurements for {quiet_s:.0f} s", *causes[:1]])
    return station.alerts.condition("measurements_stopped", "", True, time_s, summary, {"silent_s": round(quiet_s, 1)})


def _failures(station: LiveStation, time_s: float) -> list[Alert]:
    failing, station.reported_failures = station.failures > station.reported_failures, station.failures
    summary = "epochs could not be processed, so they are not monitored; the log says more"
    return station.alerts.condition("processing_failed", "", failing, time_s, summary)


def _disk(station: LiveStation, time_s: float) -> list[Alert]:
    storage, condition = station.surroundings.storage, station.alerts.condition
    if station.config.data_dir is None and not station.alerts.active:  # one may be from before a reload
        return []
    evidence = {"free_bytes": storage.free_bytes, "problem": storage.problem}
    room = f"{(storage.free_bytes or 0) / 1e6:.0f} MB are free for the archive"
    writing = f"the archive is not being written: {storage.problem}"
    return [
        *condition("disk_low", "", storage.is_low, time_s, room, evidence),
        *condition("storage_failed", "", bool(storage.problem), time_s, writing, evidence),
    ]
