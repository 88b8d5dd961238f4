"""Ties survive rounding, and values that differ stay apart. The truth is the same test in whole numbers."""

import itertools
import math

import numba
import numpy as np
import pytest
from scipy import stats

import truth
from tailboot import energy_test, event_contributions, hsic_test, tail_probability

# A type and an offset for data in tenths.
ROUNDINGS = [(np.float32, 0), (np.float16, 0), (float, 5279), (np.float32, 5279), (float, 10**9)]
rounded = pytest.mark.parametrize(("kind", "offset"), ROUNDINGS)


def tenths(values, kind, offset):
    return (np.asarray(values) / 10 + offset).astype(kind)


def difference(a, b):
    return a.mean() - b.mean()


def share_reaching(x, y, exact_statistic):
    pooled = np.r_[x, y]
    t = np.array([exact_statistic(pooled[i], pooled[j]) for i, j in truth.splits(len(pooled), len(x))])
    return np.mean(t >= t[0] - 1e-11)


@rounded
def test_two_values_give_the_hypergeometric_tail(kind, offset):
    data = [tenths(np.repeat([7, 1], counts), kind, offset) for counts in ([14, 6], [6, 14])]
    result = tail_probability(data, difference, alternative="greater", method="plain", precision=0.2, rng=0)
    truth.assert_agrees(result, math.log10(stats.hypergeom.sf(13, 40, 20, 20)))
    assert result.statistic == difference(*data)
    assert not result.warnings


def test_many_single_precision_masses_in_the_chain():
    data = [tenths(np.repeat([7, 1], counts), np.float32, 5279) for counts in ([70, 30], [30, 70])]
    result = tail_probability(data, difference, alternative="greater", method="chain", precision=0.2, rng=0)
    truth.assert_agrees(result, math.log10(stats.hypergeom.sf(69, 200, 100, 100)))


@rounded
@pytest.mark.parametrize(
    "statistic",
    [
        difference,
        lambda a, b: abs(a.mean() - b.mean()),
        lambda a, b: np.median(a) - np.median(b),
        lambda a, b: a.var() - b.var(),
        lambda a, b: (a.mean() - b.mean()) / np.sqrt(a.var() + b.var()),
    ],
    ids=["mean", "absolute", "median", "variance", "t"],
)
def test_lattices_tie_as_whole_numbers_do(rng, statistic, kind, offset):
    for _ in range(4):
        x, y = rng.integers(1, 10, 4), rng.integers(1, 10, 5)
        result = tail_probability([tenths(v, kind, offset) for v in (x, y)], statistic, alternative="greater")
        exact = share_reaching(x, y, statistic)
        assert result.pvalue == pytest.approx(exact) or (result.pvalue > exact and result.warnings), (x, y)


@pytest.mark.parametrize(
    ("hold", "statistic"),
    [
        (np.float32, difference),
        (lambda v: np.float32(v).astype(float), difference),
        (np.float32, lambda a, b, axis: a.mean(axis) - b.mean(axis)),
        (np.float32, lambda a, b: difference(a.view(np.float32), b.view(np.float32))),
        (lambda v: np.array(v, [("m", np.float32)]), lambda a, b: difference(a["m"], b["m"])),
        (lambda v: np.round(np.array(v) * 10).astype(int) + 10**7, difference),
    ],
)
def test_sums_that_tie_only_to_single_precision(hold, statistic):
    data = hold([0.1, 0.5, 0.4, 0.3, 0.1]), hold([0.7, 0.5, 0.8, 0.5, 0.6])
    assert tail_probability(data, statistic, alternative="less").pvalue == pytest.approx(3 / 252)
    data = hold([0.3, 0.3]), hold([0.1, 0.5, 0.9])
    assert tail_probability(data, statistic, alternative="less").pvalue == pytest.approx(4 / 10)


def test_a_compiled_statistic_of_one_signature():
    statistic = numba.njit("f4(f4[::1], f4[::1])")(difference)
    data = [tenths(v, np.float32, 5279) for v in ([3, 3], [1, 5, 9])]
    assert tail_probability(data, statistic, alternative="less").pvalue == pytest.approx(4 / 10)


@rounded
def test_paired_designs(kind, offset):
    x, y = np.array([5, 3, 9, 4, 8, 2]), np.array([1, 4, 6, 3, 5, 4])
    data = [tenths(v, kind, offset) for v in (x, y)]
    sums = np.array(list(itertools.product([1, -1], repeat=6))) @ (x - y)
    result = tail_probability(data, difference, permutation_type="samples", alternative="greater")
    assert result.pvalue == pytest.approx(np.mean(sums >= sums[0]))
    sums = np.array(list(itertools.permutations(x))) @ y
    options = {"permutation_type": "pairings", "alternative": "greater"}
    result = tail_probability(data[:1], lambda a: a @ (6 * y - y.sum()).astype(kind), **options)
    assert result.pvalue == pytest.approx(np.mean(sums >= sums[0]))


@pytest.mark.parametrize(
    ("kind", "offset", "miss"), [(float, 0, 1e-10), (float, 5279, 1e-9), (np.float32, 0, 2e-6)]
)
def test_a_near_miss_stays_apart(kind, offset, miss):
    data = [(np.array(v) + offset).astype(kind) for v in ([0.3, 0.3], [0.1, 0.5 + miss, 0.9])]
    result = tail_probability(data, difference, alternative="less")
    assert result.pvalue == pytest.approx(3 / 10)
    assert not result.warnings


