"""What a station still lacks for a solution, in words."""

import math

from sbasd.engine.payloads import Payload
from sbasd.gnss.time import gps_iso
from sbasd.sbas.reasons import Reason
from sbasd.service.config import Config
from sbasd.service.station import LiveStation

_APART_S = 600
_NEEDED = {
    "PRN mask (MT1)": (1,),
    "fast corrections (MT2-5, 24)": (2, 3, 4, 5, 24),
    "fast correction degradation (MT7)": (7,),
    "long-term corrections (MT24, 25)": (24, 25),
}
_NEEDED_FOR_PA = {
    **_NEEDED,
    "degradation parameters (MT10)": (10,),
    "ionospheric grid mask (MT18)": (18,),
    "ionospheric delays (MT26)": (26,),
}
_AWAITED = {
    Reason.NO_EPHEMERIS: "GPS ephemerides",
    Reason.IODE_MISMATCH: "the GPS ephemerides that SBAS corrects",
    Reason.NO_IONOSPHERE: "ionospheric delays over the station (MT18, 26)",
    Reason.NO_LONG_TERM_CORRECTION: "long-term corrections (MT24, 25)",
    Reason.NO_COVARIANCE: "covariances (MT28)",
    Reason.NO_RANGE_RATE: "a second fast correction, for the range rate",
    Reason.TOO_FEW_SATELLITES: "four usable satellites",
    Reason.SETTLING: "carrier smoothing to settle",
}


def goal(config: Config) -> str:
    return "NPA" if config.mode == "npa" else "PA"


def of_geo(config: Config, heard_s: dict[int, int], solution: Payload) -> list[str]:
    if solution.get("mode") == goal(config):
        return []
    label = solution.get("pa_reason") or solution.get("reason")
    reason = Reason[label.upper()] if label else None
    if reason in (Reason.GEO_DO_NOT_USE, Reason.NO_MESSAGES):
        return [f"an end to this: {reason.text}"] if reason == Reason.GEO_DO_NOT_USE else ["SBAS messages"]
    heard = {*heard_s, 2} if config.test_mode and 0 in heard_s else set(heard_s)
    needed = _NEEDED_FOR_PA if goal(config) == "PA" else _NEEDED
    awaited = [name for name, kinds in needed.items() if heard.isdisjoint(kinds)]
    if reason and (not awaited or reason == Reason.NO_EPHEMERIS):
        awaited.append(_AWAITED.get(reason, f"an end to this: {reason.text}"))
    return awaited


def by_station(station: LiveStation, state: str, now_s: float, of_geos: list[list[str]]) -> list[str]:
    awaited = ["GPS measurements"] if state in ("starting", "no_measurements") else []
    if state == "acquiring" and station.sky.navigation.satellites_known(now_s) < 4:
        awaited.append(_AWAITED[Reason.NO_EPHEMERIS])
    if state != "monitoring":
        if lacking := lacking_messages(station):
            of_geos = [[lacking]]
        fewest = min(of_geos, key=len)
        awaited += fewest
    return list(dict.fromkeys(awaited))


def lacking_messages(station: LiveStation) -> str | None:
    """If there are none at all, or none for the time of the measurements."""
    epochs, oldest_s, newest_s = station.sequencer, station.sky.oldest_frame_s, station.sky.newest_frame_s
    if newest_s is None:
        return "SBAS messages"
    if epochs.first_s == math.inf or (epochs.last_s >= oldest_s - _APART_S and epochs.first_s <= newest_s + _APART_S):
        return None
    measured_s = epochs.first_s, max(epochs.first_s, epochs.last_s)
    return (
        f"SBAS messages for the measurements of {' to '.join(map(gps_iso, measured_s))}; "
        f"those received are of {gps_iso(oldest_s)} to {gps_iso(newest_s)} (GPS time)"
    )
