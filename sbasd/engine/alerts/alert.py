"""One raise or clear, and the kinds there are."""

import math
import zlib
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from sbasd.engine.payloads import Payload, stamp
from sbasd.gnss.time import WEEK_S, to_datetime

Severity = Literal["info", "warning", "critical"]


class Kind(NamedTuple):
    severity: Severity
    over: str  # the summary of its clear, filled in from its Key
    per_satellite: bool = False  # else a satellite is named only as the likely cause


KINDS = {
    "mi": Kind("critical", "PRN {geo}: the error is within the protection levels again"),
    "hmi": Kind("critical", "PRN {geo}: no longer hazardously misleading for {subject}"),
    "near_mi": Kind("warning", "PRN {geo}: the error is well within the protection levels again"),
    "residual": Kind("warning", "PRN {geo}: {satellite} is within its bound again, or out of use", True),
    "gross_range_error": Kind("warning", "{satellite} is no longer set aside", True),
    "operation_lost": Kind("warning", "PRN {geo}: {subject} regained"),
    "geos_disagree": Kind("warning", "The GEOs of {subject} agree again"),
    "wrong_position": Kind("warning", "The steady offset from the known position has gone"),
    "ionosphere_roti": Kind("warning", "The ionosphere over the station is calm again"),
    "ionosphere_give": Kind("warning", "PRN {geo}: the GIVEs over the station have come down"),
    "mt0": Kind("warning", "PRN {geo} has stopped sending MT0"),
    "satellite_alarm": Kind("warning", "PRN {geo}: no further alarm for {satellite}", True),
    "geo_silent": Kind("warning", "PRN {geo} is heard again"),
    "no_messages": Kind("warning", "SBAS messages are arriving"),
    "message_conflict": Kind("warning", "PRN {geo}: no further differing messages"),
    "network_mi": Kind("critical", "No longer misleading information at several stations"),
    "link_down": Kind("warning", "The link {subject} is up again"),
    "measurements_stopped": Kind("critical", "Measurements are arriving again"),
    "processing_failed": Kind("critical", "Epochs are being processed again"),
    "disk_low": Kind("warning", "The disk has room again"),
    "storage_failed": Kind("critical", "The archive is being written again"),
}
_UNKNOWN_KIND = Kind("warning", "{kind} is over")  # stored by another version


def kind_of(name: str) -> Kind:
    return KINDS.get(name, _UNKNOWN_KIND)


class Key(NamedTuple):
    """What an alert is about. A station has at most one active alert for each."""

    kind: str
    geo: int | None = None
    satellite: str | None = None
    subject: str = ""


def alert_id(station: str, key: Key, time_s: float) -> str:
    """Safe as a file name, whatever the station and subject are called."""
    about = repr((station, *key, round(time_s * 1000))).encode()
    return f"{to_datetime(time_s):%Y%m%dT%H%M%S}-{key.kind}-{zlib.crc32(about):08x}"


def plain(value: Any) -> Any:
    """As it reads after a trip through JSON: lengths to 0.1 mm, and None for a number that does not exist."""
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    return value


@dataclass(frozen=True)
class Alert:
    id: str  # the same on raise and clear
    kind: str
    state: Literal["raised", "cleared"]
    severity: Severity
    station: str
    geo: int | None
    satellite: str | None
    time_s: float
    summary: str
    evidence: Payload

    @property
    def key(self) -> Key:
        satellite = self.satellite if kind_of(self.kind).per_satellite else None
        return Key(self.kind, self.geo, satellite, self.evidence.get("subject", ""))

    def payload(self) -> Payload:
        return {**stamp(self.time_s), **{name: getattr(self, name) for name in _PUBLISHED}}

    @classmethod
    def from_payload(cls, payload: Payload) -> "Alert":
        time_s = round(payload["week"] * WEEK_S + payload["tow"], 3)
        return cls(time_s=time_s, **{name: payload[name] for name in _PUBLISHED})


_PUBLISHED = ("id", "kind", "state", "severity", "station", "geo", "satellite", "summary", "evidence")
