"""Writes our events as RTCM 3: MSM7 (1077), ephemerides (1019) and the antenna (1005).

MSM7 rounds code to 0.6 mm and phase to 0.14 mm, so compare with a replay of these bytes, not of their source.
"""

import math

from sbasd.formats.events import AntennaPosition
from sbasd.formats.rtcm_messages import EPHEMERIS_LAYOUT
from sbasd.gnss.bits import crc24q
from sbasd.gnss.constants import LIGHT_MILLISECOND_M
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import WEEK_S

_PHASE_REACH_M = 1000.0


def rtcm_frame(fields):
    """fields are (value, width in bits), the message type first."""
    bits = "".join(f"{round(value) & ((1 << width) - 1):0{width}b}" for value, width in fields if width)
    bits += "0" * (-len(bits) % 8)
    body = b"\xd3" + (len(bits) // 8).to_bytes(2) + int(bits or "0", 2).to_bytes(len(bits) // 8)
    return body + crc24q(body).to_bytes(3)


def antenna_frame(xyz_m):
    x, y, z = (value * 10_000 for value in xyz_m)
    return rtcm_frame([(1005, 12), (0, 18), (8, 4), (x, 38), (0, 2), (y, 38), (0, 2), (z, 38)])


def ephemeris_frame(ephemeris):
    value = ephemeris._asdict()
    value.update(week=ephemeris.toe_s // WEEK_S, toe_s=ephemeris.toe_s % WEEK_S, toc_s=ephemeris.toc_s % WEEK_S)
    fields = [(value.get(name, 0) / scale, width) for name, (width, scale, _) in EPHEMERIS_LAYOUT.items()]
    return rtcm_frame([(1019, 12), *fields])


def _lock_indicator(lock_s):
    lock_ms = round(lock_s * 1000)
    doublings = max(0, lock_ms.bit_length() - 6)
    return min(704, (lock_ms >> doublings) + 32 * doublings)


class RtcmEncoder:
    """Follows each carrier's lock time from epoch to epoch."""

    def __init__(self):
        self._arcs = {}  # start, and what was taken off the phase to bring it near the code

    def encode(self, events):
        return b"".join(frame for _, frame in self.frames(events))

    def frames(self, events):
        """Each frame with its event's time. Events that RTCM cannot carry are passed over."""
        for event in events:
            if isinstance(event, Observations):
                for time_s, values in zip(event.time_s.tolist(), event.values, strict=True):
                    yield time_s, self.msm7(time_s, values)
            elif isinstance(event, Ephemeris):
                yield event.time_s, ephemeris_frame(event)
            elif isinstance(event, AntennaPosition):
                yield 0.0, antenna_frame(event.xyz_m)

    def msm7(self, time_s, values, more_follows=False):
        """values is one epoch of Observations.values."""
        roughs, mask, cells, arcs = {}, [], [], {}
        for prn, (code_m, phase_m, slip, cn0, *l2) in enumerate(values.T.tolist(), 1):
            if math.isnan(code_m):
                continue
            roughs[prn] = round(code_m / LIGHT_MILLISECOND_M * 1024)
            for band, signal in enumerate([(code_m, phase_m, slip), l2]):
                mask.append(not math.isnan(signal[0]))
                if mask[-1]:
                    rough_m = roughs[prn] / 1024 * LIGHT_MILLISECOND_M
                    cells.append((*self._cell(arcs, (prn, band), time_s, rough_m, *signal), cn0 if cn0 > 0 else 0))
        self._arcs = arcs
        fields = [(1077, 12), (0, 12), (time_s % WEEK_S * 1000, 30), (more_follows, 1), (0, 18)]
        fields += [(prn in roughs, 1) for prn in range(1, 65)] + [(1 << 30 | 1 << 22, 32)] + [(m, 1) for m in mask]
        fields += [(rough >> 10, 8) for rough in roughs.values()] + [(0, 4 * len(roughs))]
        fields += [(rough, 10) for rough in roughs.values()] + [(1 << 13, 14)] * len(roughs)
        for column, width in enumerate((20, 24, 10)):
            fields += [(cell[column], width) for cell in cells]
        fields += [(0, len(cells))] + [(cell[3] * 16, 10) for cell in cells] + [(1 << 14, 15)] * len(cells)
        return rtcm_frame(fields)

    def _cell(self, arcs, signal, time_s, rough_m, code_m, phase_m, slip):
        code = (code_m - rough_m) / LIGHT_MILLISECOND_M * 2**29
        if math.isnan(phase_m):
            return code, 1 << 23, 0
        start_s, shift_m = self._arcs.get(signal, (None, 0.0))
        out_of_reach = abs(phase_m - shift_m - code_m) > _PHASE_REACH_M
        if start_s is None or slip > 0 or out_of_reach:
            start_s, shift_m = time_s, phase_m - code_m if out_of_reach else shift_m
        arcs[signal] = start_s, shift_m
        return code, (phase_m - shift_m - rough_m) / LIGHT_MILLISECOND_M * 2**31, _lock_indicator(time_s - start_s)
