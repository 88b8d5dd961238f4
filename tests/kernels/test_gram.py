from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import truth
from tailboot.kernels.functions import Gaussian, Laplace
from tailboot.kernels.gram import DenseGram, FactoredGram, StreamedGram
from tailboot.runtime.workers import Workers, working


def held(storage, rng, size=700):
    """A gram, and its matrix by plain arithmetic."""
    if storage == "factored":
        factor = rng.standard_normal((size, 48)).astype(np.float32)
        return FactoredGram(factor), factor.astype(float) @ factor.T
    points, weights = rng.random((size, 3)), rng.normal(1, 0.7, size)
    matrix = truth.gaussian(0.3)(points, points) * np.outer(weights, weights)
    if storage == "dense":
        return DenseGram(matrix, room_for_single=True), matrix
    return StreamedGram(points, Gaussian(0.3), weights, Workers()), matrix


def test_a_sketch_holds_the_weights(rng):
    gram, matrix = held("streamed", rng)
    assert np.abs(gram.sketch.apply(np.eye(len(matrix))) - matrix).max() < 1e-2


def counts(rng, kind, rows, size):
    few = rng.integers(1, 3, (rows, size)) * (rng.random((rows, size)) < 0.04)
    return {
        "full": rng.standard_normal((rows, size)),
        "few": 0.3 * few,
        "all but a few": 0.3 * (1 - few),
        "one": np.eye(rows, size, 5),
    }[kind]


@pytest.mark.parametrize("storage", ["dense", "factored", "streamed"])
@pytest.mark.parametrize("size", [40, 1301])
def test_products_match_plain_arithmetic(rng, storage, size):
    gram, matrix = held(storage, rng, size)
    for kind in ("full", "few", "all but a few", "one"):
        vectors = counts(rng, kind, 33, size)
        applied = vectors @ matrix
        for precision, error in ((np.float64, 1e-13), (np.float32, 1e-5)):
            given, allowed = vectors.astype(precision), error * np.abs(vectors) @ np.abs(matrix)
            assert (np.abs(gram.apply(given) - applied) <= allowed + error).all()
            missed = gram.quadratic(given) - (applied * vectors).sum(axis=1)
            assert (np.abs(missed) <= (allowed * np.abs(vectors)).sum(axis=1)).all()


@pytest.mark.parametrize("storage", ["dense", "factored", "streamed"])
def test_products_do_not_depend_on_the_threads(rng, storage):
    gram, matrix = held(storage, rng, 2100)
    full, few = (counts(rng, kind, 300, len(matrix)) for kind in ("full", "few"))
    results = []
    for threads in (1, 3):
        with working(threads) as workers:
            own = replace(gram, workers=workers)
            results.append([own.apply(full[:40]), own.quadratic(full), own.quadratic(few)])
    assert all(map(np.array_equal, *results))


def test_a_small_sample_needs_only_its_own_pairs(rng):
    pairs = []

    def psi(a, b):
        pairs.append(len(a) * len(b))
        return truth.gaussian(0.3)(a, b)

    StreamedGram(rng.random((3000, 2)), psi, np.ones(3000), Workers()).quadratic(counts(rng, "few", 10, 3000))
    assert sum(pairs) < 10 * 150**2


@pytest.mark.parametrize(
    ("kernel", "offset", "outlier"),
    [(Gaussian, 0, 0), (Gaussian, 1e6, 0), (Gaussian, 0, 1e6), (Laplace, 0, 0)],
)
def test_single_precision_streams_stay_accurate_when_tiles_are_kept_or_computed(rng, kernel, offset, outlier):
    points = rng.random((2700, 3)) + offset
    points[0] += outlier
    distances = cdist(points, points) / 0.2
    matrix = np.exp(-(distances**2) / 2 if kernel is Gaussian else -distances)
    gram = StreamedGram(points, kernel(0.2), np.ones(2700), Workers(), room=9 * 2**20)  # Some of the tiles.
    for vectors in rng.standard_normal((2, 16, 2700), np.float32):
        applied = vectors @ matrix
        assert gram.apply(vectors) == pytest.approx(applied, abs=1e-5 * applied.std())
        assert gram.quadratic(vectors) == pytest.approx((applied * vectors).sum(axis=1), rel=1e-5)
