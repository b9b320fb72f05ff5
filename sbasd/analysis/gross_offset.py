"""A known position that is far off, as from swapped coordinates or a height above sea level."""

import numpy as np

from sbasd.gnss.arrays import Floats

_GROSS_M = 10.0
_SCALE = np.array([1.0, 1.0, 0.5])  # heights are twice as noisy
_KEPT_A_BLOCK = 32


class GrossOffset:
    def __init__(self) -> None:
        self._samples_m = [np.empty((0, 3))]

    def add(self, errors_enu_m: Floats) -> None:
        """(epochs, 3), NaN where there is none."""
        thinned_m = errors_enu_m[:: len(errors_enu_m) // _KEPT_A_BLOCK + 1]
        self._samples_m.append(thinned_m[np.isfinite(thinned_m[:, 0])])

    def warnings(self) -> list[str]:
        samples_m = np.concatenate(self._samples_m)
        if not len(samples_m):
            return []
        offset_m = _median(samples_m)
        scatter_m = _median(np.linalg.norm((samples_m - offset_m) * _SCALE, axis=1))
        if np.linalg.norm(offset_m * _SCALE) < max(_GROSS_M, 2 * float(scatter_m)):
            return []
        east_m, north_m, up_m = offset_m.tolist()
        return [
            f"the solutions stay {north_m:+.1f} m north, {east_m:+.1f} m east and {up_m:+.1f} m up from the known "
            "position. If that position is wrong, so are the errors: check it with sbasd survey."
        ]


def _median(values: Floats) -> Floats:
    """NumPy's own first imports its masked arrays, which costs a replay more than all this."""
    middle: Floats = np.sort(values, axis=0)[len(values) // 2]
    return middle
