import pytest

from sbasd.analysis.maps.period import Contents
from sbasd.engine.settings import Settings
from tests.maps.recordings import opened
from tests.support.needs import paris_sky


@pytest.fixture(scope="session")
def paris_states():
    """What EGNOS and GPS had broadcast at each minute of the 12 hours."""
    contents = Contents(opened(*paris_sky()), Settings())
    return list(contents.states(120, contents.period(120, None, None, 60)))
