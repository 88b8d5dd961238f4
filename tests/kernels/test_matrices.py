import pytest

import truth
from tailboot.events.pool import Pool
from tailboot.kernels.functions import Gaussian
from tailboot.kernels.gram import FactoredGram, StreamedGram
from tailboot.kernels.matrices import Matrices
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers


def matrices(x, y, kernels, memory=1e9, workers=None):
    return Matrices(Pool.of([x, y]), kernels, False, memory, Stream(0), workers or Workers())


def test_each_width_of_a_scan_has_its_own_storage(rng):
    x, y = rng.random((300, 5)), rng.random((300, 5)) + 0.08
    scan = matrices(x, y, [Gaussian(0.25), Gaussian(3)], 2e6)
    assert [type(gram) for gram in scan.held.grams] == [StreamedGram, FactoredGram]
    expected = [truth.statistic(x, y, truth.gaussian(delta)) for delta in (0.25, 3)]
    assert scan.held_statistics == pytest.approx(expected, rel=1e-4)
