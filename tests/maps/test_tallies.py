import itertools

import numpy as np
import pytest

from sbasd.analysis.maps.tallies import Breaks, Percentile


@pytest.mark.parametrize("percent", [1, 50, 95, 99.9, 100])
@pytest.mark.parametrize("epochs", [1, 2, 20, 361, 700])
def test_percentiles_are_exact_and_count_no_value_as_worst(percent, epochs):
    random = np.random.default_rng(epochs)
    values = random.lognormal(3, 1, (epochs, 2, 30))
    values[random.random(values.shape) < np.linspace(0, 0.2, 30)] = np.nan
    percentile = Percentile(percent, epochs, (2, 30))
    for epoch in values:
        percentile.add(epoch)
    expected = np.percentile(np.nan_to_num(values, nan=1e9), percent, axis=0, method="inverted_cdf")
    np.testing.assert_allclose(percentile.result(), np.where(expected == 1e9, np.nan, expected), rtol=1e-6)


def test_breaks_equal_a_count_of_the_runs():
    flips = np.random.default_rng(1).random((600, 40)) < np.linspace(0.01, 0.3, 40)
    available = flips.cumsum(axis=0) % 2 == np.arange(40) % 2
    breaks = Breaks(40, 1)
    for epoch in available:
        breaks.add(epoch)
    for point, series in enumerate(available.T):
        runs = [(flag, len(list(run))) for flag, run in itertools.groupby(series)]
        found = [(before, length) for (was, before), (_, length) in itertools.pairwise(runs) if was]
        assert breaks.count[point] == len(found)
        assert breaks.independent[point] == sum(before >= 15 and length >= 3 for before, length in found)
    assert 0 < breaks.independent.sum() < breaks.count.sum()
