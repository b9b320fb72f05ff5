import os

import pytest

pytest.register_assert_rewrite("tests.support")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With SBASD_NO_SKIPS set, as in CI, a missing tool or recording is a failure."""
    report = yield
    if report.skipped and os.environ.get("SBASD_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"would be skipped: {report.longrepr[2]}"
    return report


@pytest.fixture
def broker(tmp_path):
    from tests.support.mqtt import Mosquitto

    with Mosquitto(tmp_path) as mosquitto:
        yield mosquitto


@pytest.fixture
def subscriber(broker):
    from tests.support.mqtt import Subscriber

    with Subscriber(broker.port) as listening:
        yield listening
