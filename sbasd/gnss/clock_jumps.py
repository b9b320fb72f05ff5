"""Receiver clock jumps: steps of whole milliseconds that are common to every satellite."""

import numpy as np

from sbasd.gnss.arrays import Floats
from sbasd.gnss.constants import LIGHT_MILLISECOND_M, LIGHT_SPEED_M_S

HISTORY_EPOCHS = 4
_WHOLE_TOLERANCE_M = 1000.0
_LEAST_SATELLITES = 5


def common_jump_m(steps_m: Floats) -> float:
    """The whole light-milliseconds by which most of one epoch's satellites stepped, or 0."""
    known_m = steps_m[np.isfinite(steps_m)]
    if len(known_m) < 2:
        return 0.0
    jump_m = round(float(np.median(known_m)) / LIGHT_MILLISECOND_M) * LIGHT_MILLISECOND_M
    agreeing = np.count_nonzero(np.abs(known_m - jump_m) < _WHOLE_TOLERANCE_M)
    return jump_m if 2 * agreeing > len(known_m) else 0.0


def _surprise_m(time_s: Floats, range_m: Floats) -> Floats:
    """The last epoch, less the earlier ones carried forward by Lagrange's polynomial."""
    before_s = time_s[:-1] - time_s[-1]
    weights = np.array([np.prod([other / (other - own) for other in before_s if other != own]) for own in before_s])
    surprise_m: Floats = range_m[-1] - weights @ range_m[:-1]
    return surprise_m


def bookkeeping_jump_m(time_s: Floats, code_m: Floats, phase_m: Floats) -> float:
    """A jump in the last epoch's codes that did not move the instant of measuring, or 0.

    When a clock really steps, the receiver measures a millisecond sooner or later, each range shifts by
    its rate times that, and time tag minus code still gives the transmit time. Where the carriers show
    that no such shift took place, the step was only added to the numbers. Left in, it would misplace every
    satellite along its orbit and cost up to a metre.
    """
    if not np.all(np.diff(time_s) > 0):
        return 0.0
    jump_m = common_jump_m(_surprise_m(time_s, code_m))
    # A jump left in the earlier epochs would pass for another, of a size that depends on how many are used.
    if not jump_m or jump_m != common_jump_m(_surprise_m(time_s[-3:], code_m[-3:])):
        return 0.0
    surprise_m = _surprise_m(time_s, phase_m)
    tracked = np.isfinite(surprise_m)
    if np.count_nonzero(tracked) < _LEAST_SATELLITES:
        return 0.0

    rate_m_s = ((phase_m[-2] - phase_m[-3]) / (time_s[-2] - time_s[-3]))[tracked]
    if_only_numbers = surprise_m[tracked]
    if_clock_stepped = if_only_numbers + rate_m_s * jump_m / LIGHT_SPEED_M_S
    return jump_m if 2 * np.std(if_only_numbers) < np.std(if_clock_stepped) else 0.0
