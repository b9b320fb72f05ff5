"""The end of a recording, decoded, from which a restarted daemon rebuilds its state."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path

from sbasd.errors import InputError
from sbasd.files.archive_navigation import (
    ALMANAC_CYCLE_S,
    REPEATED_WITHIN_S,
    NavigationEvent,
    all_navigation_before,
    by_source,
    events_of,
    has_ephemerides,
    holds_all_navigation,
)
from sbasd.files.archive_runs import Run, runs_of, status_of
from sbasd.files.inputs import EPHEMERIDES, MEASUREMENTS, use_of
from sbasd.formats.decoder import MeasurementRank
from sbasd.formats.events import AntennaPosition, Event
from sbasd.gnss.observations import SAME_EPOCH_S, Observations
from sbasd.sbas.frame import LAST_BIT_S, SbasFrame

logger = logging.getLogger(__name__)

_BATCH_EVENTS = 512


def warm_events(owner: Path, span_s: float, shares_ephemerides: bool) -> Iterator[list[Event]]:
    """A recording that cannot be read means a cold start, never a failed one."""
    try:
        events = _last_events(runs_of(owner), span_s, shares_ephemerides)
    except (InputError, OSError) as error:
        logger.warning("%s: starting cold, since the recording cannot be read: %s", owner, error)
        return
    for at in range(0, len(events), _BATCH_EVENTS):
        yield events[at : at + _BATCH_EVENTS]


def _last_events(runs: list[Run], span_s: float, shares_ephemerides: bool) -> list[Event]:
    end_s = _end_s(runs)
    if end_s is None:
        return []
    from_s = end_s - span_s
    events: list[Event] = []
    for source in by_source(runs):
        use = source[0].use
        read_from_s = min(from_s, end_s - REPEATED_WITHIN_S)
        recent = list(events_of(source, read_from_s, end_s + span_s))
        elsewhere = shares_ephemerides or has_ephemerides(events)
        # A short span is asked for where hundreds of stations wait, and Klobuchar is not worth their waiting.
        if EPHEMERIDES in use and not holds_all_navigation(source, recent, elsewhere, span_s >= ALMANAC_CYCLE_S):
            recent = [*all_navigation_before([run for run in source if run.is_split], read_from_s), *recent]
        events += [event for event in recent if use_of(event) in use]

    ordered: list[Event] = []
    last_epoch_s = -math.inf
    for event in sorted(_single_epochs(events), key=_known_from_s):
        time_s = _known_from_s(event)
        if isinstance(event, Observations):
            if not max(from_s, last_epoch_s + SAME_EPOCH_S) <= time_s <= end_s + SAME_EPOCH_S:
                continue
            last_epoch_s = time_s
        elif isinstance(event, SbasFrame) and not from_s <= time_s <= end_s + span_s:
            continue
        ordered.append(event)
    return ordered


def _end_s(runs: list[Run]) -> float | None:
    """Where the run written last ends: the greatest time in an archive may be a receiver's mistake."""

    def recency(run: Run) -> tuple[int, float]:
        return status_of(run.files[-1]).st_mtime_ns, run.files[-1].start_s

    def measures(run: Run) -> bool:
        kind = run.decoder_type
        return MEASUREMENTS in run.use and kind is not None and kind.measurement_rank != MeasurementRank.NONE

    newest_first = sorted(runs, key=recency, reverse=True)
    for wanted in (measures, lambda run: run.decoder_type):
        for run in filter(wanted, newest_first):
            if (end_s := run.last_time_s()) is not None:
                return end_s
    return next((run.files[-1].start_s + 3600 for run in newest_first if run.decoder_type), None)


def _single_epochs(events: list[Event]) -> Iterator[Event]:
    for event in events:
        if isinstance(event, Observations) and len(event) > 1:
            yield from (Observations(event.time_s[n : n + 1], event.values[n : n + 1]) for n in range(len(event)))
        else:
            yield event


def _known_from_s(event: Event) -> float:
    if isinstance(event, Observations):
        return float(event.time_s[0])
    if isinstance(event, SbasFrame):
        return event.time_s + LAST_BIT_S
    if isinstance(event, NavigationEvent):
        return event.time_s
    assert isinstance(event, AntennaPosition)
    return -math.inf
