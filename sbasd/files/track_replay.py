"""A replay whose errors are measured against a reference track."""

from collections.abc import Iterator

import numpy as np

from sbasd.engine.settings import Settings
from sbasd.engine.solutions import Solutions
from sbasd.engine.subsets import unit_enu
from sbasd.files.recording import Recording, Step
from sbasd.files.reference_track import ReferenceTrack
from sbasd.files.replay import Replay
from sbasd.gnss.constants import LIGHT_SPEED_M_S
from sbasd.gnss.geodesy import Place
from sbasd.gnss.least_squares import Geometry


class TrackReplay(Replay):
    """Reads the track at the true time of measuring, which only the solution's clock tells.

    A receiver's time tag can be milliseconds off, in which an aircraft moves most of a metre.
    """

    def __init__(self, recording: Recording, settings: Settings, track: ReferenceTrack) -> None:
        super().__init__(recording, settings, track)
        self.track = track

    def steps(self) -> Iterator[tuple[Step, Solutions | None]]:
        for step, solutions in super().steps():
            if solutions is not None:
                self._measure_errors(solutions)
            yield step, solutions

    def _measure_errors(self, solutions: Solutions) -> None:
        truth = Place(self.track(solutions.time_s - np.nan_to_num(solutions.clock_m) / LIGHT_SPEED_M_S).T)
        error_enu_m = truth.to_enu(solutions.xyz_m.T - truth.xyz_m)
        terms, used = solutions.satellites, solutions.used
        towards = unit_enu(terms.elevation_deg, terms.azimuth_deg)
        geometry = Geometry(towards, np.where(used, terms.sigma_m**-2.0, 0.0))
        residual_m = terms.fit_residual_m - (towards * error_enu_m[:, :, None]).sum(axis=0)
        solutions.error_enu_m = error_enu_m.T
        terms.residual_m = np.where(used, geometry.without_clock(residual_m), np.nan)
