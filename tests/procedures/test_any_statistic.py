"""The data that `tail_probability` takes, its batches of resamples, and its strata."""

import itertools
import math
import time

import awkward as ak
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import stats

import truth
from tailboot import InputError, hsic_test, tail_probability

X, Y = np.array([3.0, 5, 6, 9]), np.array([1.0, 2, 4, 7, 0])


def difference(a, b):
    return np.mean(a) - np.mean(b)


def batched_difference(a, b, axis):
    return a.mean(axis) - b.mean(axis)


@pytest.mark.parametrize(
    ("sample", "statistic"),
    [
        (np.ma.masked_equal([1, 2, -999, 4], -999), difference),
        (ak.Array([1, 2, None, 4]), difference),
        ([1, 2, None, 4], difference),
        ([1, 2, np.inf, 4], difference),
        (pd.Series([1, 2, None, 4], dtype="Int64"), difference),
        (pa.array([1, 2, None, 4]), lambda a, b: (a > 2).mean()),
        ([1, 2, np.nan, 4], lambda a, b: np.sort(a)[len(a) // 2]),
        ([1, 2, np.nan, 4], lambda a, b: b.mean()),
        (
            pa.chunked_array([pa.array(["a", "b", None, "a"]).dictionary_encode()]),
            lambda a, b: (a == "a").sum(),
        ),
    ],
)
def test_nothing_missing_is_tested_as_a_value(sample, statistic):
    with pytest.raises(InputError, match=r"data\[0\] .*row 2"):
        tail_probability((sample, Y), statistic)


@pytest.mark.parametrize(
    ("data", "statistic"),
    [
        ((np.r_[X, np.nan], Y), lambda a, b: np.nanmean(a) - np.nanmean(b)),
        ((np.r_[X, np.nan], Y), lambda a, b: np.nanmin(a) - np.nanmin(b)),
        ((np.r_[X, np.inf], Y), lambda a, b: np.median(a) - np.median(b)),
        ((list("aaab"), list("abbbc")), lambda a, b: (a == "a").sum()),
        ((X > 4, Y > 4), lambda a, b: (~a).sum()),
        ((X.astype(int), Y.astype(int)), lambda a, b: np.bincount(a, minlength=10)[5:].sum() / 3),
        ((X + 1j, Y * 1j), lambda a, b: abs(a.sum())),
        ((X.astype(int).astype("m8[s]"), Y.astype(int).astype("m8[s]")), lambda a, b: a.sum().astype(int)),
    ],
)
def test_data_of_any_type(data, statistic):
    pooled = np.concatenate(data)
    t = np.array([statistic(pooled[i], pooled[j]) for i, j in truth.splits(len(pooled), len(data[0]))])
    result = tail_probability(data, statistic, alternative="greater")
    assert result.pvalue == pytest.approx(np.mean(t >= t[0] - 1e-12))
    assert not result.warnings


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pa.table, ak.zip])
def test_tables_match_by_name(make):
    data = make({"m": X, "q": -X}), make({"q": -Y, "m": Y})
    result = tail_probability(data, lambda a, b: difference(a[:, 0], b[:, 0]))
    assert result.pvalue == tail_probability((X, Y), difference).pvalue
    assert hsic_test(data[0], {"z": X}).statistic == hsic_test(np.c_[X, -X], X).statistic


def test_signs_of_unsigned_integers_flip():
    result = tail_probability(
        [X.astype(np.uint8)], np.mean, permutation_type="samples", alternative="greater"
    )
    assert result.pvalue == pytest.approx(1 / 16)


def test_a_vectorized_statistic_is_enumerated_in_batches():
    data, shapes = (np.arange(8.0), np.arange(9.0) + 2), []

    def t(a, b, axis):
        shapes.append(a.shape)
        return stats.ttest_ind(a, b, axis=axis).statistic

    result = tail_probability(data, t)
    assert len(shapes) < 300
    assert result.method == "exact"
    assert result.pvalue == pytest.approx(stats.permutation_test(data, t, n_resamples=np.inf).pvalue)


@pytest.mark.parametrize(
    "statistic",
    [
        batched_difference,
        lambda a, b, axis: a.mean() - b.mean(),  # One number for a whole batch.
        lambda a, b, axis: a.mean(axis) - b.mean(),  # The right shape and wrong values.
        lambda a, b, axis: a.sum(axis) / len(a) - b.sum(axis) / len(b),
        lambda a, b, axis: math.fsum(a) / 30 - math.fsum(b) / 30,  # An error.
    ],
)
@pytest.mark.parametrize("null", ["permutation", "bootstrap"])
def test_batches_or_not_a_seed_gives_one_result(statistic, null):
    data = np.random.default_rng(0).normal(size=(2, 30))
    options = {"null": null, "method": "plain", "rng": 1}
    expected = tail_probability(data, lambda a, b, axis: difference(a, b), **options)
    assert tail_probability(data, statistic, **options).pvalue == expected.pvalue


def test_batches_of_rows_are_bounded(rng):
    x, y, sizes = *rng.normal(size=(2, 500, 3)), []

    def statistic(a, b, axis):
        sizes.append(a.size + b.size)
        return batched_difference(a, b, axis).sum(axis=-1)

    result = tail_probability((x, y), statistic, alternative="greater", rng=0)
    assert x.size + y.size < max(sizes) <= 2**20
    z = difference(x.sum(axis=1), y.sum(axis=1)) / np.r_[x, y].sum(axis=1).std() / math.sqrt(2 / 500)
    truth.assert_agrees(result, math.log10(stats.norm.sf(z)), 0.01)


