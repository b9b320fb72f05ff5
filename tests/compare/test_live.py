import subprocess
import sys

import numpy as np
import orjson
import pytest

from sbasd.analysis.compare.live import LIVE_METHODS, LiveComparison
from sbasd.engine.settings import Settings
from sbasd.engine.solve import solve
from sbasd.errors import ConfigError
from sbasd.formats.events import GalileoIonosphere
from sbasd.gnss.observations import Quantity
from sbasd.simulator.scenario import Fault
from tests.support import simulated
from tests.support.alerting import TRUTH, simulate
from tests.support.schemas import validate

GALILEO = GalileoIonosphere(0, (120.0, 0.3, 0.01))


def published(observations, broadcast, block_epochs=1000, methods=LIVE_METHODS):
    pytest.importorskip("nequick")
    station = simulated.station_under(broadcast, Settings(), TRUTH)
    comparison, found = LiveComparison(methods, Settings(), station.sky), {name: [] for name in methods}
    for first in range(0, len(observations), block_epochs):
        part = observations.take(slice(first, first + block_epochs))
        block = station.prepare(part)
        for name, payload in comparison.payloads(part, block, solve(block, Settings()) if block else None):
            found[name].append(orjson.loads(orjson.dumps(payload)))
    return found


def test_every_method_solves_and_the_block_size_changes_nothing():
    observations, broadcast = simulate(420, geos=(123, 136))
    inputs = observations.take(slice(330, 400)), [*broadcast, GALILEO]
    found = published(*inputs)
    for name, payloads in found.items():
        validate(f"x/compare/{name}", payloads[-1])
        assert len(payloads) == 70 and "hpl" not in payloads[-1]
        if name != "klobuchar":  # its coefficients come once in 12.5 minutes
            assert payloads[-1]["hpe"] < 5 and payloads[-1]["needs"] is None
    for name, payloads in published(*inputs, block_epochs=1).items():
        for one, other in zip(payloads, found[name], strict=True):
            assert one == pytest.approx(other, abs=2e-4)


def test_a_storm_spoils_the_raw_solution_and_not_those_on_two_frequencies():
    def up_m(*faults):
        found = published(*simulate(620, *faults), methods=("raw", "ionosphere-free", "hybrid"))
        return np.array([[payload["up"] for payload in payloads[580:]] for payloads in found.values()]).mean(axis=1)

    raw_m, ionosphere_free_m, hybrid_m = up_m(Fault("storm", 330, 400)) - up_m()
    assert raw_m > 5 and abs(ionosphere_free_m) < 0.01 and abs(hybrid_m) < 0.01


def test_a_method_without_its_input_says_what_it_needs():
    observations, broadcast = simulate(420)
    observations.values[:, Quantity.L2_CODE :] = np.nan
    observations.values[-2] = np.nan
    found = published(observations, broadcast, 419)
    assert "L2" in found["ionosphere-free"][-1]["needs"] and "Galileo" in found["ntcm-g"][-1]["needs"]
    assert found["hybrid"][-1]["x"] is None and found["raw"][-1]["x"]
    for name, payloads in found.items():
        validate(f"x/compare/{name}", payloads[0])
        assert "four satellites" in payloads[0]["needs"] and "four satellites" in payloads[-2]["needs"]


def test_an_unknown_method_is_refused_with_the_choices():
    with pytest.raises(ConfigError, match="klobuchar"):
        LiveComparison(["dgps"], Settings(), None)


def test_it_imports_without_the_optional_packages():
    code = "import sys, sbasd.analysis.compare.live; sys.exit(bool({'matplotlib', 'nequick'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
