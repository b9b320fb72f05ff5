"""geos_disagree: two GEOs of one provider give distant positions, or one uses what the other forbids."""

import math
from itertools import combinations

from sbasd.engine.alerts.alert import Key
from sbasd.engine.alerts.episodes import JITTER_S, Episodes
from sbasd.engine.alerts.rows import Row
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.payloads import Payload
from sbasd.engine.sky import Sky
from sbasd.engine.solutions import Mode, Solutions
from sbasd.gnss.geodesy import Place
from sbasd.gnss.observations import satellite_name
from sbasd.sbas.reasons import Reason

_PA, _USED, _FORBIDDEN = Mode.PA.value, Reason.NONE.value, Reason.DO_NOT_USE.value
_Finding = tuple[str, Payload]


class Disagreement:
    def __init__(self, episodes: Episodes, sky: Sky) -> None:
        self._episodes, self._sky = episodes, sky
        self._since_s: dict[str, float] = {}

    def judge(self, settings: AlertSettings, solutions: Solutions, epoch: list[Row]) -> None:
        by_provider: dict[str, list[Row]] = {}
        for row in epoch:
            if row.mode == _PA and (provider := self._sky.geos[row.geo].state.provider):
                by_provider.setdefault(provider, []).append(row)
        time_s = epoch[0].time_s
        self._since_s = {name: s for name, s in self._since_s.items() if len(by_provider.get(name, ())) > 1}
        for provider, rows in by_provider.items():
            if len(rows) < 2:
                continue
            finding = _forbidden_satellite(solutions, rows) or _distant(solutions, rows, settings.disagreement_index)
            key = Key("geos_disagree", None, None, provider)
            is_new = self._episodes.begins(key, finding is not None, time_s, settings.hold_s)
            if finding is None:
                self._since_s.pop(provider, None)
            elif time_s - self._since_s.setdefault(provider, time_s) >= settings.disagreement_s - JITTER_S and is_new:
                words, evidence = finding
                summary = f"The GEOs of {provider} disagree: {words}"
                self._episodes.raise_alert(key, time_s, summary, evidence, satellite=evidence.get("satellite"))


def _forbidden_satellite(solutions: Solutions, rows: list[Row]) -> _Finding | None:
    for row in rows:
        if _FORBIDDEN not in row.reasons:
            continue
        for other in rows:
            for column, reasons in enumerate(zip(row.reasons, other.reasons, strict=True)):
                if reasons == (_FORBIDDEN, _USED):
                    name = satellite_name(solutions.satellites.prn[row.number, column])
                    words = f"PRN {row.geo} marks {name} do-not-use, and PRN {other.geo} does not"
                    return words, {"geos": [row.geo, other.geo], "satellite": name}
    return None


def _distant(solutions: Solutions, rows: list[Row], limit: float) -> _Finding | None:
    xyz_m = solutions.xyz_m[rows[0].number : rows[-1].number + 1].tolist()
    for one, other in combinations(rows, 2):
        hpl_m, vpl_m = max(one.hpl_m, other.hpl_m), max(one.vpl_m, other.vpl_m)
        apart_m = math.dist(xyz_m[one.number - rows[0].number], xyz_m[other.number - rows[0].number])
        if apart_m <= limit * min(hpl_m, vpl_m):
            continue
        start_m, end_m = solutions.xyz_m[[one.number, other.number]]
        east_m, north_m, up_m = Place(start_m).to_enu(end_m - start_m).tolist()
        horizontal_m, vertical_m = math.hypot(east_m, north_m), abs(up_m)
        if horizontal_m > limit * hpl_m or vertical_m > limit * vpl_m:
            evidence = {"horizontal_m": horizontal_m, "vertical_m": vertical_m, "hpl": hpl_m, "vpl": vpl_m}
            words = f"the positions by PRN {one.geo} and PRN {other.geo} are {apart_m:.2f} m apart"
            return words, {"geos": [one.geo, other.geo], **evidence}
    return None
