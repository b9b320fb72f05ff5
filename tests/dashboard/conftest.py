import pytest

from tests.dashboard.browser import chromium


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: while Playwright is open, no other test in the thread can run an event loop."""
    with chromium() as browser:
        yield browser
