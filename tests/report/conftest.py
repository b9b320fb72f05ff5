import pytest

from sbasd.engine.settings import Settings
from sbasd.files.discovery import find_inputs
from sbasd.files.recording import Recording
from sbasd.files.replay import Replay
from sbasd.formats.decoder import Hints
from tests.support.needs import PARIS_XYZ, data, paris_sky


@pytest.fixture(scope="session")
def paris_blocks():
    """Seventy minutes from a cold start, so with every mode and from four satellites up."""
    recording = Recording(find_inputs([data("egnos-paris/opmt-1hz-0150.ubx"), *paris_sky([])], [], Hints()))
    return list(Replay(recording, Settings(), PARIS_XYZ))
