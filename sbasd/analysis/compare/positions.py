"""From a method's corrected ranges to positions, by the solver that SBAS uses."""

from typing import NamedTuple

import numpy as np

from sbasd.analysis.compare.methods import Corrected
from sbasd.analysis.compare.scene import Scene
from sbasd.gnss.arrays import Bools, Floats
from sbasd.gnss.geodesy import Place
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.position import solve_position


class _Model(NamedTuple):
    delay_m: Floats
    weight: Floats


class Positions(NamedTuple):
    """One method over one scene; NaN where it has no solution."""

    xyz_m: Floats  # (3, epochs)
    used: Bools  # (epochs, satellites)
    ionosphere_m: Floats

    def error_enu_m(self, truth_xyz_m: Floats) -> Floats:
        """truth_xyz_m is (3, epochs) or (3, 1)."""
        return Place(truth_xyz_m).to_enu(self.xyz_m - truth_xyz_m)

    def names(self, scene: Scene) -> list[str]:
        names = np.array([satellite_name(prn) for prn in scene.prn[0].tolist()])
        return [" ".join(names[used]) for used in self.used]


def _nothing(scene: Scene) -> Positions:
    shape = scene.prn.shape
    return Positions(np.full((3, shape[0]), np.nan), np.zeros(shape, bool), np.full(shape, np.nan))


def positions_from(scene: Scene, corrected: Corrected | None) -> Positions:
    if corrected is None:
        return _nothing(scene)
    xyz_m, range_m, ionosphere_m, variance_m2 = corrected
    usable = scene.usable & np.isfinite(xyz_m[0] + range_m + ionosphere_m + variance_m2)
    if not usable.any():
        return _nothing(scene)
    model = _Model(ionosphere_m, np.where(usable, 1 / variance_m2, 0.0))
    fix = solve_position(scene.time_s, xyz_m, range_m, scene.start_xyz_m, lambda _: model)
    return Positions(fix.xyz_m, usable & np.isfinite(fix.xyz_m[0])[:, None], ionosphere_m)


def sbas_positions(scene: Scene) -> Positions:
    """The engine's own solutions, laid out as the others are. The delays are the grid's alone."""
    positions, epochs = _nothing(scene), np.flatnonzero(scene.sbas_rows >= 0)
    if scene.solutions is not None and len(epochs):
        chosen = scene.solutions.take(scene.sbas_rows[epochs])
        terms = chosen.satellites
        row, column = np.nonzero(terms.prn)
        at = epochs[row], np.searchsorted(scene.columns, terms.prn[row, column] - 1)
        positions.xyz_m[:, epochs] = chosen.xyz_m.T
        positions.used[at] = chosen.used[row, column]
        positions.ionosphere_m[at] = np.where(terms.ionosphere_from_grid, terms.ionosphere_m, np.nan)[row, column]
    return positions
