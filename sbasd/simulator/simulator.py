"""Puts measurements, GPS subframes and SBAS messages together as a receiver's stream."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice

import numpy as np

from sbasd.gnss.geodesy import Place
from sbasd.simulator import ubx_frames
from sbasd.simulator.constellation import elevations_deg
from sbasd.simulator.geo import Geo
from sbasd.simulator.ground_segment import GroundSegment
from sbasd.simulator.receiver import BATCH_S, Receiver
from sbasd.simulator.scenario import SATELLITE_FAULTS, SATELLITES, Fault, Scenario
from sbasd.simulator.subframes import SUBFRAME_S, subframes


class Simulator:
    """faults are the scenario's, each with its satellite picked."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.faults = tuple(self._with_satellite(fault) for fault in scenario.faults)

    def _with_satellite(self, fault: Fault) -> Fault:
        if fault.satellite is not None or fault.kind not in SATELLITE_FAULTS:
            return fault
        centre = Place(np.reshape(self.scenario.centre, (3, 1, 1)))
        highest = elevations_deg(centre, [self.scenario.start_s + fault.start_s]).argmax()
        return replace(fault, satellite=int(highest) + 1)

    def seconds(self) -> Iterator[tuple[float, bytes]]:
        """Without end, from the scenario's start: each second's GPS time and UBX bytes."""
        scenario = self.scenario
        broadcasts = scenario.content != "measurements"
        geos = []
        if broadcasts:
            ground = GroundSegment(scenario, self.faults)
            geos = [Geo(prn, scenario, self.faults, ground) for prn in scenario.geos]
        for time_s, (epochs, prns) in enumerate(self._epochs(), int(scenario.start_s)):
            heard = []
            if broadcasts and time_s % SUBFRAME_S == 0:
                heard += [ubx_frames.gps_subframe(*subframe) for subframe in subframes(scenario.seed, time_s, prns)]
            # A message's last bit arrives just after the epoch that follows its first.
            heard += [ubx_frames.sbas_message(frame) for geo in geos if (frame := geo.frame(time_s - 1))]
            yield float(time_s), b"".join([epochs[0], *heard, *epochs[1:]])

    def _epochs(self) -> Iterator[tuple[list[bytes], list[int]]]:
        start_s = int(self.scenario.start_s)
        if self.scenario.content == "broadcast":
            # UBX messages carry no time, so empty epochs tell it.
            every_prn = list(range(1, SATELLITES + 1))
            return (([ubx_frames.rawx(time_s)], every_prn) for time_s in count(start_s))
        receiver = Receiver(self.scenario, self.faults)
        batches = map(receiver.measure, count(start_s - start_s % BATCH_S, BATCH_S))
        return islice((second for batch in batches for second in batch), start_s % BATCH_S, None)
