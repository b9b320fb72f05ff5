"""Everything one GEO has said. Frames go in, in order of time; snapshots come out and never change.

Rules:
- MT0 drops all data, and the GEO is ignored for 60 s. In test mode one with a body is read as MT2.
- After four lost messages in a row, no earlier UDREI serves PA.
- A message whose content is impossible is refused, and counts as lost.
"""

import struct
from typing import NamedTuple

from sbasd.gnss.arrays import NEVER_S
from sbasd.sbas import satellite_state
from sbasd.sbas.fields import Message
from sbasd.sbas.frame import CRC_BITS, SbasFrame
from sbasd.sbas.grid_state import GridState, GridTables
from sbasd.sbas.messages import DEGRADATION_FIELDS, RefusedMessage, decode
from sbasd.sbas.satellite_state import Alarm, SatelliteState, SatelliteTables
from sbasd.sbas.service_regions import ServiceRegions
from sbasd.sbas.tables import DO_NOT_USE_FOR_S, MOST_LOST_MESSAGES, PROVIDERS

PARAMETER_NAMES = ("time_s", *(field.name for field in DEGRADATION_FIELDS))
_DATA_BITS = ((1 << 212) - 1) << CRC_BITS


def _pack_parameters(time_s: float, message: Message) -> bytes:
    values = {"time_s": time_s, **message}
    for interval in ("i_ltc_v0_s", "i_iono_s"):
        values[interval] = values.get(interval) or 1
    return struct.pack(f"{len(PARAMETER_NAMES)}d", *(values.get(name, 0) for name in PARAMETER_NAMES))


class Times(NamedTuple):
    last_message_s: float
    lost_after_s: float  # the last message before the newest loss of four
    do_not_use_s: float
    mask_s: float
    sends_covariance: bool


class Snapshot(NamedTuple):
    times: Times
    satellites: SatelliteTables
    grid: GridTables
    parameters: bytes  # MT10, as PARAMETER_NAMES
    regions: ServiceRegions


class GeoState:
    def __init__(self, prn: int, test_mode: bool = False) -> None:
        self.prn = prn
        self.provider: str | None = None  # from MT17
        self.health: int | None = None  # from MT17; from the lowest bit: no ranging, corrections, integrity
        self.heard_s: dict[int, int] = {}  # the newest time of each message type
        self.last_message_s = NEVER_S
        self.do_not_use_s = NEVER_S
        self._test_mode = test_mode
        self._lost_after_s = NEVER_S
        self._drop_data()

    def _drop_data(self) -> None:
        self._satellites = SatelliteState()
        self._grid = GridState()
        self._parameters = _pack_parameters(NEVER_S, {})
        self._regions = ServiceRegions()

    def snapshot(self) -> Snapshot:
        satellites = self._satellites
        times = self.last_message_s, self._lost_after_s, self.do_not_use_s, satellites.mask_time_s
        parts = satellites.tables(), self._grid.tables(), self._parameters, self._regions
        # A named tuple's own constructor takes several times as long.
        return tuple.__new__(Snapshot, (tuple.__new__(Times, (*times, satellites.sends_covariance)), *parts))

    def take_alarms(self) -> list[Alarm]:
        alarms, self._satellites.alarms = self._satellites.alarms, []
        return alarms

    def apply(self, frame: SbasFrame) -> None:
        """Raises RefusedMessage, leaving the state as it was, for a message that cannot be true."""
        time_s, message_type = frame.time_s, frame.type
        if time_s <= self.last_message_s:
            raise RefusedMessage("it is no newer than the last message")
        if message_type == 0 and not (self._test_mode and frame.bits & _DATA_BITS):
            if time_s - self.do_not_use_s >= DO_NOT_USE_FOR_S:
                self._drop_data()
            self.do_not_use_s = time_s
        elif message_type == 17:
            self._read_almanacs(decode(frame))
        elif time_s - self.do_not_use_s >= DO_NOT_USE_FOR_S:
            self._apply(time_s, message_type or 2, decode(frame))
        if time_s - self.last_message_s > MOST_LOST_MESSAGES + 1:
            self._lost_after_s = self.last_message_s
        self.last_message_s = self.heard_s[message_type] = time_s

    def _apply(self, time_s: int, message_type: int, message: Message) -> None:
        if message_type in satellite_state.MESSAGE_TYPES:
            self._satellites.apply(time_s, message_type, message)
        elif message_type == 26:
            self._grid.apply_delays(time_s, message)
        elif message_type == 18:
            self._grid.apply_mask(time_s, message)
        elif message_type == 1:
            self._satellites.apply_mask(time_s, message)
        elif message_type == 10:
            self._parameters = _pack_parameters(time_s, message)
        elif message_type == 27:
            self._regions = self._regions.with_message(time_s, message)

    def _read_almanacs(self, message: Message) -> None:
        for almanac in message["almanacs"]:
            if almanac["prn"] == self.prn:
                self.provider = PROVIDERS.get(almanac["provider"], f"provider {almanac['provider']}")
                self.health = almanac["health"]
