"""GPS measurements of one receiver."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sbasd.gnss.arrays import Bools, Floats, Rows
from sbasd.gnss.constants import GPS_SATELLITES

SAME_EPOCH_S = 0.015  # two sources' tags for one epoch can differ by milliseconds


class Quantity(IntEnum):
    """What is kept of each satellite. Phase is in metres and grows with range; a slip is 1, else NaN or 0."""

    CODE = 0
    PHASE = 1
    SLIP = 2
    CN0 = 3
    L2_CODE = 4
    L2_PHASE = 5
    L2_SLIP = 6


@dataclass
class Observations(Rows):
    """One or more epochs. values is (epochs, Quantity, PRN - 1), NaN where nothing was measured.

    Times are the receiver's own, unrounded.
    """

    time_s: Floats
    values: Floats

    @classmethod
    def blank(cls, time_s: Floats | list[float]) -> "Observations":
        return cls(np.asarray(time_s, float), np.full((len(time_s), len(Quantity), GPS_SATELLITES), np.nan))

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def code_m(self) -> Floats:
        return self.values[:, Quantity.CODE]

    @property
    def phase_m(self) -> Floats:
        return self.values[:, Quantity.PHASE]

    @property
    def slip(self) -> Bools:
        return self.values[:, Quantity.SLIP] > 0

    @property
    def cn0_dbhz(self) -> Floats:
        return self.values[:, Quantity.CN0]

    @property
    def l2_code_m(self) -> Floats:
        return self.values[:, Quantity.L2_CODE]

    @property
    def l2_phase_m(self) -> Floats:
        return self.values[:, Quantity.L2_PHASE]

    @property
    def l2_slip(self) -> Bools:
        return self.values[:, Quantity.L2_SLIP] > 0


def satellite_name(prn: int) -> str:
    return f"G{prn:02d}"


def parse_satellite(name: str) -> int:
    digits = name.strip().upper().removeprefix("G")
    if not (digits.isascii() and digits.isdigit() and len(digits) < 4 and 1 <= int(digits) <= GPS_SATELLITES):
        raise ValueError(f"{name!r} is not a GPS satellite, G01 to G{GPS_SATELLITES}")
    return int(digits)
