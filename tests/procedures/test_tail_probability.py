import itertools
import math

import numba
import numpy as np
import pytest
from scipy import stats

import truth
from benchmarks.rank_statistics import kolmogorov_smirnov, rank_sum, rank_sum_update, ranks
from tailboot import InputError, hsic_test, tail_probability


def difference(x, y):
    return np.mean(x) - np.mean(y)


@pytest.mark.parametrize("alternative", ["less", "greater", "two-sided"])
@pytest.mark.parametrize(
    ("kind", "sizes", "statistic"),
    [
        ("independent", (4, 6), difference),
        ("independent", (3, 2, 3), lambda x, y, z: np.var([x.mean(), y.mean(), z.mean()])),
        ("independent", (4, 5), lambda x, y, axis: np.median(x, axis=axis) - np.median(y, axis=axis)),
        ("samples", (8, 8), difference),
        ("samples", (9,), np.mean),
        ("pairings", (6,), lambda x: x @ np.arange(6)),
        ("pairings", (4, 4), lambda x, y: x @ y),
    ],
)
def test_conventions_are_scipys(rng, kind, sizes, statistic, alternative):
    data = [rng.integers(-3, 8, size).astype(float) for size in sizes]  # With ties.
    options = {"permutation_type": kind, "alternative": alternative}
    expected = stats.permutation_test(data, statistic, n_resamples=np.inf, **options)
    result = tail_probability(data, statistic, **options)
    assert (result.statistic, result.pvalue) == pytest.approx((expected.statistic, expected.pvalue))


@pytest.mark.parametrize("update", [None, rank_sum_update])
def test_mann_whitney_tail(rng, update):
    x, y = rng.normal(2.3, size=80), rng.normal(size=90)
    exact = math.log10(stats.mannwhitneyu(x, y, method="exact").pvalue)
    assert exact < -30
    truth.assert_agrees(tail_probability(ranks(x, y), rank_sum, update=update, rng=0), exact)


def test_kolmogorov_smirnov_tail(rng):
    x, y = rng.normal(4.5, size=60), rng.normal(size=60)
    exact = math.log10(stats.ks_2samp(x, y, method="exact").pvalue)
    assert exact < -30
    truth.assert_agrees(
        tail_probability(ranks(x, y), kolmogorov_smirnov, alternative="greater", precision=0.2, rng=0), exact
    )


def test_python_statistic_in_the_chain():
    signs = np.r_[np.ones(36), -np.ones(4)]
    result = tail_probability([signs], lambda x: x.sum(), permutation_type="samples", precision=0.2, rng=0)
    truth.assert_agrees(result, math.log10(2 * stats.binom.sf(35, 40, 0.5)))


def test_bootstrap_of_one_sample():
    data = np.r_[np.ones(5), np.zeros(25)]
    # The statistic is largest for the data as given: ones in the first five places.
    result = tail_probability(
        [data], lambda x: x[:5].sum(), null="bootstrap", alternative="greater", precision=0.2, rng=0
    )
    truth.assert_agrees(result, 5 * math.log10(1 / 6))


def test_observations_may_be_rows(rng):
    x, y = rng.random((4, 3)), rng.random((5, 3))
    t = [
        np.linalg.norm(np.r_[x, y][i].mean(axis=0) - np.r_[x, y][j].mean(axis=0))
        for i, j in truth.splits(9, 4)
    ]
    for axis, data in ((0, (x, y)), (1, (x.T, y.T))):
        result = tail_probability(
            data,
            lambda a, b, k: np.linalg.norm(a.mean(k) - b.mean(k)),
            args=(axis,),
            axis=axis,
            alternative="greater",
        )
        assert result.pvalue == pytest.approx(np.mean(np.array(t) >= t[0] - 1e-12))


def test_a_wrong_update_is_caught(rng):
    with pytest.raises(InputError, match="update disagrees"):
        tail_probability(
            ranks(*rng.random((2, 30))), rank_sum, update=numba.njit(lambda value, pooled, i, j: value + 1)
        )


@pytest.mark.parametrize(
    ("statistic", "error", "message"),
    [
        (lambda x, y: x[0] if x[0] == 0 else np.nan, InputError, "NaN"),
        (lambda x, y: x, InputError, "one number"),
        (lambda x, y: 1 / int(x[0] == 0), ZeroDivisionError, "division"),
    ],
)
def test_a_failing_statistic_is_reported(statistic, error, message):
    with pytest.raises(error, match=message):
        tail_probability((np.arange(20), np.arange(20)), statistic, rng=0)


def test_hsic_matches_enumeration(rng):
    x = rng.random((8, 2))
    y = x[:, :1] ** 2 + rng.normal(0, 0.05, (8, 1))
    centring = np.eye(8) - 1 / 8
    k, m = centring @ truth.gaussian(0.5)(x, x) @ centring, truth.gaussian(0.3)(y, y)
    orders = np.array(list(itertools.permutations(range(8))))
    t = (k * m[orders[:, :, None], orders[:, None, :]]).sum(axis=(1, 2)) / 64
    result = hsic_test(x, y, delta_x=0.5, delta_y=0.3, method="chain", rng=0)
    assert result.statistic == pytest.approx(t[0])
    truth.assert_agrees(result, math.log10(np.mean(t >= t[0] - 1e-14)))


def test_hsic_far_tail_is_fishers_exact_test():
    x, y = np.repeat([0, 0, 1, 1], [45, 5, 5, 45]), np.repeat([0, 1, 0, 1], [45, 5, 5, 45])
    truth.assert_agrees(hsic_test(x, y, rng=0), math.log10(stats.fisher_exact([[45, 5], [5, 45]]).pvalue))


def test_hsic_is_uniform_under_independence(rng):
    assert (
        stats.kstest(
            [hsic_test(*rng.random((2, 20)), precision=0.3, rng=rng).pvalue for _ in range(100)], "uniform"
        ).pvalue
        > 1e-3
    )
