"""A bound never falls below the exact tail, and is worth having."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import truth
from benchmarks.exact_cases import KINDS, UNPROVEN, exact_case
from tailboot import energy_test, k_sample_test, tail_probability
from tailboot.estimators.bounds import bracket, geometry
from tailboot.estimators.bounds.copies import PointCopies
from tailboot.estimators.bounds.inequalities import label_variance
from tailboot.estimators.bounds.two_samples import PermutationBound
from tailboot.estimators.chain import learnt
from tailboot.estimators.tilted.estimator import Tilted
from tailboot.events.pool import Pool
from tailboot.kernels.functions import Euclidean, Gaussian, Laplace, Logarithmic, SquaredEuclidean
from tailboot.nulls.comparisons.groups import SeveralGroups
from tailboot.nulls.comparisons.two_samples import TwoSamples
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import OutOfTime, Workers

KERNELS = [Gaussian(0.3), Gaussian(3), Laplace(1), Euclidean(), SquaredEuclidean(), Logarithmic(0.05)]


def wavy(a, b):
    """Far from definite."""
    return np.cos(3 * truth.distances(a, b))


def hurried(x, y, **options):
    result = energy_test(x, y, **{"method": "chain", "max_seconds": 1e-9, "rng": 0, "threads": 1, **options})
    assert (result.upper_bound, result.converged) == (True, False)
    return result


def assert_brackets(result, log10_pvalue):
    assert (
        result.log10_pvalue - result.log10_pvalue_error - 1e-9 <= log10_pvalue <= result.log10_pvalue + 1e-9
    )


@pytest.fixture(params=["pairs", "landmarks"])
def route(request, monkeypatch):
    """The inequalities alone, with no plain draws, by each route to the geometry."""
    monkeypatch.setattr(bracket, "MOST_DRAWS", 0)
    if request.param == "landmarks":
        monkeypatch.setattr(bracket, "PAIR_SECONDS", 0)
    return request.param


@pytest.mark.parametrize("kind", KINDS)
def test_exact_tails_lie_between_the_limits(kind, monkeypatch):
    monkeypatch.setattr(bracket, "MOST_DRAWS", 0)
    shares = []
    for index in range(4):
        x, y, options, exact = exact_case(kind, index)
        for seconds in (0, 1):
            monkeypatch.setattr(bracket, "PAIR_SECONDS", seconds)
            result = hurried(x, y, **options)
            assert_brackets(result, exact.log10_pvalue)
        shares.append(result.log10_pvalue / exact.log10_pvalue)
    assert max(shares) > 0.25 or kind in UNPROVEN  # Those have only plain draws, which are off here.


@pytest.mark.parametrize("trial", range(28))
def test_every_level_of_a_small_continuous_pool(trial, monkeypatch):
    rng, kernel = np.random.default_rng(trial), [*KERNELS, wavy][trial % 7]
    size, n = [(16, 8), (18, 5), (40, 3), (16, 8)][trial // 7]
    events = (
        rng.standard_t(3, (size, 1 + trial % 3)) * rng.choice([0.05, 1]) + 3 * (np.arange(size) < n)[:, None]
    )
    batches = np.arange(size) % rng.choice([2, 4, 8]) if trial >= 21 else np.zeros(size, int)
    events += rng.choice([0, 1]) * batches[:, None]
    z = np.zeros((math.comb(size, n), size))
    np.put_along_axis(z, np.array(list(itertools.combinations(range(size), n))), 1, axis=1)
    in_batch = np.eye(batches.max() + 1)[batches]
    z = z[(z @ in_batch == z[0] @ in_batch).all(axis=1)]
    k, m = kernel(events, events) * (1 - np.eye(size)), size - n
    xx, yy, xy = (((a @ k) * b).sum(axis=1) for a, b in ((z, z), (1 - z, 1 - z), (z, 1 - z)))
    t = xx / (2 * n * (n - 1)) + yy / (2 * m * (m - 1)) - xy / (n * m)

    null = PermutationBound(PointCopies.of(Pool.of([events[:n], events[n:]], strata=batches)))
    found = [geometry.from_pairs(null.cells, kernel, null.scale, 1, Workers())]
    assert null.observed(found[0]) == pytest.approx(t[0])
    for name, value in (("WHOLE_SPECTRUM", 0), ("_DIRECTIONS", 3), ("_FEATURE_VALUES", 0)):
        monkeypatch.setattr(geometry, name, value)
    found.append(geometry.from_pairs(null.cells, kernel, null.scale, 1, Workers()))
    if definite := geometry.is_definite(kernel):
        found.append(geometry.from_landmarks(null.cells, kernel, null.scale))
    assert all(null.observed(own) <= t[0] for own in found)
    for level in np.sort(t)[-np.unique(np.geomspace(1, len(t), 12).astype(int))]:
        for own in found:
            assert null.log_tail(own, level - 1e-12, definite) >= math.log((t >= level - 1e-12).mean()) - 1e-9


@pytest.mark.parametrize("kernel", [*KERNELS, wavy])
@pytest.mark.parametrize("strata", [1, 3, 200])
def test_the_geometry_limits_what_it_says(rng, kernel, strata, monkeypatch):
    monkeypatch.setattr(geometry, "_BAND", 20_000)
    monkeypatch.setattr(geometry, "_FEATURE_VALUES", 20_000)
    events, batches = rng.normal(size=(480, 3))[np.r_[:480, :40]], rng.integers(strata, size=520)
    cells = PointCopies.of(Pool.of([events[:150], events[150:]], strata=batches))
    scale, each = PermutationBound(cells).scale, np.repeat(np.arange(len(cells)), cells.copies.astype(int))
    together = cells.stratum[each] == cells.stratum[each, None]
    centring = np.eye(len(each)) - together / together.sum(axis=1)
    k = centring @ kernel(cells.points[each], cells.points[each]) @ centring
    own = scale[cells.stratum[each]]
    values = np.maximum(np.linalg.eigvalsh(k * np.outer(own, own))[::-1], 0)

    found = [geometry.from_pairs(cells, kernel, scale, 2, Workers())]
    assert (found[0].spectrum.values ** 2).sum() == pytest.approx(((k * np.outer(own, own)) ** 2).sum())
    if geometry.is_definite(kernel):
        found.append(geometry.from_landmarks(cells, kernel, scale))
    for limits in found:
        assert (limits.reach[each] >= k.diagonal() - 1e-9).all()
        assert limits.spectrum.trace >= values.sum() * (1 - 1e-9)
        for power in (2, 3, 8):
            assert (limits.spectrum.values**power).sum() >= (values**power).sum() * (1 - 1e-9)


def test_labels_are_sub_gaussian_with_the_stated_variance_and_no_less():
    t = np.r_[-np.geomspace(1e-2, 40, 400), np.geomspace(1e-2, 40, 400)]
    for chance in (1e-4, 0.03, 0.4, 0.5, 0.9):
        needed = 2 * (np.log1p(chance * np.expm1(t)) - chance * t) / t**2
        assert 0.999 < needed.max() / label_variance(np.array(chance)) < 1 + 1e-9


@pytest.mark.parametrize("null", ["permutation", "bootstrap"])
def test_strata(route, null):
    counts = {
        "permutation": ([50, 5, 5], [10, 20, 10], [20, 10, 10], [3, 45, 12]),
        "bootstrap": ([30, 1], [2, 25]) * 2,
    }
    x1, y1, x2, y2 = map(truth.copies, counts[null])
    x, y = np.r_[x1, x2], np.r_[y1, y2]
    strata = (np.arange(len(x)) < len(x1), np.arange(len(y)) < len(y1))
    options = {"delta": 0.5, "strata": strata, "null": null}
    result = hurried(x, y, **options)
    assert_brackets(result, energy_test(x, y, method="exact", **options).log10_pvalue)
    assert result.log10_pvalue < -5


def test_matched_pairs_pay_no_factor_for_each_pair(route):
    x, pairs = np.zeros(300), np.arange(300)
    y = np.where(pairs < 250, 1.0, 0.0)
    result = hurried(x, y, delta=0.5, strata=(pairs, pairs))
    assert_brackets(result, -249 * math.log10(2))
    assert result.log10_pvalue < -40


@pytest.mark.parametrize("trial", range(8))
def test_several_groups(route, trial):
    rng, groups = np.random.default_rng(trial), 2 + trial % 2
    labels = np.repeat(np.arange(groups), rng.integers(15, 40, groups))
    points = truth.POINTS[np.where(rng.random(len(labels)) < 0.9, labels, 0)]
    options = {"kernel": ["sqeuclidean", "gaussian"][trial // 2 % 2], "rng": 0}
    if trial >= 4:
        options["strata"] = np.arange(len(labels)) < 0 if groups == 3 else rng.integers(2, size=len(labels))
    result = k_sample_test(points, labels, method="chain", max_seconds=1e-9, **options)
    assert result.upper_bound
    assert_brackets(result, k_sample_test(points, labels, method="exact", **options).log10_pvalue)
    assert result.log10_pvalue < -2


def test_a_scan(route):
    x, y = truth.copies([95, 20, 55]), truth.copies([10, 85, 35])
    result = hurried(x, y, delta=[0.2, 0.5, 2])
    assert_brackets(result, energy_test(x, y, delta=[0.2, 0.5, 2], method="exact").log10_pvalue)
    assert result.log10_pvalue < -15


def test_a_scan_whose_null_was_never_built():
    x, y = truth.copies([95, 20, 55]), truth.copies([10, 85, 35])
    comparison = TwoSamples(
        Pool.of([x, y]), [Gaussian(0.2), Gaussian(2)], "permutation", 1e9, Stream(0), Workers()
    )
    bound = bracket.log_proven_bound(comparison) / math.log(10)
    assert not comparison.is_built
    assert energy_test(x, y, delta=[0.2, 2], method="exact").log10_pvalue <= bound < -15


def test_a_kernel_that_is_not_definite():
    x, y = truth.copies([95, 20, 55, 30]), truth.copies([10, 85, 35, 70])
    result = hurried(x, y, kernel=wavy)
    assert_brackets(result, energy_test(x, y, kernel=wavy, method="exact").log10_pvalue)
    assert result.log10_pvalue < -15


@pytest.mark.parametrize("method", ["tilted", "chain", "plain", "exact"])
@pytest.mark.parametrize("a", [[30, 10], [22, 18], [20, 20]])
def test_weights_fall_back_on_plain_draws(method, a):
    x, y = truth.copies(a), truth.copies(a[::-1])
    options = {"delta": 0.5, "weights": (1 + x[:, 0], 1 + y[:, 0])}
    result, exact = hurried(x, y, method=method, **options), energy_test(x, y, method="exact", **options)
    assert result.method == method
    assert_brackets(result, exact.log10_pvalue)
    assert result.pvalue < 1.1 * exact.pvalue + 1e-3


def test_the_lower_limit_is_the_chance_of_the_observed_arrangement(rng):
    x, y = truth.copies([40, 3]), truth.copies([2, 50])
    chances = {
        "permutation": stats.hypergeom.pmf(40, 95, 42, 43),
        "bootstrap": stats.binom.pmf([40, 2], [43, 52], 42 / 95).prod(),
    }
    for null, chance in chances.items():
        result = hurried(x, y, null=null)
        assert result.log10_pvalue - result.log10_pvalue_error == pytest.approx(math.log10(chance))
    result = tail_probability(rng.random((2, 20)), lambda a, b: a[0], alternative="less", max_seconds=1e-9)
    assert result.upper_bound
    assert result.log10_pvalue - result.log10_pvalue_error == pytest.approx(-math.log10(math.factorial(40)))


def test_a_large_pool_is_bounded_without_a_sum_over_its_pairs(rng):
    x, y = (rng.random((2, 30_000)) < [[0.5], [0.6]]) + rng.normal(0, 1e-6, (2, 30_000))
    ones = int((x > 0.5).sum()), int((y > 0.5).sum())
    exact = (math.log(2) + stats.hypergeom.logcdf(ones[0], 60_000, sum(ones), 30_000)) / math.log(10)
    assert exact < hurried(x, y, delta=0.5).log10_pvalue < 0.9 * exact


@pytest.mark.parametrize(
    ("target", "least", "most"), [("IRF1", -53.6, -43), ("STAT1", -267, -169), ("JAK2", -363, -275)]
)
def test_the_screens_strongest_hits(target, least, most):
    frame = pd.read_parquet(truth.public("papalexi_screen.parquet"))
    cells = frame.select_dtypes("floating")
    x, y = (cells[frame["target"] == name] for name in (target, "non-targeting"))
    result = hurried(x, y, kernel="euclidean", method="auto")
    assert least < result.log10_pvalue < most
    assert not any("about" in warning for warning in result.warnings)


@pytest.mark.parametrize("trial", range(12))
def test_each_groups_own_tail_bounds_every_level_of_several_groups(monkeypatch, trial):
    """Zeros and ones in up to five groups, whose counts of ones are multivariate hypergeometric."""
    monkeypatch.setattr("tailboot.estimators.bounds.groups.quadratic_tail", lambda *_: 0.0)
    rng = np.random.default_rng(trial)
    sizes = rng.integers(4, [120, 80, 20, 8, 6][: 3 + trial % 3])
    ones = int(rng.uniform(0.2, 0.5) * sizes.sum())
    taken = np.indices(sizes[1:] + 1).reshape(len(sizes) - 1, -1).T
    taken = np.c_[ones - taken.sum(axis=1), taken]
    taken = taken[(taken[:, 0] >= 0) & (taken[:, 0] <= sizes[0])]
    between = ((taken - sizes * ones / sizes.sum()) ** 2 / sizes).sum(axis=1)
    chances, ranked = stats.multivariate_hypergeom.pmf(taken, sizes, ones), np.argsort(-between)
    for rank in np.geomspace(1, len(ranked) / 2, 5).astype(int) - 1:
        pool = Pool.of(
            [(np.arange(n) < k)[:, None] * 1.0 for n, k in zip(sizes, taken[ranked[rank]], strict=True)]
        )
        groups = SeveralGroups(pool, [SquaredEuclidean()], "permutation", 1e9, Stream(0), Workers())
        exact = math.log(chances[between >= between[ranked[rank]] - 1e-9].sum())
        assert exact <= bracket.log_proven_bound(groups) <= (0.08 * exact if rank == 0 and exact < -60 else 0)


def test_a_blatant_difference_among_many_groups_of_all_sizes(rng):
    groups = np.repeat(np.arange(25), rng.integers(5, 200, 25))
    events = rng.normal(size=(len(groups), 20)) + rng.normal(size=(25, 20))[groups]
    assert k_sample_test(events, groups, max_seconds=1e-9).log10_pvalue < -50


def test_a_chain_that_runs_out_of_time_keeps_the_level_it_measured(monkeypatch):
    measure = learnt._ChainRun._measure

    def short_of_the_goal(run, ladder, *rest):
        if ladder.levels[-1] == run._goal.threshold:
            raise OutOfTime
        return measure(run, ladder, *rest)

    monkeypatch.setattr(learnt, "HURRY", math.inf)
    monkeypatch.setattr(learnt._ChainRun, "_measure", short_of_the_goal)
    monkeypatch.setattr(bracket, "log_proven_bound", lambda comparison: 0.0)
    a, b = [50, 10], [10, 50]
    result = energy_test(truth.copies(a), truth.copies(b), delta=0.5, method="chain", rng=0)
    assert result.upper_bound
    # Plain draws after the limit show no less than 10⁻³·².
    assert truth.few_point_log10_pvalue(a, b, "permutation") < result.log10_pvalue < -5


def test_time_that_no_other_method_could_use_goes_to_plain_draws(monkeypatch, rng):
    for slow in (learnt.Chain, Tilted):
        monkeypatch.setattr(slow, "seconds", lambda *_: 1e9)
    x, y = rng.normal(size=(2, 60, 2))
    result = energy_test(x, y + 3, max_seconds=0.3, rng=0)
    assert (result.method, result.upper_bound) == ("plain", True)
