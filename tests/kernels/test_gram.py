import numpy as np
import pytest

import truth
from tailboot.kernels.functions import Gaussian
from tailboot.kernels.gram import DenseGram, FactoredGram, StreamedGram
from tailboot.runtime.workers import Workers


def held(storage, rng, size=700):
    """A gram, and its matrix by plain arithmetic."""
    if storage == "factored":
        factor = rng.standard_normal((size, 48)).astype(np.float32)
        return FactoredGram(factor), factor.astype(float) @ factor.T
    points, weights = rng.random((size, 3)), rng.normal(1, 0.7, size)
    matrix = truth.gaussian(0.3)(points, points) * np.outer(weights, weights)
    if storage == "dense":
        return DenseGram(matrix), matrix
    return StreamedGram(points, Gaussian(0.3), weights, Workers()), matrix


@pytest.mark.parametrize("storage", ["dense", "factored", "streamed"])
def test_moments_are_row_sums(rng, storage):
    gram, matrix = held(storage, rng)
    copies = rng.integers(1, 4, len(matrix)).astype(float)
    sums, squares = gram.moments(copies)
    assert sums == pytest.approx(matrix @ copies, rel=1e-11, abs=1e-11)
    assert squares == pytest.approx(matrix**2 @ copies, rel=1e-11)


def test_a_sketch_holds_the_weights(rng):
    gram, matrix = held("streamed", rng)
    assert np.abs(gram.sketch.apply(np.eye(len(matrix))) - matrix).max() < 1e-2
