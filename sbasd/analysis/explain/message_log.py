"""What a GEO's messages said about one satellite or one part of the grid, in words."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sbasd.gnss.constants import LIGHT_SPEED_M_S
from sbasd.gnss.geodesy import wrap_degrees
from sbasd.gnss.observations import satellite_name
from sbasd.sbas.frame import LAST_BIT_S, SbasFrame
from sbasd.sbas.grid_points import BANDS, LATITUDE_DEG, LONGITUDE_DEG
from sbasd.sbas.messages import decode
from sbasd.sbas.tables import ALARM_IODF, DELAY_DO_NOT_USE_M, UDREI_DO_NOT_USE, UDREI_NOT_MONITORED

_FAST_BLOCK, _GRID_BLOCK = 13, 15
_UDREI_WORDS = {UDREI_NOT_MONITORED: " (not monitored)", UDREI_DO_NOT_USE: " (do not use)"}


class Mention(NamedTuple):
    time_s: int
    type: int
    text: str


def udrei_text(udrei: int) -> str:
    return f"UDREI {udrei}{_UDREI_WORDS.get(udrei, '')}"


def around(mentions: Sequence[Mention], time_s: float, following: int = 0) -> list[Mention]:
    """The newest that had arrived by this time, the one before it, and so many after."""
    arrived = sum(mention.time_s + LAST_BIT_S <= time_s for mention in mentions)
    return list(mentions[max(arrived - 2, 0) : arrived + following])


class MessageLog:
    """Frames of one GEO, in order of time."""

    def __init__(self, frames: Sequence[SbasFrame]) -> None:
        self.frames = frames
        self._messages = [(frame.time_s, frame.type, decode(frame)) for frame in frames]
        self._masks = [entry for entry in self._messages if entry[1] in (1, 18)]

    def losses(self, until_s: float) -> list[tuple[int, int]]:
        """The first second and the length of each run of messages that should have arrived by then, and did not."""
        end_s = math.floor(until_s - LAST_BIT_S) + 1
        times_s = [frame.time_s for frame in self.frames if frame.time_s < end_s]
        return [(one + 1, other - one - 1) for one, other in pairwise([*times_s, end_s]) if other - one > 1]

    def do_not_use(self) -> list[Mention]:
        return [Mention(time_s, 0, "do not use for safety") for time_s, kind, _ in self._messages if kind == 0]

    def _mask_index(self, prn: int, time_s: int, iodp: int | None) -> int:
        """The satellite's place in the mask of that time, from 0; -1 if it has none."""
        masks = [(t, mask) for t, kind, mask in self._masks if kind == 1 and iodp in (None, mask["iodp"])]
        slots = min(masks, key=lambda mask: (mask[0] > time_s, abs(mask[0] - time_s)))[1]["slots"] if masks else []
        return slots.index(prn) if prn in slots else -1

    def fast(self, prn: int) -> list[Mention]:
        """Its fast corrections and UDREIs."""
        return list(self._fast(prn))

    def _fast(self, prn: int) -> Iterator[Mention]:
        for time_s, kind, message in self._messages:
            if kind not in (2, 3, 4, 5, 6, 24):
                continue
            index = self._mask_index(prn, time_s, message.get("iodp"))
            place = index if kind == 6 else index - _FAST_BLOCK * message.get("block", kind - 2)
            if index < 0 or not 0 <= place < len(message["udrei"]):
                continue
            iodf = message["iodf"][index // _FAST_BLOCK] if kind == 6 else message["iodf"]
            words = [] if kind == 6 else [f"fast correction {message['prc_m'][place]:+.3f} m"]
            words += [udrei_text(message["udrei"][place]), f"IODF {iodf}{' (alarm)' * (iodf == ALARM_IODF)}"]
            yield Mention(time_s, kind, f"{satellite_name(prn)}: {', '.join(words)}")

    def long_term(self, prn: int) -> list[Mention]:
        return [
            Mention(
                time_s,
                kind,
                f"{satellite_name(prn)}: IODE {entry['iode']}, clock {entry['af0_s'] * LIGHT_SPEED_M_S:+.2f} m, "
                f"orbit {' '.join(f'{metres:+.2f}' for metres in entry['position_m'])} m",
            )
            for time_s, kind, message in self._messages
            for half in message.get("long_term", ())
            for entry in half["satellites"]
            if entry["mask_number"] == self._mask_index(prn, time_s, half["iodp"]) + 1 > 0
        ]

    def grid(self, latitude_deg: float, longitude_deg: float, until_s: float) -> list[Mention]:
        """For the grid point nearest this place, its newest two values."""
        masks = {(m["band"], m["iodi"]): m["points"] for _, kind, m in self._masks if kind == 18}
        by_point: dict[int, list[Mention]] = {}
        for time_s, kind, message in self._messages:
            if kind != 26 or message["band"] >= len(BANDS):
                continue
            band = BANDS[message["band"]]
            numbers = masks.get((message["band"], message["iodi"]), [])[message["block"] * _GRID_BLOCK :]
            for number, delay_m, givei in zip(numbers, message["delay_m"], message["givei"], strict=False):
                if number <= len(band):
                    delay = "do not use" if delay_m == DELAY_DO_NOT_USE_M else f"delay {delay_m:.3f} m"
                    text = (
                        f"{_point_name(band[number - 1])}: {delay}, GIVEI {givei}{' (not monitored)' * (givei == 15)}"
                    )
                    by_point.setdefault(band[number - 1], []).append(Mention(time_s, kind, text))
        points = np.array(list(by_point), int)
        across_deg = wrap_degrees(LONGITUDE_DEG[points] - longitude_deg) * np.cos(np.radians(latitude_deg))
        apart_deg = np.hypot(LATITUDE_DEG[points] - latitude_deg, across_deg)
        return around(by_point[points[apart_deg.argmin()]], until_s) if np.any(apart_deg < 10) else []


def _point_name(point: int) -> str:
    latitude, longitude = int(LATITUDE_DEG[point]), int(LONGITUDE_DEG[point])
    return f"grid point {abs(latitude)} {'NS'[latitude < 0]} {abs(longitude)} {'EW'[longitude < 0]}"
