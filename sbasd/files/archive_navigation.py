"""The ephemerides and ionosphere coefficients that were recorded before some time and still count then."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from sbasd.files.archive import Json
from sbasd.files.archive_runs import Run, runs_within
from sbasd.files.inputs import EPHEMERIDES, MEASUREMENTS
from sbasd.formats.decoder import MeasurementRank
from sbasd.formats.events import Event, GalileoIonosphere
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.klobuchar import Klobuchar
from sbasd.gnss.navigation import VALID_FROM_TOE_S
from sbasd.gnss.observations import Observations

NavigationEvent = Ephemeris | Klobuchar | GalileoIonosphere
NAVIGATION_FILE = "navigation.json"  # in a bundle
LOOK_BACK_S = 2 * VALID_FROM_TOE_S
ALMANAC_CYCLE_S = 900  # GPS repeats all of its navigation data in 750 s
REPEATED_WITHIN_S = 120
_KINDS: dict[str, Any] = {"ephemerides": Ephemeris, "klobuchar": Klobuchar, "galileo_ionosphere": GalileoIonosphere}


def events_of(runs: Iterable[Run], from_s: float, to_s: float) -> Iterator[Event]:
    for run in runs_within(runs, from_s, to_s):
        for batch in run.events(from_s, to_s):
            yield from batch


def has_ephemerides(events: Iterable[Event]) -> bool:
    return any(isinstance(event, Ephemeris) for event in events)


def holds_all_navigation(
    runs: Sequence[Run], events: Sequence[Event], is_given_elsewhere: bool, with_ionosphere: bool = True
) -> bool:
    """Whether there is no need to look further back than these minutes of a source, which takes seconds.

    Most receivers repeat navigation data, some log it only on change, and those of a network may send none.
    """
    epochs = [event for event in events if isinstance(event, Observations)]
    if not epochs:
        return False
    if is_given_elsewhere and not has_ephemerides(events):
        return True
    tracked = np.isfinite(epochs[0].code_m[0]) & np.isfinite(epochs[-1].code_m[-1])
    soon_s = epochs[0].time_s[0] + REPEATED_WITHIN_S
    served = {event.prn - 1 for event in events if isinstance(event, Ephemeris) and event.time_s <= soon_s}
    kind = runs[-1].decoder_type
    has_ionosphere = not with_ionosphere or any(isinstance(event, Klobuchar) for event in events)
    never_has_it = kind is not None and kind.measurement_rank == MeasurementRank.RTCM
    return bool(served) and served.issuperset(np.flatnonzero(tracked).tolist()) and (has_ionosphere or never_has_it)


def by_source(runs: Iterable[Run]) -> list[list[Run]]:
    """Those that give no measurements first."""
    sources: dict[object, list[Run]] = {}
    for run in sorted(runs, key=lambda run: MEASUREMENTS in run.use):
        sources.setdefault(run.source, []).append(run)
    return list(sources.values())


def all_navigation_before(runs: Sequence[Run], time_s: float) -> list[NavigationEvent]:
    return [event for event in events_of(runs, time_s - LOOK_BACK_S, time_s) if isinstance(event, NavigationEvent)]


def navigation_before(runs: Iterable[Run], time_s: float) -> list[NavigationEvent]:
    """In order of time. Formats that are never split are left out, since they are read whole anyway."""
    found: list[NavigationEvent] = []
    for source in by_source(run for run in runs if EPHEMERIDES in run.use and run.is_split):
        recent = list(events_of(source, time_s - ALMANAC_CYCLE_S, time_s))
        if holds_all_navigation(source, recent, has_ephemerides(found)):
            found += [event for event in recent if isinstance(event, NavigationEvent)]
        else:
            found += all_navigation_before(source, time_s)
    return sorted(found, key=lambda event: event.time_s)


def navigation_to_json(events: Sequence[NavigationEvent]) -> Json:
    return {name: [e._asdict() for e in events if isinstance(e, kind)] for name, kind in _KINDS.items()}


def navigation_from_json(content: Json) -> list[NavigationEvent]:
    """Raises TypeError or KeyError if it is not what navigation_to_json gives."""
    return [
        kind(**{key: tuple(value) if isinstance(value, list) else value for key, value in entry.items()})
        for name, kind in _KINDS.items()
        for entry in content[name]
    ]
