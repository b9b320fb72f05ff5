"""What each operation requires, and whether the figures meet it."""

from typing import NamedTuple

from sbasd.analysis.statistics.bounded import Figures
from sbasd.analysis.statistics.continuity import MARITIME_WINDOW_S, WINDOW_S


class Requirement(NamedTuple):
    hpe95_m: float
    vpe95_m: float | None
    availability: float
    continuity_risk: float
    continuity_figure: str = "p_disc"


# Aviation: ICAO Annex 10, the least demanding end of each range but for the 4 m of a 200 ft decision height.
# Maritime: IMO A.1046(27) and, for ports, A.915(22). Risks are scaled to the window of the figure they limit.
REQUIREMENTS = {
    "NPA": Requirement(220, None, 0.99, 1e-4 * WINDOW_S / 3600),
    "APV-I": Requirement(16, 20, 0.99, 8e-6),
    "LPV-200": Requirement(16, 4, 0.99, 8e-6),
    "APV-II": Requirement(16, 8, 0.99, 8e-6),
    "CAT-I": Requirement(16, 4, 0.99, 8e-6),
    "maritime-coast": Requirement(10, None, 0.998, 3e-4, "maritime"),
    "maritime-port": Requirement(1, None, 0.998, 3e-4 * MARITIME_WINDOW_S / 10_800, "maritime"),
}


LEAST_ASSESSED = 0.9  # of the period; over less, the service cannot be said to have been available


def verdict(name: str, figures: Figures, tried: bool = True) -> Figures:
    """Only an operation whose every requirement was checked can be "met". tried is whether its mode was asked for."""
    required, accuracy, integrity = REQUIREMENTS[name], figures["accuracy"], figures["integrity"]
    availability, risk = figures["availability"], figures["continuity"][required.continuity_figure]
    hpe95_m, vpe95_m = (accuracy[error] and accuracy[error]["p95_m"] for error in ("hpe", "vpe"))
    available = availability["of_assessed"] if tried else None
    assessed = availability["available"] + availability["service_outage"]
    watched = assessed >= LEAST_ASSESSED * (assessed + sum(availability["station_outage"].values()))
    checked = bool(integrity["epochs"] or integrity["hmi"])
    covered = integrity["epochs"] >= LEAST_ASSESSED * availability["available"]  # a track may have gaps
    # Met, missed, or None where the data cannot tell
    checks = {
        "horizontal_accuracy": None if hpe95_m is None else hpe95_m <= required.hpe95_m,
        "integrity": not (integrity["mi"] or integrity["hmi"]) and (covered or None) if checked else None,
        "availability": None if available is None else available >= required.availability and (watched or None),
        "continuity": None if risk is None else risk <= required.continuity_risk,
    }
    if required.vpe95_m:
        checks["vertical_accuracy"] = None if vpe95_m is None else vpe95_m <= required.vpe95_m
    missed = [check for check, met in checks.items() if met is False]
    unknown = [check for check, met in checks.items() if met is None]
    return {
        "verdict": "missed" if missed else "incomplete" if unknown else "met",
        "missed": missed,
        "unknown": unknown,
        "hpe95_m": hpe95_m,
        "vpe95_m": vpe95_m if required.vpe95_m else None,
        "mi": integrity["mi"] if checked else None,
        "hmi": integrity["hmi"] if checked else None,
        "availability": available,
        "continuity_risk": risk,
    }
