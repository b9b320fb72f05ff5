"""The single-receiver methods beside the daemon's own solution, as payloads for compare/<method>."""

from collections.abc import Iterable

import numpy as np

from sbasd.analysis.compare.methods import NEEDS, single_receiver_methods
from sbasd.analysis.compare.positions import Positions, positions_from
from sbasd.analysis.compare.scene import Receiver, Scene
from sbasd.analysis.extras import require
from sbasd.engine.payloads import Payload, stamp
from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.engine.solutions import Solutions
from sbasd.engine.station import Block
from sbasd.errors import ConfigError
from sbasd.gnss.arrays import Floats
from sbasd.gnss.geodesy import Place
from sbasd.gnss.observations import Observations

LIVE_METHODS = tuple(single_receiver_methods())
_LENGTHS = ("x", "y", "z", "height", "north", "east", "up", "hpe", "vpe")


class LiveComparison:
    def __init__(self, methods: Iterable[str], settings: Settings, sky: Sky) -> None:
        known, names = single_receiver_methods(), list(methods)
        if unknown := [name for name in names if name not in known]:
            raise ConfigError(f"{unknown[0]!r} cannot be compared live; choose from {', '.join(LIVE_METHODS)}")
        if "nequick-g" in names:
            require("nequick")
        self._methods = {name: known[name] for name in names}
        self._receiver = Receiver(settings, sky)
        self._truth_xyz_m: Floats = np.full(3, np.nan)

    def payloads(
        self, observations: Observations, block: Block | None, solutions: Solutions | None
    ) -> list[tuple[str, Payload]]:
        """For every epoch of one station, in order, with that station's rows if it has any."""
        if not self._methods or not len(observations):
            return []
        if galileo := self._receiver.sky.galileo_ionosphere:
            self._receiver.add_galileo(galileo)
        scene = Scene(self._receiver, observations, block, solutions)
        truth_xyz_m = np.tile(self._truth_xyz_m, (len(observations), 1))
        if block:
            truth_xyz_m[np.searchsorted(observations.time_s, block.ranges.time_s)] = block.ranges.truth_xyz_m
            self._truth_xyz_m = truth_xyz_m[-1]
        by_method = [
            _payloads(name, scene, positions_from(scene, method(scene)), truth_xyz_m.T)
            for name, method in self._methods.items()
        ]
        return [(payload["method"], payload) for epoch in zip(*by_method, strict=True) for payload in epoch]


def _payloads(name: str, scene: Scene, positions: Positions, truth_xyz_m: Floats) -> list[Payload]:
    place = Place(positions.xyz_m)
    east_m, north_m, up_m = positions.error_enu_m(truth_xyz_m)
    lengths_m = [*positions.xyz_m, place.height_m, north_m, east_m, up_m, np.hypot(east_m, north_m), np.abs(up_m)]
    angles_deg = np.round([place.latitude_deg, place.longitude_deg], 9).T.tolist()
    enough = (np.count_nonzero(scene.usable, axis=1) >= 4).tolist()
    return [
        {
            **stamp(time_s),
            "method": name,
            **dict(zip(_LENGTHS, values_m, strict=True)),
            "latitude": latitude_deg,
            "longitude": longitude_deg,
            "satellites": satellites,
            "needs": None if satellites else NEEDS[name if has_four else "raw"],
        }
        for time_s, values_m, (latitude_deg, longitude_deg), satellites, has_four in zip(
            scene.time_s[:, 0].tolist(),
            np.round(lengths_m, 4).T.tolist(),
            angles_deg,
            positions.names(scene),
            enough,
            strict=True,
        )
    ]
