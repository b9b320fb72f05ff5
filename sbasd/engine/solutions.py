"""What the engine returns. A number that does not exist is NaN."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sbasd.gnss.arrays import Bools, Floats, Ints, Rows
from sbasd.gnss.observations import satellite_name
from sbasd.sbas.operations import Operation
from sbasd.sbas.reasons import NO_REASON


class Mode(IntEnum):
    NONE = 0
    NPA = 1
    PA = 2


MODE_LABELS = ("none", "NPA", "PA")


@dataclass
class SatelliteTerms(Rows):
    """(rows, satellites), in order of PRN. The width differs between blocks; padding has PRN 0."""

    prn: Ints
    reason: Ints  # Reason.NONE for one that SBAS allows
    elevation_deg: Floats
    azimuth_deg: Floats
    cn0_dbhz: Floats
    smoothed_range_m: Floats
    arc_age_s: Floats
    udrei: Floats
    prc_m: Floats
    rrc_term_m: Floats
    fast_age_s: Floats
    iode: Floats
    long_term_x_m: Floats
    long_term_y_m: Floats
    long_term_z_m: Floats
    long_term_clock_m: Floats
    pierce_latitude_deg: Floats
    pierce_longitude_deg: Floats
    ionosphere_m: Floats
    ionosphere_from_grid: Bools  # else from Klobuchar
    troposphere_m: Floats
    sigma_m: Floats
    sigma_flt_m: Floats
    sigma_udre_m: Floats
    delta_udre: Floats
    eps_fc_m: Floats
    eps_rrc_m: Floats
    eps_ltc_m: Floats
    eps_er_m: Floats
    sigma_uire_m: Floats
    sigma_tropo_m: Floats
    sigma_air_m: Floats
    residual_m: Floats  # at the known position, less the weighted mean
    fit_residual_m: Floats  # at the computed position

    @property
    def usable(self) -> Bools:
        usable: Bools = self.reason == NO_REASON
        return usable

    @property
    def normalised_residual(self) -> Floats:
        return self.residual_m / self.sigma_m


@dataclass
class Solutions(Rows):
    """One row an epoch and GEO, also where there is no solution."""

    time_s: Floats
    geo: Ints
    mode: Ints
    reason: Ints  # why there is no solution
    pa_reason: Ints  # why there is no PA solution; Reason.NONE also if PA was not asked for
    xyz_m: Floats
    latitude_deg: Floats
    longitude_deg: Floats
    height_m: Floats
    clock_m: Floats
    error_enu_m: Floats  # from the known position
    covariance_enu_m2: Floats  # (rows, 3, 3), of the error bounds
    hpl_m: Floats
    vpl_m: Floats  # in PA only
    satellites: SatelliteTerms

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def solved(self) -> Bools:
        solved: Bools = self.mode != Mode.NONE.value
        return solved

    @property
    def used(self) -> Bools:
        """(rows, satellites): which are in the row's solution."""
        return self.satellites.usable & self.solved[:, None]

    @property
    def hpe_m(self) -> Floats:
        hpe_m: Floats = np.hypot(self.error_enu_m[:, 0], self.error_enu_m[:, 1])
        return hpe_m

    @property
    def vpe_m(self) -> Floats:
        vpe_m: Floats = np.abs(self.error_enu_m[:, 2])
        return vpe_m

    @property
    def safety_index(self) -> Floats:
        """The greater of HPE / HPL and VPE / VPL. Above 1 is misleading information."""
        index: Floats = np.fmax(self.hpe_m / self.hpl_m, self.vpe_m / self.vpl_m)
        return index

    def available(self, operation: Operation) -> Bools:
        return operation.is_available(self.hpl_m, self.vpl_m)

    def used_names(self, row: int) -> list[str]:
        used = self.satellites.reason[row] == NO_REASON
        return [satellite_name(prn) for prn in self.satellites.prn[row, used].tolist()] if self.mode[row] else []