def test_auto_does_not_enumerate_a_slow_statistic():
    def slow(a, b):
        time.sleep(0.005)
        return difference(a, b)

    data = np.arange(8.0), np.arange(9.0) + 1
    tail_probability(data, difference, method="plain")  # Compiles.
    result = tail_probability(data, slow, alternative="less", max_seconds=2, rng=0)
    assert result.method == "plain"
    assert result.pvalue < 0.5


def tables(counts):
    """Samples of ones and zeros, their strata, and the exact Cochran-Mantel-Haenszel tail.

    Each stratum has (ones in x, zeros in x, ones in y, zeros in y).
    """
    counts, mass = np.array(counts), [1.0]
    for a, b, c, d in counts:
        mass = np.convolve(mass, stats.hypergeom.pmf(np.arange(a + b + 1), a + b + c + d, a + c, a + b))
    halves = counts[:, :2], counts[:, 2:]
    data = [np.repeat(np.tile([1, 0], len(counts)), half.ravel()) for half in halves]
    strata = [np.repeat([f"run {k}" for k in range(len(counts))], half.sum(axis=1)) for half in halves]
    mixing = [np.random.default_rng(0).permutation(len(sample)) for sample in data]
    data, strata = ([v[order] for v, order in zip(pair, mixing, strict=True)] for pair in (data, strata))
    return data, strata, math.log10(mass[counts[:, 0].sum() :].sum())


@pytest.mark.parametrize(
    ("method", "counts"),
    [
        ("exact", [(3, 1, 1, 2), (2, 1, 0, 3), (2, 1, 0, 0), (1, 0, 0, 1)]),
        ("plain", [(40, 10, 7, 3), (3, 7, 10, 40), (0, 0, 4, 4)]),
        ("chain", [(14, 2, 3, 9), (9, 4, 1, 15), (5, 0, 0, 0)]),
        ("chain", [(1, 0, 0, 1)] * 24 + [(0, 1, 1, 0)] * 2),
    ],
)
def test_strata_give_the_cochran_mantel_haenszel_tail(method, counts):
    data, strata, exact = tables(counts)
    options = {"strata": strata, "alternative": "greater", "precision": 0.2, "rng": 0}
    result = tail_probability(data, lambda a, b: a.sum(), method=method, **options)
    assert result.method == method
    truth.assert_agrees(result, exact)


def test_three_samples_in_strata(rng):
    values, batch, group = (
        rng.random(9),
        np.array([0, 1, 1, 0, 1, 0, 0, 1, 2]),
        np.repeat([0, 1, 2], [3, 2, 4]),
    )
    t = []
    for first, second in itertools.product(*(itertools.permutations(values[batch == k]) for k in (0, 1))):
        dealt = values.copy()
        dealt[batch == 0], dealt[batch == 1] = first, second
        t.append(np.var([dealt[group == k].mean() for k in range(3)]))
    data, strata = ([v[group == k] for k in range(3)] for v in (values, batch))
    result = tail_probability(
        data, lambda *s: np.var([v.mean() for v in s]), strata=strata, alternative="greater"
    )
    assert result.pvalue == pytest.approx(np.mean(np.array(t) >= t[0] - 1e-12))


def test_bootstrap_within_strata():
    data, strata, _ = tables([(14, 6, 8, 12), (5, 15, 3, 27)])
    mass = np.convolve(stats.binom.pmf(range(21), 20, 22 / 40), stats.binom.pmf(range(21), 20, 8 / 50))
    options = {"null": "bootstrap", "alternative": "greater", "rng": 0}
    result = tail_probability(data, lambda a, b, axis: a.sum(axis), strata=strata, **options)
    truth.assert_agrees(result, math.log10(mass[19:].sum()))


@pytest.mark.parametrize("method", ["exact", "chain"])
def test_pairings_within_strata(method):
    x, batch = np.arange(8.0), np.array([0, 1, 0, 1, 0, 1, 0, 1])
    options = {"permutation_type": "pairings", "alternative": "greater", "precision": 0.2, "rng": 0}
    result = tail_probability([x], lambda a: a @ x, strata=[batch], method=method, **options)
    truth.assert_agrees(result, math.log10(1 / 24**2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": ([0] * 4, [1] * 4)}, "cannot separate"),
        ({"strata": [0, 0, 1, 1]}, "each sample"),
        ({"strata": ([0, 1], [0, 1, 0, 1])}, "4 labels, not 2"),
        ({"strata": ([0, 1, None, 1], [0, 1, 0, 1])}, "row 2"),
        ({"strata": ([0, 1, 0, 1],) * 2, "permutation_type": "samples"}, "takes no strata"),
        ({"strata": ([0, 1, 0, 1], [0, 1, 1, 0]), "permutation_type": "pairings"}, "one stratum"),
        ({"strata": (range(4),) * 2, "permutation_type": "pairings"}, "no pairing"),
    ],
)
def test_strata_without_meaning_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        tail_probability((X, Y[:4]), difference, **options)
