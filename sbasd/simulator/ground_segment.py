"""What the SBAS has to say: the content of each message, for a service area around one place."""

from typing import NamedTuple

import numpy as np

from sbasd.gnss.arrays import Floats, Ints
from sbasd.gnss.constants import LIGHT_SPEED_M_S
from sbasd.gnss.geodesy import Place, to_ecef
from sbasd.gnss.time import DAY_S, WEEK_S, leap_seconds
from sbasd.sbas.fields import Message
from sbasd.sbas.grid_points import BANDS, LATITUDE_DEG, LONGITUDE_DEG
from sbasd.sbas.tables import DELAY_DO_NOT_USE_M, GIVEI_NOT_MONITORED, UDREI_NOT_MONITORED
from sbasd.simulator import constellation, ionosphere
from sbasd.simulator.scenario import SATELLITES, Fault, Scenario

UPDATE_S = 120  # of long-term corrections and UDREIs, and how far SBAS lags a new ephemeris

DEGRADATION_FACTORS: Message = {"latency_s": 1, "ai": [15] * (SATELLITES + 1)}
DEGRADATION_PARAMETERS: Message = {
    "b_rrc_m": 0.108,
    "c_ltc_lsb_m": 0.076,
    "c_ltc_v1_m_s": 0.0038,
    "i_ltc_v1_s": 320,
    "c_ltc_v0_m": 0.304,
    "i_ltc_v0_s": 100,
    "c_er_m": 1.0,
    "c_iono_step_m": 0.228,
    "i_iono_s": 300,
}

# Steps of UDREI by a satellite's elevation at the centre, and of GIVEI by a point's angle from the centre.
_UDREI_ELEVATIONS_DEG, _UDREIS = [-25, -15, 0, 20], np.array([UDREI_NOT_MONITORED, 10, 7, 5, 4])
_GIVEI_ANGLES_DEG, _GIVEIS = [12, 20, 25, 29, 33], np.array([6, 8, 10, 12, 13, GIVEI_NOT_MONITORED])
_GRID_RADIUS_DEG = 36
_STORM_HOLD_S = 180  # users' smoothing filters go on feeling a storm after it has passed
_GRID_BLOCK = 15
_GEO_HEIGHT_M = 35_786_000.0
_RESERVED_PROVIDER = 15  # so that nobody takes this for a real service
_NO_RANGING_URA, _RANGING_OFF = 15, 1


class GridBlock(NamedTuple):
    angle_deg: float  # of its nearest point from the centre
    band: int
    block: int
    points: Ints


class _Update(NamedTuple):
    start_s: int
    udrei: list[int]
    long_term: list[Message]


