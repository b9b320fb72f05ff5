"""One antenna: smooths its measurements and lays them out as rows for the solver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.gnss.arrays import Floats, Ints, Rows
from sbasd.gnss.navigation import Broadcast
from sbasd.gnss.observations import Observations
from sbasd.gnss.smoothing import Smoother
from sbasd.sbas.frame import LAST_BIT_S
from sbasd.sbas.state import Snapshot

Position = tuple[float, float, float]
Track = Callable[[Floats], Floats]  # times to positions (times, 3), NaN where unknown


@dataclass
class Ranges(Rows):
    """One row an epoch and GEO; per-satellite arrays are (rows, PRN - 1)."""

    time_s: Floats
    geo: Ints
    truth_xyz_m: Floats
    range_m: Floats
    arc_age_s: Floats
    cn0_dbhz: Floats


@dataclass
class Block:
    """Ranges, with the SBAS and GPS state that each row may use."""

    ranges: Ranges
    snapshots: list[Snapshot]
    broadcasts: list[Broadcast]

    @classmethod
    def join(cls, blocks: "list[Block]") -> "Block":
        return cls(
            Ranges.concatenate([block.ranges for block in blocks]),
            [snapshot for block in blocks for snapshot in block.snapshots],
            [broadcast for block in blocks for broadcast in block.broadcasts],
        )

    def __len__(self) -> int:
        return len(self.snapshots)

    def take(self, rows: Ints) -> "Block":
        listed = rows.tolist()
        return Block(self.ranges.take(rows), [self.snapshots[r] for r in listed], [self.broadcasts[r] for r in listed])


class Station:
    """truth is the antenna's known position or track, which serves only to measure errors."""

    def __init__(self, settings: Settings, sky: Sky, truth: Position | Track | None = None) -> None:
        self.sky, self.truth = sky, truth
        self._smoother = Smoother(settings.smoothing_s)

    def warm(self, observations: Observations) -> None:
        """Takes epochs that were solved before, to carry their smoothing on."""
        self._smoother.smooth(observations)

    def prepare(self, observations: Observations) -> Block:
        """Takes the next epochs, in order of time. Rows go by epoch, then by GEO."""
        range_m, arc_age_s = self._smoother.smooth(observations)
        time_s, timelines = observations.time_s, list(self.sky.geos.values())
        times_s = time_s.tolist()
        snapshots = [timeline.at(times_s) for timeline in timelines]
        broadcasts = self.sky.navigation.at(times_s)
        epoch, which = np.nonzero(time_s[:, None] >= [timeline.first_s + LAST_BIT_S for timeline in timelines])
        pairs = list(zip(epoch.tolist(), which.tolist(), strict=True))

        truth_xyz_m = np.full((len(time_s), 3), np.nan)
        if self.truth is not None:
            truth_xyz_m[:] = self.truth(time_s) if callable(self.truth) else self.truth
        geo = np.array([timeline.prn for timeline in timelines], int)[which]
        ranges = Ranges(
            time_s[epoch], geo, truth_xyz_m[epoch], range_m[epoch], arc_age_s[epoch], observations.cn0_dbhz[epoch]
        )
        return Block(ranges, [snapshots[g][e] for e, g in pairs], [broadcasts[e] for e, _ in pairs])
