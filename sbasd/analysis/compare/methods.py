"""The methods. Each turns a scene into corrected ranges with variances, or None if it lacks its input."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from sbasd.analysis.compare.base_station import BaseStation
from sbasd.analysis.compare.nequick_rays import NeQuickRays
from sbasd.analysis.compare.ntcm import ntcm_tecu
from sbasd.analysis.compare.scene import Scene
from sbasd.analysis.compare.tec_maps import TecMaps
from sbasd.engine.dual_frequency import TECU_M
from sbasd.engine.ionosphere_watch import obliquity
from sbasd.gnss.arrays import Floats
from sbasd.gnss.klobuchar import klobuchar_delay
from sbasd.sbas.corrections import Corrections
from sbasd.sbas.error_model import ErrorModel, airborne_sigma_m
from sbasd.sbas.reasons import Reason
from sbasd.sbas.tables import NPA, PA

# Sigmas, which set the weights and nothing else
_BROADCAST_M = 1.0  # orbit and clock
_NO_MODEL_M, _BROADCAST_MODEL_M, _MAP_M = 2.0, 1.0, 0.5  # vertical ionosphere
_IONOSPHERE_FREE_NOISE = 3.0  # times that of one code

_L2 = "L2 code measurements"
_GALILEO = "Galileo's ionosphere coefficients, from a RINEX 3 or 4 navigation file"
NEEDS = {
    "raw": "four satellites with ephemerides",
    "klobuchar": "the GPS ionosphere coefficients, from a navigation file's header or subframe 4",
    "sbas": "SBAS messages",
    "ionosphere-free": _L2,
    "hybrid": f"SBAS fast and long-term corrections, and {_L2}",
    "dgps": "a base station's measurements (--base)",
    "ionex": "an IONEX file",
    "nequick-g": _GALILEO,
    "ntcm-g": _GALILEO,
}


class Corrected(NamedTuple):
    """A satellite with a NaN in any of these is left out."""

    satellite_xyz_m: Floats
    range_m: Floats  # with the satellite's clock applied
    ionosphere_m: Floats
    variance_m2: Floats


Method = Callable[[Scene], Corrected | None]


def _noise_m2(scene: Scene) -> Floats:
    return np.square(airborne_sigma_m(scene.view.elevation_deg))


def _modelled(scene: Scene, ionosphere_m: Floats, vertical_sigma_m: float) -> Corrected:
    variance_m2 = _BROADCAST_M**2 + (vertical_sigma_m * obliquity(scene.view.elevation_deg)) ** 2 + _noise_m2(scene)
    return Corrected(scene.satellite_xyz_m, scene.code_m + scene.clock_m, ionosphere_m, variance_m2)


def raw(scene: Scene) -> Corrected:
    return _modelled(scene, np.zeros_like(scene.code_m), _NO_MODEL_M)


def klobuchar(scene: Scene) -> Corrected:
    coefficients = np.array([broadcast.klobuchar for broadcast in scene.broadcasts]).T[:, :, None]
    delay_m, _ = klobuchar_delay(coefficients, scene.time_s, scene.view)
    return _modelled(scene, np.where(np.isnan(coefficients[0]), np.nan, delay_m), _BROADCAST_MODEL_M)


def ntcm_g(scene: Scene) -> Corrected | None:
    if np.isnan(scene.galileo).all():
        return None
    return _modelled(scene, TECU_M * ntcm_tecu(scene.galileo, scene.utc_s, scene.view), _BROADCAST_MODEL_M)


def has_nequick() -> bool:
    return find_spec("nequick") is not None


def nequick_g() -> Method:
    rays, installed = NeQuickRays(), has_nequick()

    def correct(scene: Scene) -> Corrected | None:
        if not installed or np.isnan(scene.galileo).all():
            return None
        return _modelled(scene, TECU_M * rays.slant_tecu(scene), _BROADCAST_MODEL_M)

    return correct


def ionex(maps: TecMaps) -> Method:
    return lambda scene: _modelled(scene, TECU_M * maps.slant_tecu(scene.utc_s, scene.view), _MAP_M)


def ionosphere_free(scene: Scene) -> Corrected | None:
    """The broadcast clock is that of this very combination, so TGD is taken out again."""
    range_m = scene.ionosphere_free_code_m + scene.clock_m + scene.tgd_m
    variance_m2 = _BROADCAST_M**2 + _IONOSPHERE_FREE_NOISE**2 * _noise_m2(scene)
    return Corrected(scene.satellite_xyz_m, range_m, np.zeros_like(range_m), variance_m2) if scene.has_l2 else None


def hybrid(scene: Scene) -> Corrected | None:
    """SBAS for orbits and clocks, and the ionosphere as measured. The receiver's bias goes into its clock."""
    (measured_m, _), code_m = scene.measured, scene.divergence_free_code_m
    rows = scene.sbas_rows
    if scene.block is None or not scene.has_l2 or rows.max() < 0:
        return None
    snapshots = [scene.block.snapshots[row] for row in rows.tolist()]
    rules = NPA if scene.settings.mode == "npa" else PA
    sbas = Corrections(snapshots, scene.broadcasts, scene.time_s, scene.prn, rules)
    xyz_m, clock_m = sbas.satellite_states(scene.code_m)
    allowed = (sbas.reason == Reason.NONE) & (rows >= 0)[:, None]
    range_m = np.where(allowed, code_m + clock_m + sbas.prc_m + sbas.rrc_term_m, np.nan)
    sigma_flt_m = ErrorModel(sbas, scene.view, sbas.reason, scene.settings.mask_deg).sigma_flt_m
    return Corrected(xyz_m, range_m, measured_m, sigma_flt_m**2 + _IONOSPHERE_FREE_NOISE**2 * _noise_m2(scene))


def dgps(base: BaseStation) -> Method:
    def correct(scene: Scene) -> Corrected:
        range_m = scene.code_m + scene.clock_m + base.corrections_m(scene)
        return Corrected(scene.satellite_xyz_m, range_m, np.zeros_like(range_m), 2 * _noise_m2(scene))

    return correct


def single_receiver_methods() -> dict[str, Method]:
    """Those that need nothing but what the receiver hears."""
    return {
        "raw": raw,
        "klobuchar": klobuchar,
        "ionosphere-free": ionosphere_free,
        "hybrid": hybrid,
        "nequick-g": nequick_g(),
        "ntcm-g": ntcm_g,
    }