class GroundSegment:
    def __init__(self, scenario: Scenario, faults: tuple[Fault, ...]) -> None:
        self._scenario = scenario
        self._storms = [fault for fault in faults if fault.kind == "storm"]
        self._centre = Place(np.reshape(scenario.centre, (3, 1, 1)))
        self._latitude_deg = round(self._centre.latitude_deg.item())
        self._longitude_deg = round(self._centre.longitude_deg.item())
        self._update = _Update(0, [], [])
        self.grid_masks: list[Message] = []
        self.grid_blocks: list[GridBlock] = []
        self._lay_out_grid()

    def _lay_out_grid(self) -> None:
        points_m = to_ecef(LATITUDE_DEG, LONGITUDE_DEG, 0.0)
        centre_m = np.array(self._scenario.centre)
        cosine = centre_m @ points_m / np.linalg.norm(centre_m) / np.linalg.norm(points_m, axis=0)
        angle_deg = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
        self._quiet_givei = _GIVEIS[np.searchsorted(_GIVEI_ANGLES_DEG, angle_deg)]
        for band, listed in enumerate(BANDS):
            points = np.array(listed)
            chosen = (angle_deg[points] < _GRID_RADIUS_DEG) & ((np.abs(LATITUDE_DEG[points]) < 60) | (band >= 9))
            if chosen.any():
                self.grid_masks.append({"band": band, "points": (np.flatnonzero(chosen) + 1).tolist()})
                blocks = np.split(points[chosen], range(_GRID_BLOCK, np.count_nonzero(chosen), _GRID_BLOCK))
                self.grid_blocks += [GridBlock(angle_deg[p].min(), band, block, p) for block, p in enumerate(blocks)]
        for mask in self.grid_masks:
            mask["bands"] = len(self.grid_masks)

    def _updated(self, time_s: int) -> _Update:
        start_s = time_s - time_s % UPDATE_S
        if start_s != self._update.start_s:
            elevation_deg = constellation.elevations_deg(self._centre, [start_s])[0]
            udrei = _UDREIS[np.searchsorted(_UDREI_ELEVATIONS_DEG, elevation_deg)].tolist()
            self._update = _Update(start_s, udrei, self._long_term_corrections(start_s))
        return self._update

    def _long_term_corrections(self, start_s: int) -> list[Message]:
        seed, toe_s = self._scenario.seed, constellation.toe_at(start_s - UPDATE_S)
        t0_s, span_s = start_s - start_s % 16, 2 * UPDATE_S
        now_m, later_m = constellation.ephemeris_errors_m(seed, toe_s, [t0_s, t0_s + span_s]).transpose(1, 2, 0)
        iodes = constellation.broadcast_elements(seed, toe_s)["iode"].tolist()
        rates_m_s = ((later_m - now_m) / span_s).tolist()
        return [
            {
                "mask_number": index + 1,
                "iode": iodes[index],
                "position_m": offsets_m[:3],
                "af0_s": offsets_m[3] / LIGHT_SPEED_M_S,
                "velocity_m_s": rates_m_s[index][:3],
                "af1": rates_m_s[index][3] / LIGHT_SPEED_M_S,
                "t0_s": t0_s % DAY_S,
            }
            for index, offsets_m in enumerate(now_m.tolist())
        ]

    def udreis(self, time_s: int) -> list[int]:
        """By mask number: the GPS satellites, then the GEO itself."""
        return [*self._updated(time_s).udrei, UDREI_NOT_MONITORED]

    def fast_corrections_m(self, time_s: int) -> list[float]:
        wander_m = constellation.clock_wander_m(self._scenario.seed, np.full((1, 1), float(time_s)))
        corrections_m: list[float] = (-wander_m[0]).tolist()
        return corrections_m

    def long_term_half(self, time_s: int, index: int) -> Message:
        """For the satellite of PRN index + 1; empty past the last."""
        return {"velocity_code": 1, "satellites": self._updated(time_s).long_term[index : index + 1]}

    def grid_delays(self, time_s: int, block: GridBlock) -> Message:
        elapsed_s = time_s - self._scenario.start_s
        storm_m = ionosphere.storm_level_m(self._storms, np.array([elapsed_s]))
        place_deg: Floats = np.array([LATITUDE_DEG[block.points], LONGITUDE_DEG[block.points]], float)
        delay_m = ionosphere.vertical_delay_m(np.array([float(time_s)]), place_deg[0], place_deg[1], storm_m)
        threat_m = sum(s.amount for s in self._storms if s.start_s <= elapsed_s < s.end_s + _STORM_HOLD_S)
        storm_givei = 0 if not threat_m else 12 if threat_m <= 2 else 13 if threat_m <= 6 else 14
        return {
            "band": block.band,
            "block": block.block,
            "delay_m": np.minimum(delay_m, DELAY_DO_NOT_USE_M - 0.125).tolist(),
            "givei": np.maximum(self._quiet_givei[block.points], storm_givei).tolist(),
        }

    def service_region(self) -> Message:
        """A box about the centre, or near a pole three that go all the way round."""
        regions = [
            {
                "latitude1_deg": max(self._latitude_deg - 35, -90),
                "latitude2_deg": min(self._latitude_deg + 35, 90),
                "longitude1_deg": (self._longitude_deg + west_deg + 180) % 360 - 180,
                "longitude2_deg": (self._longitude_deg + west_deg + 300) % 360 - 180,
                "quadrangle": 1,
            }
            for west_deg in ((-60, 60, 180) if abs(self._latitude_deg) > 65 else (-60,))
        ]
        return {"region_count": len(regions), "inside_index": 0, "outside_index": 15, "regions": regions}

    def _geo_position(self, prn: int) -> Message:
        x_m, y_m, _ = to_ecef(0.0, self._longitude_deg + 1.5 * (prn - 136), _GEO_HEIGHT_M).tolist()
        return {"x_m": x_m, "y_m": y_m}

    def geo_navigation(self, time_s: int, prn: int) -> Message:
        return {"t0_s": time_s % DAY_S // 16 * 16, "ura": _NO_RANGING_URA, **self._geo_position(prn)}

    def geo_almanac(self, time_s: int, prn: int) -> Message:
        almanac = {"prn": prn, "provider": _RESERVED_PROVIDER, "health": _RANGING_OFF, **self._geo_position(prn)}
        return {"almanacs": [almanac], "t0_s": time_s % DAY_S // 64 * 64}


def network_time(time_s: int) -> Message:
    week, tow_s = divmod(time_s, WEEK_S)
    leap_s = leap_seconds(time_s)
    return {"leap_s": leap_s, "future_leap_s": leap_s, "gps_tow_s": tow_s, "gps_week": week % 1024}
