"""Each range's ionospheric delay and error bound at the user's place, and the protection levels they give."""

import numpy as np

from sbasd.gnss import troposphere
from sbasd.gnss.arrays import Bools, Floats, Ints, distinct
from sbasd.gnss.geodesy import View
from sbasd.gnss.klobuchar import klobuchar_delay
from sbasd.gnss.least_squares import Geometry
from sbasd.sbas.corrections import Corrections, Faults, first_reason
from sbasd.sbas.degradation import UNKNOWN_DEGRADATION_M
from sbasd.sbas.grid import EARTH_RADIUS_M, SHELL_HEIGHT_M, Grid
from sbasd.sbas.reasons import NO_REASON, Reason
from sbasd.sbas.tables import VERTICAL_K, Rules

_MANY_RAYS = 2000  # from here on it pays to tabulate the grid first


def airborne_sigma_m(elevation_deg: Floats) -> Floats:
    """Receiver noise and multipath for equipment classes 2 to 4."""
    result: Floats = np.sqrt(0.36**2 + (0.13 + 0.53 * np.exp(-elevation_deg / 10)) ** 2)
    return result


def protection_levels_m(geometry: Geometry, rules: Rules) -> tuple[Floats, Floats]:
    """HPL and VPL. The standard backs no vertical bound in NPA, so there it is NaN."""
    vertical_k = VERTICAL_K if rules.precision else np.nan
    return rules.horizontal_k * geometry.sigma_major_m, vertical_k * geometry.sigma_up_m


class ErrorModel:
    """The SBAS RangeModel. Corrections of one row serve a view of many, as on a map.

    reason holds what else is already known against each satellite. Views that share corrections may share
    their grid too, so that it is evaluated once.
    """

    def __init__(
        self, corrections: Corrections, view: View, reason: Ints, mask_deg: float, grid: Grid | None = None
    ) -> None:
        self.pierce_latitude_deg, self.pierce_longitude_deg, obliquity = view.pierce(EARTH_RADIUS_M, SHELL_HEIGHT_M)
        below_mask = view.elevation_deg < mask_deg
        vertical_m, vertical_m2 = self._vertical(grid or grid_of(corrections), view, below_mask)
        self.delay_m: Floats = obliquity * vertical_m
        uire_m2 = obliquity**2 * vertical_m2
        self.from_grid: Bools = np.isfinite(self.delay_m)
        if not corrections.rules.precision:
            fallback_m, fallback_m2 = _klobuchar(corrections, view, obliquity)
            self.delay_m = np.where(self.from_grid, self.delay_m, fallback_m)
            uire_m2 = np.where(self.from_grid, uire_m2, fallback_m2)

        self.delta_udre = _delta_udre(corrections, view)
        flt_m2 = _flt_variance_m2(corrections, self.delta_udre)
        self._flt_m2, self._uire_m2 = flt_m2, uire_m2
        self.sigma_air_m = airborne_sigma_m(view.elevation_deg)
        self.sigma_tropo_m = troposphere.ZENITH_SIGMA_M * troposphere.mapping(view)
        self.variance_m2: Floats = flt_m2 + uire_m2 + np.square(self.sigma_air_m) + np.square(self.sigma_tropo_m)

        placeless = np.isnan(view.elevation_deg)  # too few ranges even for a place to look from
        faults: Faults = [
            (Reason.BELOW_MASK, below_mask),
            (Reason.NO_IONOSPHERE, np.isnan(self.delay_m) & ~placeless),
            (Reason.TOO_FEW_SATELLITES, placeless),
        ]
        self.reason: Ints = np.minimum(reason, first_reason(faults, self.delay_m.shape))
        self.weight: Floats = np.where(self.reason == NO_REASON, 1 / self.variance_m2, 0.0)

    @property
    def sigma_flt_m(self) -> Floats:
        return np.sqrt(self._flt_m2)

    @property
    def sigma_uire_m(self) -> Floats:
        return np.sqrt(self._uire_m2)

    def _vertical(self, grid: Grid, view: View, below_mask: Bools) -> tuple[Floats, Floats]:
        """A station's satellites get a delay down to the horizon, for display. A map has no use for that."""
        if grid.rows == 1 and below_mask.size >= _MANY_RAYS:
            return grid.vertical_of_one_row(self.pierce_latitude_deg, self.pierce_longitude_deg, ~below_mask)
        above = view.sin_elevation >= 0
        row = above.nonzero()[0] % grid.rows
        delay_m, variance_m2 = np.full((2, *above.shape), np.nan)
        delay_m[above], variance_m2[above] = grid.vertical(
            row, self.pierce_latitude_deg[above], self.pierce_longitude_deg[above]
        )
        return delay_m, variance_m2


def grid_of(corrections: Corrections) -> Grid:
    return Grid(corrections.snapshots, corrections.time_s, corrections.parameters)


def _klobuchar(corrections: Corrections, view: View, obliquity: Floats) -> tuple[Floats, Floats]:
    coefficients = np.array([broadcast.klobuchar for broadcast in corrections.broadcasts]).T[:, :, None]
    delay_m, magnetic_deg = klobuchar_delay(coefficients, corrections.time_s, view)
    vertical_sigma_m = np.where(np.abs(magnetic_deg) <= 20, 9.0, np.where(np.abs(magnetic_deg) <= 55, 4.5, 6.0))
    return delay_m, np.maximum(delay_m / 5, obliquity * vertical_sigma_m) ** 2


def _delta_udre(corrections: Corrections, view: View) -> Floats:
    """From the satellite's MT28 where it has one, else from MT27, else 1."""
    place = view.place
    regional = np.ones(place.latitude_deg.shape)
    versions, version_of_row = distinct([snapshot.regions for snapshot in corrections.snapshots])
    for version, regions in enumerate(versions):
        rows = version_of_row == version if len(versions) > 1 else slice(None)
        regional[rows] = regions.delta_udre(
            corrections.time_s[rows], place.latitude_deg[rows], place.longitude_deg[rows]
        )
    if corrections.covariance is None:
        return np.repeat(regional, view.range_m.shape[1], axis=1)

    scale, e11, e22, e33, e44, e12, e13, e14, e23, e24, e34 = corrections.covariance
    x, y, z = view.unit_xyz
    norm = np.sqrt(
        (e11 * x + e12 * y + e13 * z + e14) ** 2 + (e22 * y + e23 * z + e24) ** 2 + (e33 * z + e34) ** 2 + e44**2
    )
    rounding = corrections.parameters["c_covariance"] * corrections.parameters.valid
    return np.where(corrections.has_covariance, scale * (norm + rounding), regional)


def _flt_variance_m2(corrections: Corrections, delta_udre: Floats) -> Floats:
    """The bound on what the fast and long-term corrections leave."""
    udre_m = corrections.sigma_udre_m * delta_udre
    terms_m = corrections.eps_fc_m, corrections.eps_rrc_m, corrections.eps_ltc_m, corrections.eps_er_m
    known = corrections.degradation_known
    in_quadrature = known & (corrections.parameters["rss_udre"] == 1)
    added_m = np.where(in_quadrature, 0.0, np.where(known, sum(terms_m), UNKNOWN_DEGRADATION_M))
    added_m2 = np.where(in_quadrature, sum(term_m**2 for term_m in terms_m), 0.0)
    variance_m2: Floats = (udre_m + added_m) ** 2 + added_m2
    return variance_m2
