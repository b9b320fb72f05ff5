"""Picks a period's worst moments, and explains each."""

from collections.abc import Iterator

from sbasd.analysis.explain.explanation import explain
from sbasd.analysis.explain.scene import scenes
from sbasd.analysis.statistics.bounded import Figures
from sbasd.files.replay import Replay
from sbasd.gnss.time import parse_iso
from sbasd.sbas.operations import Operation

_MOST_EVENTS, _MOST_EPISODES, _MOST_BREAKS = 10, 5, 3
_SAME_EVENT_S = 60


def _candidates(geo: Figures, operation: Operation) -> Iterator[tuple[int, str, str]]:
    """Each with its rank, title and time."""
    integrity = geo["integrity"]
    if integrity["first_mi"]:
        yield 0, "First misleading information", integrity["first_mi"]
    episodes = sorted(integrity["mi_episodes"], key=lambda episode: -episode["greatest_safety_index"])
    for episode in episodes[:_MOST_EPISODES]:
        yield 0, "Misleading information", episode["start"]
    directions = integrity["horizontal"], integrity["vertical"]
    if epochs := [epoch for direction in directions for epoch in direction["extremes"]["greatest_index"]]:
        yield 0, "Greatest safety index", max(epochs, key=lambda epoch: epoch["safety_index"])["time"]
    breaks = sorted(geo["operations"][operation.name]["continuity"]["events"], key=lambda event: -event["duration_s"])
    for place, event in enumerate(breaks[:_MOST_BREAKS]):
        yield 1 + place, f"{operation.name} lost for {event['duration_s']:g} s", event["start"]
    vertical = operation.val_m and directions[1]["extremes"]["greatest_level"]
    for epoch in (vertical or directions[0]["extremes"]["greatest_level"])[:1]:
        yield 1 + _MOST_BREAKS, f"Greatest {'V' if vertical else 'H'}PL", epoch["time"]


def worst_events(replay: Replay, geos: list[Figures], operation: Operation) -> list[Figures]:
    """In order of time. One that several GEOs share is given once, since an explanation covers them all."""
    chosen: dict[float, Figures] = {}
    ranks: dict[float, int] = {}
    for rank, title, time, prn in sorted((*found, geo["geo"]) for geo in geos for found in _candidates(geo, operation)):
        time_s = parse_iso(time)
        near = [(other_s, event) for other_s, event in chosen.items() if abs(other_s - time_s) <= _SAME_EVENT_S]
        told = any(other_s == time_s or event["geo"] == prn or ranks[other_s] == rank for other_s, event in near)
        if not told and len(chosen) < _MOST_EVENTS:
            chosen[time_s], ranks[time_s] = {"title": title, "geo": prn}, rank
    if not chosen:
        return []
    return [
        chosen[time_s] | explain(scene, replay.settings, operation)
        for time_s, scene in zip(sorted(chosen), scenes(replay, chosen), strict=True)
    ]
