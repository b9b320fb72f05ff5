"""Which satellite, if any, is to blame for an error."""

from typing import NamedTuple

import numpy as np

from sbasd.engine.alerts.rows import Row
from sbasd.engine.payloads import Payload, satellites_payloads
from sbasd.engine.solutions import Solutions
from sbasd.engine.subsets import without_each
from sbasd.gnss.arrays import Floats
from sbasd.gnss.observations import satellite_name

_EXPLAINED = 0.25  # a cause must leave no more than this share of the weighted squared residuals
_FEWEST_TO_CROSS_CHECK = 5


class Residuals:
    """Those of the satellites that one solved row uses, at the known position."""

    def __init__(self, solutions: Solutions, row: int) -> None:
        terms = solutions.satellites
        used = terms.usable[row]
        self.names = [satellite_name(prn) for prn in terms.prn[row, used].tolist()]
        self._residual_m, self._sigma_m = terms.residual_m[row, used], terms.sigma_m[row, used]
        self._weight = self._sigma_m**-2.0
        self._squares = self._weight @ self._residual_m**2
        self._fit_squares = self._weight @ terms.fit_residual_m[row, used] ** 2

    def _gains(self, residual_m: Floats, weight: Floats) -> Floats:
        """By how much leaving out each satellite would lower the weighted squares."""
        gains: Floats = weight * residual_m**2 / (1 - weight / weight.sum())
        return gains

    def worst(self) -> tuple[int, bool]:
        """Its place in names, and whether it alone explains the residuals."""
        gains = self._gains(self._residual_m, self._weight)
        return int(gains.argmax()), bool(gains.max() >= (1 - _EXPLAINED) * self._squares)

    @property
    def fit_another_position(self) -> bool:
        """Whether the ranges agree among themselves, as four always do, with no one satellite to blame."""
        return bool(self._fit_squares <= _EXPLAINED**2 * self._squares) and not self.worst()[1]

    def past_bound(self, limit: float) -> dict[str, float]:
        """The satellites whose residual is over limit sigmas, with that residual.

        One bad range drags the clock, and so every other residual. They are taken out worst first.
        """
        found: dict[str, float] = {}
        weight = self._weight.copy()
        while np.count_nonzero(weight) > 2:
            residual_m = self._residual_m - weight @ self._residual_m / weight.sum()
            sigmas = residual_m * np.sqrt(weight)
            if np.abs(sigmas).max() <= limit:
                break
            worst = int(self._gains(residual_m, weight).argmax())
            found[self.names[worst]] = float(sigmas[worst])
            weight[worst] = 0.0
        return found


def terms_of(solutions: Solutions, row: int, name: str) -> Payload:
    (payload,) = satellites_payloads(solutions.take(slice(row, row + 1)))
    terms: Payload = next(entry for entry in payload["satellites"] if entry["satellite"] == name)
    return terms


class Diagnosis(NamedTuple):
    satellite: str
    words: str
    evidence: Payload


def diagnose(solutions: Solutions, row: Row, epoch: list[Row]) -> Diagnosis:
    residuals = Residuals(solutions, row.number)
    worst, explains = residuals.worst()
    name = residuals.names[worst]
    _, subsets = without_each(solutions, row.number)
    removes = bool(subsets.safety_index[worst] <= 1)
    # Losing any satellite widens the protection levels, so a lower index alone proves nothing.
    if explains and removes:
        cause, words = "satellite", f"Leaving out {name} removes it."
    elif residuals.fit_another_position and len(residuals.names) >= _FEWEST_TO_CROSS_CHECK:
        cause, words = "position", "The ranges agree on another position: check the known position and the antenna."
    else:
        cause, words = "unknown", f"No one exclusion explains it; {name} is the worst satellite."

    others = [other for other in epoch if other is not row]
    if row.safety_index > 1:
        words += _on_other_geos(others)
    east_m, north_m, up_m = row.error_enu_m
    without = {length: getattr(subsets, f"{length}_m")[worst] for length in ("hpe", "vpe", "hpl", "vpl")}
    evidence = {
        **row.numbers(),
        "north": north_m,
        "east": east_m,
        "up": up_m,
        "satellites": " ".join(residuals.names),
        "cause": cause,
        "worst_satellite": name,
        "without_it": {**without, "safety_index": subsets.safety_index[worst]},
        "terms": terms_of(solutions, row.number, name),
        "other_geos": [{"geo": other.geo, **other.numbers(), "mi": other.safety_index > 1} for other in others],
    }
    return Diagnosis(name, words, evidence)


def _on_other_geos(others: list[Row]) -> str:
    too = ", ".join(str(other.geo) for other in others if other.safety_index > 1)
    clean = ", ".join(str(other.geo) for other in others if other.safety_index <= 1)
    return (f" Also on PRN {too}." if too else "") + (f" Not on PRN {clean}." if clean else "")
