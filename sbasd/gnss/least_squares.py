"""Weighted least squares for position and clock, in closed form over any number of rows."""

import numpy as np

from sbasd.gnss.arrays import Bools, Floats, row_sum

_WORST_CONDITION = 1e-12  # below this the covariance is rounding noise


class Geometry:
    """The fit that unit vectors (3, ..., satellites) and weights (..., satellites) give.

    A satellite of weight 0 takes no part. Where the rest cannot fix a position, results are NaN.
    Centring the directions on their weighted mean removes the clock, leaving three unknowns.
    """

    def __init__(self, unit_enu: Floats, weight: Floats) -> None:
        used = weight > 0
        self.weight = weight
        self.count = used.sum(axis=-1)
        self._total_weight = np.maximum(row_sum(weight), 1e-300)
        unit_enu = np.where(used, unit_enu, 0.0)
        centred = unit_enu - (row_sum(unit_enu * weight) / self._total_weight)[..., None]
        self._weighted = centred * weight
        ee, en, eu = row_sum(self._weighted[0] * centred)
        nn, nu = row_sum(self._weighted[1] * centred[1:])
        uu = row_sum(self._weighted[2] * centred[2])

        minor_ee, minor_en, minor_eu = nn * uu - nu * nu, eu * nu - en * uu, en * nu - eu * nn
        minor_nn, minor_nu, minor_uu = ee * uu - eu * eu, en * eu - ee * nu, ee * nn - en * en
        determinant = ee * minor_ee + en * minor_en + eu * minor_eu
        trace = ee + nn + uu
        self.solvable: Bools = (self.count >= 4) & (determinant > _WORST_CONDITION * trace * trace * trace)
        adjugate = [[minor_ee, minor_en, minor_eu], [minor_en, minor_nn, minor_nu], [minor_eu, minor_nu, minor_uu]]
        self.covariance_m2: Floats = np.array(adjugate) / np.where(self.solvable, determinant, np.nan)

    def offset_enu_m(self, residual_m: Floats) -> Floats:
        """Where measured-minus-computed ranges put the receiver, from the point they were computed for."""
        east, north, up = row_sum(self._weighted * self._used_only(self.without_clock(residual_m)))
        covariance = self.covariance_m2
        offset: Floats = -(covariance[:, 0] * east + covariance[:, 1] * north + covariance[:, 2] * up)
        return offset

    def clock_m(self, residual_m: Floats) -> Floats:
        """The weighted mean."""
        mean: Floats = row_sum(self.weight * self._used_only(residual_m)) / self._total_weight
        return mean

    def without_clock(self, residual_m: Floats) -> Floats:
        return residual_m - self.clock_m(residual_m)[..., None]

    def _used_only(self, values: Floats) -> Floats:
        return np.where(self.weight > 0, values, 0.0)

    @property
    def sigma_major_m(self) -> Floats:
        """The longer half-axis of the horizontal error ellipse."""
        (ee, en, _), (_, nn, _), _ = self.covariance_m2
        result: Floats = np.sqrt((ee + nn) / 2 + np.sqrt(((ee - nn) / 2) ** 2 + en**2))
        return result

    @property
    def sigma_up_m(self) -> Floats:
        result: Floats = np.sqrt(self.covariance_m2[2, 2])
        return result
