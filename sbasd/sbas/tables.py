"""The index tables and time-outs of DO-229."""

from typing import NamedTuple

import numpy as np

from sbasd.gnss.arrays import Floats
from sbasd.sbas.frame import LAST_BIT_S

MOST_MASK_SATELLITES = 51
ALARM_IODF = 3
UDREI_NOT_MONITORED = 14
UDREI_DO_NOT_USE = 15
GIVEI_NOT_MONITORED = 15
DELAY_DO_NOT_USE_M = 63.875

UDRE_SIGMA_M: Floats = np.sqrt(
    [0.0520, 0.0924, 0.1444, 0.2830, 0.4678, 0.8315, 1.2992, 1.8709,
     2.5465, 3.3260, 5.1968, 20.7870, 230.9661, 2078.695, np.nan, np.nan]
)  # fmt: skip
GIVE_SIGMA_M: Floats = np.sqrt(
    [0.0084, 0.0333, 0.0749, 0.1331, 0.2079, 0.2994, 0.4075, 0.5322,
     0.6735, 0.8315, 1.1974, 1.8709, 3.3260, 20.7870, 187.0826, np.nan]
)  # fmt: skip
FAST_DEGRADATION_M_S2: Floats = (
    np.array([0, 0.05, 0.09, 0.12, 0.15, 0.20, 0.30, 0.45, 0.60, 0.90, 1.5, 2.1, 2.7, 3.3, 4.6, 5.8]) / 1000
)
SERVICE_DELTA_UDRE = (1, 1.1, 1.25, 1.5, 2, 3, 4, 5, 6, 8, 10, 20, 30, 40, 50, 100)
PROVIDERS = {
    0: "WAAS", 1: "EGNOS", 2: "MSAS", 3: "GAGAN", 4: "SDCM", 5: "BDSBAS", 6: "KASS", 7: "ANGA", 8: "SouthPAN"
}  # fmt: skip

MASK_TIMEOUT_S = 600
GRID_MASK_TIMEOUT_S = 1200
GRID_DELAY_TIMEOUT_S = 600
SERVICE_TIMEOUT_S = 86_400
DO_NOT_USE_FOR_S = 60
MOST_LOST_MESSAGES = 3  # one more in a row times out every UDREI in PA


class Rules(NamedTuple):
    """What differs between precision approach (PA) and en route through non-precision approach (NPA)."""

    precision: bool
    udrei_timeout_s: int
    slow_timeout_s: int  # long-term corrections, MT7, MT9, MT10 and MT28
    fast_timeout_s: Floats  # by degradation index ai
    worst_udrei: int
    horizontal_k: float


_PA_FAST_TIMEOUT_S = np.array([120.0, 120, 102, 90, 90, 78, 66, 54, 42, 30, 30, 18, 18, 18, 12, 12])
PA = Rules(True, 12, 240, _PA_FAST_TIMEOUT_S, 11, 6.0)
NPA = Rules(False, 18, 360, _PA_FAST_TIMEOUT_S * 1.5, 13, 6.18)
VERTICAL_K = 5.33

# The longest the service may leave between two messages of a type. MT2-5 and 24 depend on MT7.
LONGEST_GAP_S = {**dict.fromkeys((1, 7, 9, 10, 25, 28), 120), **dict.fromkeys((12, 17, 18, 26, 27), 300)}
# How long a message of each type serves in PA; for MT2-6 and 24, its UDREIs.
PA_TIMEOUT_S = {
    1: MASK_TIMEOUT_S,
    **dict.fromkeys((2, 3, 4, 5, 6, 24), PA.udrei_timeout_s),
    **dict.fromkeys((7, 9, 10, 25, 28), PA.slow_timeout_s),
    **dict.fromkeys((12, 27), SERVICE_TIMEOUT_S),
    18: GRID_MASK_TIMEOUT_S,
    26: GRID_DELAY_TIMEOUT_S,
}


def oldest_age_s(timeout_s: float) -> float:
    """The greatest usable age. Ages run from a message's first bit but time-outs from its last."""
    return timeout_s + LAST_BIT_S
