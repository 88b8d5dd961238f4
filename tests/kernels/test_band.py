"""A small sample beside a control whose sums are shared, against the whole matrix."""

import math

import numpy as np
import pytest

import truth
from tailboot import energy_test, screen
from tailboot.events.pool import Pool
from tailboot.kernels import control as controls
from tailboot.kernels.band import BandGram
from tailboot.kernels.functions import Euclidean, Gaussian, Logarithmic
from tailboot.nulls.comparisons.two_samples import TwoSamples
from tailboot.nulls.forms.subsets import SubsetNull
from tailboot.procedures.running import controls as rule
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers


@pytest.fixture(params=["held", "summed"])
def storage(request, monkeypatch):
    if request.param == "summed":
        monkeypatch.setattr(controls, "MOST_HELD", 0)


def design(rng, group, size=1100):
    """With repeated events, and a stratum in which the small sample is the larger."""
    large, small = rng.normal(size=(size, 3)), rng.normal(size=(37, 3)) + 0.3
    large[:20], small[:2] = large[20:40], large[50:52]
    strata = [np.r_[rng.integers(3, size=32), [5] * 5], np.r_[rng.integers(5, size=size - 2), 5, 5]]
    samples, labels = [small, large][:: 1 - 2 * group], strata[:: 1 - 2 * group]
    return Pool.of(samples, strata=np.concatenate(labels)), large, strata[1]


@pytest.mark.parametrize("group", [0, 1])
def test_products_equal_those_of_the_whole_matrix(storage, rng, group):
    pool, large, strata = design(rng, group)
    band = BandGram(pool, group, controls.Control.of(large, strata, Euclidean(), 1e9, Workers()), Workers())
    by_stratum = np.bincount(pool.events, rng.random(6)[pool.strata])
    rounded = pool.expected[group].astype(np.float32)
    vectors = np.array([*pool.counts, *pool.expected, rounded, by_stratum, rng.normal(size=len(pool.points))])
    matrix = -truth.distances(pool.points, pool.points)
    for some in (vectors[:4], vectors[4:], vectors):
        assert band.apply(some) == pytest.approx(some @ matrix, rel=1e-10, abs=1e-9)


def test_sums_within_strata_are_direct_sums(storage, rng):
    x, y = rng.normal(size=(30, 3)), rng.normal(size=(1100, 3))
    strata = np.r_[rng.integers(6, size=30), rng.integers(5, size=1100)]
    pool, control = (
        Pool.of([x, y], strata=strata),
        controls.Control.of(y, strata[30:], Euclidean(), 1e9, Workers()),
    )
    matrix = -truth.distances(np.r_[x, y], np.r_[x, y]) * (strata[:, None] == strata)
    assert BandGram(pool, 0, control, Workers()).stratum_sums()[pool.events] == pytest.approx(
        matrix.sum(axis=0)
    )


@pytest.mark.parametrize(
    ("batches", "kernel", "dimension"), [(1, "euclidean", 6), (8, "euclidean", 6), (1, "gaussian", 50)]
)
def test_a_hit_far_from_every_control_is_one_split_of_all(storage, rng, batches, kernel, dimension):
    events, batch = rng.normal(size=(1270, dimension)), np.arange(1270) % batches
    events[:70] += 12
    options = {"kernel": kernel, "method": "tilted", "rng": 0}
    (row,) = screen(events, np.arange(1270) < 70, control=False, strata=batch, **options).itertuples()
    assert row.method == "tilted"
    splits = map(math.comb, np.bincount(batch).tolist(), np.bincount(batch[:70]).tolist())
    truth.assert_agrees(row, -sum(map(math.log10, splits)))


@pytest.mark.parametrize("group", [0, 1])
@pytest.mark.parametrize("kernel", [Euclidean(), Gaussian(1.0), Logarithmic(0.1)])
def test_every_route_to_a_resamples_statistic_is_a_plain_sum(storage, rng, group, kernel):
    pool, large, strata = design(rng, group, 600)
    control = controls.Control.of(large, strata, kernel, 1e9, Workers())
    comparison = TwoSamples(pool, [kernel], "permutation", 1e9, Stream(0), Workers(), control=control)
    null, scheme = comparison.null, comparison.scheme
    assert isinstance(null, SubsetNull)
    orders = np.r_[scheme.pool[None], scheme.draw(2, Stream(1).state())]
    direct = [truth.statistic(*np.split(pool.points[order], pool.sizes[:1]), kernel) for order in orders]
    law = scheme.law(null.points)
    members = law.members(np.array([law.resample_of(order) for order in orders]), group)
    assert null.of_points(members) == pytest.approx(direct, abs=1e-12)
    assert comparison.scores == pytest.approx(direct[:1], abs=1e-12)


@pytest.mark.parametrize(("method", "shift"), [("plain", 0.2), ("tilted", 0.6), ("chain", 0.45)])
def test_a_test_gives_the_tail_of_the_whole_matrix(storage, monkeypatch, rng, method, shift):
    x, y = rng.normal(size=(40, 5)) + shift, rng.normal(size=(700, 5))
    strata = rng.integers(4, size=40), rng.integers(5, size=700)
    options = {"kernel": "euclidean", "precision": 0.15, "method": method}
    whole = energy_test(x, y, strata=strata, rng=0, **options)
    monkeypatch.setattr(rule, "FEWEST_EVENTS", 0)
    banded = energy_test(y, x, strata=strata[::-1], rng=1, **options)
    (row,) = screen(
        np.r_[x, y], np.arange(740) < 40, control=False, strata=np.concatenate(strata), rng=2, **options
    ).itertuples()
    for result in (banded, row):
        assert (result.method, result.statistic) == (method, pytest.approx(whole.statistic))
        truth.assert_agrees(result, whole.log10_pvalue, whole.log10_pvalue_error)
