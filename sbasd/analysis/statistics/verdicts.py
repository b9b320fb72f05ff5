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


def checks(name: str, figures: Figures) -> dict[str, bool | None]:
    """For each requirement on the operation: met, missed, or None where the data cannot tell."""
    required, accuracy, integrity = REQUIREMENTS[name], figures["accuracy"], figures["integrity"]
    available, risk = figures["availability"]["of_assessed"], figures["continuity"][required.continuity_figure]
    limits_m = {"horizontal_accuracy": ("hpe", required.hpe95_m), "vertical_accuracy": ("vpe", required.vpe95_m)}
    return {
        **{
            check: accuracy[error]["p95_m"] <= limit_m if accuracy[error] else None
            for check, (error, limit_m) in limits_m.items()
            if limit_m
        },
        "integrity": False if integrity["mi"] or integrity["hmi"] else True if integrity["epochs"] else None,
        "availability": None if available is None else available >= required.availability,
        "continuity": None if risk is None else risk <= required.continuity_risk,
    }


def verdict(name: str, figures: Figures) -> Figures:
    """Only an operation whose every requirement was checked can be "met"."""
    found = checks(name, figures)
    missed = [check for check, met in found.items() if met is False]
    unknown = [check for check, met in found.items() if met is None]
    return {"verdict": "missed" if missed else "incomplete" if unknown else "met", "missed": missed, "unknown": unknown}
