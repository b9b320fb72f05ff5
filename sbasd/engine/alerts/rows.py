"""The few numbers of each solution that are looked at every second, as plain Python, which is quicker for one epoch."""

import math
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from sbasd.engine.payloads import Payload
from sbasd.engine.solutions import MODE_LABELS, Solutions
from sbasd.sbas.operations import Operation


class Row(NamedTuple):
    number: int  # in its Solutions
    time_s: float
    geo: int
    mode: int
    hpl_m: float
    vpl_m: float
    error_enu_m: list[float]
    worst_residual: float  # in sigmas
    reasons: list[int]  # of each satellite column

    @property
    def hpe_m(self) -> float:
        return math.hypot(self.error_enu_m[0], self.error_enu_m[1])

    @property
    def vpe_m(self) -> float:
        return abs(self.error_enu_m[2])

    @property
    def safety_index(self) -> float:
        horizontal, vertical = self.hpe_m / self.hpl_m, self.vpe_m / self.vpl_m
        return vertical if vertical > horizontal else horizontal

    def offers(self, operation: Operation) -> bool:
        return operation.is_available(self.hpl_m, self.vpl_m)  # type: ignore[arg-type,return-value]

    def numbers(self) -> Payload:
        lengths_m = {"hpe": self.hpe_m, "vpe": self.vpe_m, "hpl": self.hpl_m, "vpl": self.vpl_m}
        return {"mode": MODE_LABELS[self.mode], **lengths_m, "safety_index": self.safety_index}


def epochs_of(solutions: Solutions) -> Iterator[list[Row]]:
    s, terms = solutions, solutions.satellites
    worst_residual = np.fmax.reduce(np.abs(terms.normalised_residual), axis=1)
    columns = (s.time_s, s.geo, s.mode, s.hpl_m, s.vpl_m, s.error_enu_m, worst_residual, terms.reason)
    rows = map(Row, range(len(s)), *[column.tolist() for column in columns])
    return (list(epoch) for _, epoch in groupby(rows, attrgetter("time_s")))
