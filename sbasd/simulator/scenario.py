"""What to simulate. The same scenario always gives the same bytes."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from sbasd.gnss.constants import EARTH_SEMI_MAJOR_M
from sbasd.gnss.time import midnight_s
from sbasd.sbas.frame import GEO_PRNS

Position = tuple[float, float, float]

SATELLITES = 31  # G01 to G31
MOST_RATE_HZ = 20
FAULT_KINDS = ("bias", "alarm", "mt0", "lost", "storm", "slip", "clock-jump")
SATELLITE_FAULTS = ("bias", "alarm", "slip")
_GEO_FAULTS = ("alarm", "mt0", "lost")
# kind: the default, the least and the greatest size, its unit, and whether it must be whole
_SIZES = {
    "bias": (100, -1e6, 1e6, "metres", False),
    "storm": (5, 0, 20, "metres of vertical delay", False),
    "slip": (100, -1e6, 1e6, "whole cycles", True),
    "clock-jump": (1, -10, 10, "whole milliseconds", True),
}
_FIRST_S, _LAST_S = midnight_s(1981, 1, 1), midnight_s(2080, 1, 1)


@dataclass(frozen=True)
class Fault:
    """start_s counts from the scenario's start. A slip and a clock jump take no time, and stay.

    With no satellite, the highest is picked. With no geo, every GEO has the fault.
    """

    kind: str
    start_s: float = 0.0
    duration_s: float = 30.0
    satellite: int | None = None
    geo: int | None = None
    size: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in FAULT_KINDS:
            raise ValueError(f"{self.kind!r} is not a kind of fault; choose from {', '.join(FAULT_KINDS)}")
        if not (0 <= self.start_s < 1e9 and self.duration_s >= 0):
            raise ValueError("a fault's start and duration are seconds from 0 up")
        for name, kinds in (("satellite", SATELLITE_FAULTS), ("geo", _GEO_FAULTS), ("size", tuple(_SIZES))):
            if getattr(self, name) is not None and self.kind not in kinds:
                raise ValueError(f"{self.kind} takes no {name}; only {', '.join(kinds)} do")
        if self.satellite is not None and not 1 <= self.satellite <= SATELLITES:
            raise ValueError(f"the simulated satellites are G01 to G{SATELLITES}")
        if self.size is not None:
            _, least, greatest, unit, whole = _SIZES[self.kind]
            if not least <= self.size <= greatest or (whole and self.size % 1):
                raise ValueError(f"the size of a {self.kind} is {least:.0f} to {greatest:.0f} {unit}")

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def amount(self) -> float:
        """The size, or its default."""
        return _SIZES[self.kind][0] if self.size is None else self.size


@dataclass(frozen=True)
class Scenario:
    """content picks the receiver's measurements, what is broadcast (GPS subframes and SBAS), or both.

    centre_xyz_m is the middle of the service area, and the place from which a fault picks its satellite.
    By default it is the antenna.
    """

    start_s: float = midnight_s(2025, 3, 5) + 36_600
    position_xyz_m: Position = (4_315_616.673, 606_520.369, 4_642_130.466)  # 47 N, 8 E, 500 m
    geos: tuple[int, ...] = (136,)
    seed: int = 0
    faults: tuple[Fault, ...] = ()
    rate_hz: int = 1
    content: Literal["all", "measurements", "broadcast"] = "all"
    centre_xyz_m: Position | None = None

    def __post_init__(self) -> None:
        if not _FIRST_S <= self.start_s < _LAST_S:
            raise ValueError("the start must lie in the years 1981 to 2079")
        object.__setattr__(self, "start_s", float(math.floor(self.start_s)))
        for xyz_m in (self.position_xyz_m, self.centre):
            if not abs(math.hypot(*xyz_m) - EARTH_SEMI_MAJOR_M) < 50_000:
                raise ValueError("the position is not near the Earth's surface")
        if any(prn not in GEO_PRNS for prn in self.geos) or len(set(self.geos)) < len(self.geos):
            raise ValueError(f"GEOs are different PRNs from {GEO_PRNS[0]} to {GEO_PRNS[-1]}")
        if self.rate_hz not in range(1, MOST_RATE_HZ + 1):
            raise ValueError(f"the rate is a whole number from 1 to {MOST_RATE_HZ} Hz")
        if self.seed < 0:
            raise ValueError("the seed is a whole number from 0 up")
        if self.content not in ("all", "measurements", "broadcast"):
            raise ValueError("content is all, measurements or broadcast")
        for fault in self.faults:
            if fault.geo is not None and fault.geo not in self.geos:
                raise ValueError(f"a fault names GEO {fault.geo}, which is not simulated")

    @property
    def centre(self) -> Position:
        return self.position_xyz_m if self.centre_xyz_m is None else self.centre_xyz_m

    def seen_from(
        self, position_xyz_m: Position, content: Literal["all", "measurements"] = "measurements"
    ) -> "Scenario":
        """Another station under the very same sky and faults."""
        return replace(self, position_xyz_m=position_xyz_m, centre_xyz_m=self.centre, content=content)
