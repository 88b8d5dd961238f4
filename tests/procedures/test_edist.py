"""The manual's formula for R's `edist`."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import truth
from tailboot import energy_test


def test_edist_follows_from_the_statistic(rng):
    (n, m), x, y = (7, 12), rng.random((7, 3)), rng.random((12, 3))
    t = energy_test(x, y, kernel="euclidean", method="plain", precision=1, rng=0).statistic
    means = [np.mean(truth.distances(a, b)) for a, b in ((x, y), (x, x), (y, y))]
    assert 2 * t + pdist(x).mean() / n + pdist(y).mean() / m == pytest.approx(np.dot([2, -1, -1], means))
