"""Alerts about a station's links and disk, and about its sky while no epochs come."""

from sbasd.engine.alerts.alert import Alert
from sbasd.service.clock import host_time_s
from sbasd.service.station import LiveStation


def check(station: LiveStation, clock_s: float) -> None:
    sequencer, alerts = station.sequencer, station.alerts
    now_s = station.clock.now_s(clock_s, sequencer.hold_s)
    changes: list[Alert] = []
    if now_s is not None and now_s > sequencer.last_s and not len(sequencer):
        station.sky.advance(now_s)
        changes += alerts.on_sky(now_s)
    time_s = host_time_s() if now_s is None else now_s
    for intake in station.intakes:
        changes += intake.link_alerts(alerts, time_s, clock_s)
    station.report(changes + _measurements(station, time_s) + _disk(station, time_s))


def _measurements(station: LiveStation, time_s: float) -> list[Alert]:
    quiet_s = station.stopped_for_s
    if quiet_s is None:
        if station.measured_s is None:  # an alert from before a restart stands until some come
            return []
        return station.alerts.condition("measurements_stopped", "", False, time_s, "measurements are coming again", {})
    causes = [tap.source.problem for tap in station.intake if tap.source.problem]
    if station.sequencer.counts["epochs_out_of_order"] and any(f.reached_s < time_s - 120 for f in station.intake):
        causes.append("epochs older than those already solved are dropped")
    summary = ": ".join([f"no new measurements for {quiet_s:.0f} s", *causes[:1]])
    return station.alerts.condition("measurements_stopped", "", True, time_s, summary, {"silent_s": round(quiet_s, 1)})


def _disk(station: LiveStation, time_s: float) -> list[Alert]:
    storage, condition = station.surroundings.storage, station.alerts.condition
    if station.config.data_dir is None:
        return []
    evidence = {"free_bytes": storage.free_bytes, "problem": storage.problem}
    room = f"{(storage.free_bytes or 0) / 1e6:.0f} MB are free for the archive"
    writing = f"the archive cannot be written: {storage.problem}" if storage.problem else "the archive is written again"
    return [
        *condition("disk_low", "", storage.is_low, time_s, room, evidence),
        *condition("storage_failed", "", bool(storage.problem), time_s, writing, evidence),
    ]
