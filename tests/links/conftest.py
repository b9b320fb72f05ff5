import pytest

from sbasd.service.links import diagnosis, feed, secrets, source
from tests.links.harness import Running


@pytest.fixture
def own():
    """Closes what it is given when the test ends."""
    things = []
    yield lambda thing: things.append(thing) or thing
    for thing in reversed(things):
        thing.close()


@pytest.fixture
def waits_s(monkeypatch):
    """The waits between connections that sources ask for. They get short ones instead."""
    asked, real = [], source.back_off_s
    monkeypatch.setattr(source, "back_off_s", lambda *arguments: asked.append(real(*arguments)) or 0.05)
    return asked


@pytest.fixture
def run(own, waits_s):
    return lambda *arguments, **settings: own(Running(*arguments, **settings))


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(diagnosis, "PATIENCE_S", 0.3)
    monkeypatch.setattr(feed, "TICK_S", 0.05)


@pytest.fixture(autouse=True)
def _no_secrets_of_other_tests(monkeypatch):
    monkeypatch.setattr(secrets, "_remembered", [])
