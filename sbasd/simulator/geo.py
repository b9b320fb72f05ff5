"""One GEO's schedule: which message goes out in which second.

Every six seconds begin with MT2, MT3 and MT24. The other three take the slower messages, on a round of
four minutes, or MT63. Alarms go first, and what they displace is sent late rather than dropped.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

from sbasd.sbas.fields import Message
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.messages import encode
from sbasd.sbas.tables import ALARM_IODF, UDREI_DO_NOT_USE
from sbasd.simulator import ground_segment
from sbasd.simulator.ground_segment import UPDATE_S, GridBlock, GroundSegment
from sbasd.simulator.scenario import SATELLITES, Fault, Scenario

_Entry = tuple[int, Callable[[int], Message]]  # a message type, and its content at the time of sending

_FAST_INTERVAL_S = 6
_FAST_TYPES = (2, 3, 24)
_FAST_BLOCK = 13
_ALARM_REPEATS = 4
_SLOTS_A_MINUTE = 30  # for slower messages
_ROUND_MINUTES = 4
_HALVES_IN_MT24 = UPDATE_S // _FAST_INTERVAL_S
_NULL = 63


def _fixed(message_type: int, message: Message) -> _Entry:
    return message_type, lambda _: message


class Geo:
    """faults have their satellites picked. Seconds must be asked for in order."""

    def __init__(self, prn: int, scenario: Scenario, faults: tuple[Fault, ...], ground: GroundSegment) -> None:
        self._prn, self._start_s, self._ground = prn, scenario.start_s, ground
        self._faults = [fault for fault in faults if fault.geo in (None, prn)]
        self._round = self._plan_round()
        self._urgent: deque[_Entry] = deque()
        self._fast: deque[_Entry] = deque()
        self._slow: deque[_Entry] = deque()

    def _plan_round(self) -> list[_Entry | None]:
        ground, prn = self._ground, self._prn
        each_minute: list[_Entry] = [
            _fixed(1, {"slots": [*range(1, SATELLITES + 1), prn]}),
            _fixed(7, ground_segment.DEGRADATION_FACTORS),
            _fixed(10, ground_segment.DEGRADATION_PARAMETERS),
            (9, partial(ground.geo_navigation, prn=prn)),
        ]
        pairs = range(_HALVES_IN_MT24, SATELLITES, 2)
        each_update: list[_Entry] = [(25, partial(self._long_term_pair, first)) for first in pairs]
        once: list[_Entry] = [
            *(_fixed(18, mask) for mask in ground.grid_masks),
            _fixed(27, ground.service_region()),
            (17, partial(ground.geo_almanac, prn=prn)),
            (12, ground_segment.network_time),
            *(self._grid_entry(block) for block in ground.grid_blocks),
        ]
        slots: list[_Entry | None] = []
        for minute in range(_ROUND_MINUTES):
            share = once[len(once) * minute // _ROUND_MINUTES : len(once) * (minute + 1) // _ROUND_MINUTES]
            entries = [*each_minute, *each_update[minute % 2 :: 2], *share]
            slots += [*entries, *[None] * (_SLOTS_A_MINUTE - len(entries))]
        return slots

    def _grid_entry(self, block: GridBlock) -> _Entry:
        return 26, partial(self._ground.grid_delays, block=block)

    def frame(self, time_s: int) -> SbasFrame | None:
        """The message with this time of applicability, or None if it is lost."""
        self._schedule(time_s)
        queue = self._urgent or self._fast or self._slow
        message_type, content = queue.popleft() if queue else _fixed(_NULL, {})
        if self._active("lost", time_s):
            return None
        under_test = message_type == 2 and self._active("mt0", time_s)
        return encode(time_s, self._prn, 0 if under_test else message_type, content(time_s))

    def _active(self, kind: str, time_s: int) -> list[Fault]:
        elapsed_s = time_s - self._start_s
        return [fault for fault in self._faults if fault.kind == kind and fault.start_s <= elapsed_s < fault.end_s]

    def _schedule(self, time_s: int) -> None:
        cycle, second = divmod(time_s + self._prn, _FAST_INTERVAL_S)  # GEOs are out of step with each other
        if second < len(_FAST_TYPES):
            self._fast.append((_FAST_TYPES[second], partial(self._fast_corrections, second, cycle % 3, cycle)))
        elif entry := self._round[(3 * cycle + second - len(_FAST_TYPES)) % len(self._round)]:
            self._slow.append(entry)

        for fault in self._faults:
            if time_s - self._start_s != math.ceil(fault.start_s) or not fault.duration_s:
                continue
            if fault.kind == "alarm":
                self._urgent += [(6, partial(self._alarm, fault))] * _ALARM_REPEATS
            elif fault.kind == "mt0":
                self._urgent.append((0, partial(self._fast_corrections, 0, ALARM_IODF, cycle)))
            elif fault.kind == "storm":
                nearest_first = sorted(self._ground.grid_blocks, key=lambda block: block.angle_deg)
                self._slow += map(self._grid_entry, nearest_first)

    def _udreis(self, time_s: int, *alarms: Fault) -> list[int]:
        withdrawn = {alarm.satellite for alarm in (*alarms, *self._active("alarm", time_s))}
        udreis = self._ground.udreis(time_s)
        return [UDREI_DO_NOT_USE if prn in withdrawn else udrei for prn, udrei in enumerate(udreis, 1)]

    def _alarm(self, fault: Fault, time_s: int) -> Message:
        return {"iodf": [ALARM_IODF] * 4, "udrei": self._udreis(time_s, fault)}

    def _fast_corrections(self, block: int, iodf: int, cycle: int, time_s: int) -> Message:
        part = slice(block * _FAST_BLOCK, (block + 1) * _FAST_BLOCK)
        return {
            "iodf": iodf,
            "prc_m": self._ground.fast_corrections_m(time_s)[part],
            "udrei": self._udreis(time_s)[part],
            # Only MT24 has room for these.
            "block": block,
            "long_term": [self._ground.long_term_half(time_s, cycle % _HALVES_IN_MT24)],
        }

    def _long_term_pair(self, first: int, time_s: int) -> Message:
        return {"long_term": [self._ground.long_term_half(time_s, index) for index in (first, first + 1)]}
