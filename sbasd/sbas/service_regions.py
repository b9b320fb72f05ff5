"""MT27: regions in which every UDRE is to be scaled by a factor, delta UDRE."""

import numpy as np

from sbasd.gnss.arrays import Bools, Floats
from sbasd.gnss.geodesy import wrap_degrees
from sbasd.sbas.fields import Message
from sbasd.sbas.messages import RefusedMessage
from sbasd.sbas.tables import SERVICE_DELTA_UDRE, SERVICE_TIMEOUT_S, oldest_age_s

_MOST_REGIONS = 5
_Set = dict[int, tuple[int, Message]]  # time and message, by message number


class ServiceRegions:
    """The last whole set of messages, and a set still arriving, which may only raise the factor."""

    def __init__(self, whole: _Set | None = None, arriving: _Set | None = None) -> None:
        self._whole, self._arriving = whole or {}, arriving or {}

    def with_message(self, time_s: int, message: Message) -> "ServiceRegions":
        if message["region_count"] > _MOST_REGIONS or message["number"] > message["count"]:
            raise RefusedMessage("the message or region number is past the end")
        members = {
            number: (sent_s, other)
            for number, (sent_s, other) in [*self._whole.items(), *self._arriving.items()]
            if (other["iods"], other["count"]) == (message["iods"], message["count"])
            and time_s - sent_s <= oldest_age_s(SERVICE_TIMEOUT_S)
        }
        members[message["number"]] = time_s, message
        if len(members) < message["count"]:
            return ServiceRegions(self._whole, members)
        still_arriving = any(other["iods"] != message["iods"] for _, other in self._arriving.values())
        repeats_whole = any(other["iods"] == message["iods"] for _, other in self._whole.values())
        return ServiceRegions(members, self._arriving if still_arriving and repeats_whole else None)

    def delta_udre(self, time_s: Floats, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
        factor: Floats = np.ones(latitude_deg.shape)
        for members in (self._whole, self._arriving):
            if members:
                factor = np.maximum(factor, _factor(members, time_s, latitude_deg, longitude_deg))
        return factor


def _factor(members: _Set, time_s: Floats, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    def valid(sent_s: int) -> Bools:
        return time_s - sent_s <= oldest_age_s(SERVICE_TIMEOUT_S)

    factor: Floats = np.ones(latitude_deg.shape)
    for sent_s, message in members.values():
        factor = np.maximum(factor, np.where(valid(sent_s), SERVICE_DELTA_UDRE[message["outside_index"]], 1))
    # Painted so that the highest priority, and on a tie the lowest factor, ends on top.
    for sent_s, message in sorted(members.values(), key=lambda m: (m[1]["priority"], -m[1]["inside_index"])):
        for region in message["regions"][: message["region_count"]]:
            inside = _holds(region, latitude_deg, longitude_deg) & valid(sent_s)
            factor = np.where(inside, SERVICE_DELTA_UDRE[message["inside_index"]], factor)
    return factor


def _holds(region: Message, latitude_deg: Floats, longitude_deg: Floats) -> Bools:
    """Sides are straight in latitude and longitude, and take the short way round."""
    height_deg = region["latitude2_deg"] - region["latitude1_deg"]
    width_deg = (region["longitude2_deg"] - region["longitude1_deg"] + 180) % 360 - 180
    if not height_deg or not width_deg:
        return np.zeros(latitude_deg.shape, bool)
    # Rounded so that a place on a border is inside, whatever the coordinate conversion left in its last bits.
    across = np.round(wrap_degrees(longitude_deg - region["longitude1_deg"]) / width_deg, 10)
    along = np.round((latitude_deg - region["latitude1_deg"]) / height_deg, 10)
    inside: Bools = (across >= 0) & (across <= 1) & (along >= 0) & (along <= (1 if region["quadrangle"] else across))
    return inside