@pytest.mark.parametrize("method", ["exact", "plain"])
@pytest.mark.parametrize("kind", [np.float32, float])
def test_a_doubtful_tie_is_counted_with_a_warning(kind, method):
    low, high = kind(0.3), np.nextafter(kind(0.3), kind(1))
    data = np.array([high, high, low, high]), np.array([low, low, high, low, low])
    result = tail_probability(data, lambda a, b: a.sum(), alternative="greater", method=method, rng=0)
    assert result.pvalue > stats.hypergeom.sf(2, 9, 4, 4)
    assert "counted as ties" in result.warnings[0]


@pytest.mark.parametrize(
    "statistic",
    [
        lambda a, b: (a >= a.dtype.type(5279.5)).mean(),
        lambda a, b: (a == np.float32(5279.5)).sum(),
        lambda a, b: stats.rankdata(np.r_[a, b])[: len(a)].sum(),
        lambda a, b: (a[:, None] > b).mean(),
    ],
)
@pytest.mark.parametrize("kind", [np.float32, float])
def test_jumps_are_not_taken_for_noise(statistic, kind):
    x, y = tenths([5, 5, 7, 9, 5], kind, 5279), tenths([1, 2, 5, 3, 4], kind, 5279)
    result = tail_probability((x, y), statistic, alternative="greater")
    assert result.pvalue == pytest.approx(share_reaching(x, y, statistic))


def test_a_statistic_far_below_its_bulk():
    x, y = np.arange(5.0) + 10, np.arange(5.0)
    result = tail_probability((x, y), lambda a, b: np.exp(-(a.sum() - 35) * 3), alternative="less")
    assert result.pvalue == pytest.approx(1 / 252)


def test_a_constant_statistic_ties_everywhere(rng):
    data = (rng.normal(size=(2, 5)) + 5279).astype(np.float32)
    assert tail_probability(data, lambda a, b: a.sum() + b.sum(), alternative="greater").pvalue == 1


@pytest.mark.parametrize(("offset", "spread"), [(0, 1), (5279, 20), (5279, 0.3)])
def test_continuous_single_precision_data_keeps_its_p(rng, offset, spread):
    x, y = (offset + spread * (rng.normal(size=(2, 300)) + np.array([[0.15], [0]]))).astype(np.float32)
    centred = [v.astype(float) - offset for v in (x, y)]
    for test in (
        lambda *data: tail_probability(data, lambda a, b, axis: a.mean(axis) - b.mean(axis), rng=0),
        lambda a, b: energy_test(a, b, method="plain", precision=0.3, rng=0),
    ):
        result = test(x, y)
        assert result.pvalue == pytest.approx(test(*centred).pvalue, rel=0.01)
        assert not result.warnings


@rounded
@pytest.mark.parametrize("options", [{"delta": 0.5}, {"kernel": "euclidean"}, {"standardize": True}])
def test_energy_of_symmetric_splits(kind, offset, options):
    left, right = (tenths(v, kind, offset) for v in ([1, 2, 3], [4, 5, 6, 7, 8, 9]))
    assert energy_test(left, right, **options).pvalue == pytest.approx(2 / math.comb(9, 3))
    grid = np.array(list(itertools.product([1, 4, 7], [2, 5, 8])))
    side = energy_test(tenths(grid[:3], kind, offset), tenths(grid[3:], kind, offset), **options)
    whole = options | ({"delta": 5} if "delta" in options else {})
    assert side.pvalue == pytest.approx(energy_test(grid[:3], grid[3:], **whole).pvalue)


@pytest.mark.parametrize(("kind", "offset"), [(np.float32, 0), (float, 5279)])
def test_energy_on_random_lattices(rng, kind, offset):
    for psi, options in (
        (truth.gaussian(3), {"delta": 0.3}),
        (lambda a, b: -truth.distances(a, b), {"kernel": "euclidean"}),
    ):
        for _ in range(5):
            x, y = rng.integers(1, 10, (4, 1)), rng.integers(1, 10, (5, 1))
            exact = share_reaching(x, y, lambda a, b, psi=psi: truth.statistic(a, b, psi))
            result = energy_test(tenths(x, kind, offset), tenths(y, kind, offset), **options)
            assert result.pvalue == pytest.approx(exact)


def test_a_scan_of_a_mirror_image():
    x, y = (tenths(v, np.float32, 0) for v in ([1, 2, 3], [4, 5, 6, 7, 8, 9]))
    assert energy_test(x, y, delta=[0.2, 0.4]).pvalue == pytest.approx(2 / math.comb(9, 3))


@rounded
def test_hsic_of_a_lattice_ties_with_its_reverse(kind, offset):
    x, y = np.arange(1, 7), np.arange(3, 9)
    result = hsic_test(tenths(x, kind, offset), tenths(y, kind, offset), delta_x=0.3, delta_y=0.2)
    assert result.pvalue == pytest.approx(2 / 720)


@rounded
def test_contributions_of_symmetric_splits(kind, offset):
    options = {"method": "plain", "sigmas": [1], "rng": 0}
    for x, y in (([1, 2], [3, 4, 5, 6, 7]), ([6, 7], [1, 2, 3, 4, 5])):
        whole = event_contributions(x, y, delta=2, **options)
        found = event_contributions(tenths(x, kind, offset), tenths(y, kind, offset), delta=0.2, **options)
        assert found.largest.pvalue == whole.largest.pvalue


def test_a_one_pass_variance_of_single_precision_masses(rng):
    for _ in range(4):
        x, y = rng.integers(1, 10, 4), rng.integers(1, 10, 5)
        data = [(v / 100 + 5279).astype(np.float32) for v in (x, y)]
        result = tail_probability(data, lambda a, b: (a * a).mean() - a.mean() ** 2, alternative="greater")
        assert result.pvalue >= share_reaching(x, y, lambda a, b: a.var()) - 1e-12
