import pytest

from sbasd.simulator.scenario import Fault, Scenario
from tests.support.simulated import position_option, stream


class Episode:
    """A simulated stream: PA by 300 s, and MI from 310 s to 320 s."""

    scenario = Scenario(faults=(Fault("bias", 310, 10),))
    position = position_option(scenario)
    quiet, misleading, over = slice(0, 305), slice(305, 315), slice(315, 350)

    def __init__(self):
        self.seconds = stream(self.scenario, 400)

    def __getitem__(self, part):
        return b"".join(self.seconds[part])

    def last_tow(self, part):
        return (self.scenario.start_s + part.stop - 1) % 604_800


@pytest.fixture(scope="session")
def episode():
    return Episode()
