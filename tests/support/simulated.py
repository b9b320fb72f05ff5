"""Simulated receiver streams, and what the engine makes of them."""

from itertools import islice

from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.engine.solve import solve
from sbasd.engine.station import Station
from sbasd.formats.ubx import UbxDecoder
from sbasd.gnss.observations import Observations
from sbasd.simulator.simulator import Simulator

ACQUIRED_S = 300  # by when every satellite in view serves PA


def stream(scenario, duration_s):
    """One piece of UBX a second."""
    return [data for _, data in islice(Simulator(scenario).seconds(), duration_s)]


def write_ubx(path, scenario, duration_s):
    path.write_bytes(b"".join(stream(scenario, duration_s)))
    return path


def position_option(scenario):
    return ["--position", ",".join(map(str, scenario.position_xyz_m))]


def events(scenario, duration_s):
    return UbxDecoder().feed(b"".join(stream(scenario, duration_s)))


def split(all_events):
    """All epochs as one Observations, and the events that are broadcast."""
    epochs = [event for event in all_events if isinstance(event, Observations)]
    return Observations.concatenate(epochs), [event for event in all_events if not isinstance(event, Observations)]


def station_under(broadcast, settings, truth=None):
    sky = Sky(settings)
    for event in broadcast:
        sky.add(event)
    return Station(settings, sky, truth)


def solutions(scenario, duration_s, **settings):
    """With one GEO, row n is n seconds from the start."""
    observations, broadcast = split(events(scenario, duration_s))
    chosen = Settings(**{"geos": scenario.geos, **settings})
    return solve(station_under(broadcast, chosen, scenario.position_xyz_m).prepare(observations), chosen)
