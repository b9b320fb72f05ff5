import pytest

from tests.support.needs import data, paris_sky
from tests.support.recordings import whole


@pytest.fixture(scope="session")
def paris():
    """The twelve hours that have messages, at 30 s. Not to be changed."""
    observations, broadcast = whole(data("egnos-paris/opmt1610.16o"), *paris_sky())
    return observations.take(slice(1440)), broadcast
