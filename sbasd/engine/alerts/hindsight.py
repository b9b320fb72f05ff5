"""A GEO's state at a time that the sky may have gone past: after a burst of epochs, or for a station that lags."""

from sbasd.engine.timeline import GeoTimeline
from sbasd.gnss.arrays import NEVER_S
from sbasd.sbas.frame import LAST_BIT_S
from sbasd.sbas.state import Snapshot


def state_at(timeline: GeoTimeline, time_s: float) -> Snapshot | None:
    """None if the timeline's history does not reach back that far."""
    if time_s >= timeline.state.last_message_s + LAST_BIT_S:
        return timeline.state.snapshot()
    (snapshot,) = timeline.at([time_s])
    return None if snapshot.times.last_message_s == NEVER_S else snapshot


def times_at(timeline: GeoTimeline, time_s: float) -> tuple[float, float]:
    """Of the newest message and the newest MT0. What is too far back to tell is taken to be as it is now."""
    state = timeline.state
    if time_s < state.last_message_s + LAST_BIT_S and (snapshot := state_at(timeline, time_s)):
        return snapshot.times.last_message_s, snapshot.times.do_not_use_s
    return state.last_message_s, state.do_not_use_s
