"""The tests that shuffle one matrix against another, beside enumeration and other packages."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import truth
from benchmarks.pairing_cases import CONTINUOUS, EXACT, case_of, share_of_pairings
from tailboot import InputError, hsic_test, mantel_test


def apart(points):
    points = np.reshape(points, (len(points), -1)).astype(float)
    return truth.distances(points, points)


def hsic(x, y, psi):
    k, m = psi(x, x), psi(y, y)
    return (k * m).mean() + k.mean() * m.mean() - 2 * k.mean(axis=0) @ m.mean(axis=0) / len(x)


@pytest.mark.parametrize("kind", EXACT)
def test_tilted_tails_are_the_exact_ones(kind):
    test, exact = case_of(kind, 4 if "11 rows" not in kind else 3)
    result = test(method="tilted", rng=0)
    assert result.method == "tilted"
    truth.assert_agrees(result, exact)


@pytest.mark.parametrize("kind", [kind for kind in CONTINUOUS if kind != "3 to 8 columns"])
def test_tilted_tails_are_the_chains(kind):
    tilted, chain = (case_of(kind, 4).test(method=method, rng=0) for method in ("tilted", "chain"))
    assert (tilted.method, chain.method) == ("tilted", "chain")
    difference = abs(tilted.log10_pvalue - chain.log10_pvalue)
    assert difference < 4 * math.hypot(tilted.log10_pvalue_error, chain.log10_pvalue_error) < 0.3


@pytest.mark.parametrize("kind", [kind for kind in EXACT if "table" in kind and "strata" not in kind])
def test_small_contingency_tables_are_enumerated(kind):
    test, exact = case_of(kind, 0)
    result = test(method="exact")
    assert (result.method, result.log10_pvalue) == ("exact", pytest.approx(exact, abs=1e-8))


def test_tables_are_enumerated_within_strata():
    """The sum of the tables' first cells is a sum of hypergeometric counts."""
    tables = np.array([[[20, 10], [10, 20]], [[30, 10], [10, 30]]])
    stratum, x, y = np.unravel_index(np.repeat(range(8), tables.ravel()), tables.shape)
    chances = np.convolve(*(stats.hypergeom.pmf(range(n + 1), 2 * n, n, n) for n in (30, 40)))
    result = hsic_test(x, y, strata=stratum)
    assert (result.method, result.pvalue) == ("exact", pytest.approx(2 * chances[50:].sum()))


def test_few_rows_with_saturated_modes_are_right_or_flagged():
    """Draws there stray far from their tilts. Checks that took the tilts on trust gave 0.75 of p."""
    test, exact = case_of("All permutations of 9 to 11 rows", 1002)
    runs = [run for seed in range(8) if (run := test(method="tilted", rng=seed)).converged]
    pulls = [(run.log10_pvalue - exact) / run.log10_pvalue_error for run in runs]
    assert {run.method for run in runs} == {"tilted"}
    assert abs(sum(pulls)) < 3.5 * len(pulls) ** 0.5


def test_a_blatant_dependence_is_still_tilted(rng):
    x = rng.normal(size=120)
    result = mantel_test(apart(x), apart(x + 0.3 * rng.normal(size=120)), rng=0)
    assert result.method == "tilted" and result.converged and result.sigma > 14


def test_a_start_that_saturates_the_tilt_does_not_hide_the_modes():
    test, exact = case_of("Skewed continuous term", 2)
    result = test(method="tilted", rng=2)
    assert result.method == "tilted"
    truth.assert_agrees(result, exact)


@pytest.mark.parametrize("method", ["exact", "plain", "chain"])
def test_hsic_within_strata_matches_enumeration(rng, method):
    strata = np.array(list("abababab"))
    x = rng.random((8, 1)) + (strata == "a")[:, None]
    y = x + rng.normal(0, 0.1, (8, 1))
    orders = [list(own) for own in itertools.permutations(range(8)) if (strata[list(own)] == strata).all()]
    values = np.array([hsic(x, y[order], truth.gaussian(0.4)) for order in orders])
    result = hsic_test(x, y, delta_x=0.4, delta_y=0.4, strata=strata, method=method, rng=0)
    assert (result.method, result.statistic) == (method, pytest.approx(values[0]))
    truth.assert_agrees(result, math.log10(np.mean(values >= values[0] - 1e-13)))


def test_strata_remove_a_batch_effect_and_may_name_a_column(rng):
    batch = np.arange(120) % 3
    frame, y = pd.DataFrame({"u": rng.normal(3 * batch), "batch": batch}), rng.normal(3 * batch)
    assert hsic_test(frame["u"], y, rng=0).sigma > 8
    result = hsic_test(frame, y, strata="batch", rng=0)
    assert result == hsic_test(frame["u"], y, strata=batch, rng=0)
    assert result.sigma < 4


def test_a_factor_gives_the_same_statistic_and_tail_as_the_whole_kernel(rng):
    x = rng.normal(size=(320, 1))
    y = 0.4 * x + rng.normal(size=(320, 1))
    factored = hsic_test(x, y, delta_x=1, delta_y=1, rng=0)
    whole = hsic_test(x, y, kernel=truth.gaussian(1), rng=1)
    assert factored.method == whole.method == "tilted"
    assert [factored.statistic, whole.statistic] == pytest.approx([hsic(x, y, truth.gaussian(1))] * 2)
    truth.assert_agrees(factored, whole.log10_pvalue, whole.log10_pvalue_error)


def test_more_pairs_than_whole_matrices_could_hold():
    table = [[4200, 3800], [3800, 4200]]
    x, y = np.divmod(np.repeat(range(4), np.ravel(table)), 2)
    result = hsic_test(x, y, method="tilted", precision=0.2, rng=0)
    assert result.method == "tilted"
    truth.assert_agrees(result, math.log10(stats.fisher_exact(table).pvalue))


def test_a_rough_factor_is_announced(rng):
    result = hsic_test(*rng.normal(size=(2, 5001, 30)), memory_gib=0.1, max_seconds=1e-3, rng=0)
    assert result.approximate and result.statistic_error > 0
    assert any("leading part" in text for text in result.warnings)


@pytest.mark.parametrize("size", [5, 300])
def test_a_constant_variable_is_independent(rng, size):
    result = hsic_test(np.ones(size), rng.random(size), rng=0)
    assert (result.statistic, result.pvalue) == (pytest.approx(0, abs=1e-20), 1)


@pytest.mark.parametrize("correlation", ["pearson", "spearman"])
def test_mantel_matches_enumeration_with_ties(rng, correlation):
    x = rng.integers(0, 4, (7, 2))
    y = x[:, :1] + rng.integers(0, 3, (7, 1))
    function = {"pearson": np.asarray, "spearman": stats.rankdata}[correlation]
    shuffled = [function(pdist(y[list(order)])) for order in itertools.permutations(range(7))]
    r = stats.pearsonr(function(pdist(x)), shuffled, axis=-1).statistic
    tails = {"greater": np.mean(r >= r[0] - 1e-12), "less": np.mean(r <= r[0] + 1e-12)}
    for alternative, p in (tails | {"two-sided": min(1, 2 * min(tails.values()))}).items():
        result = mantel_test(apart(x), apart(y), correlation=correlation, alternative=alternative)
        assert (result.statistic, result.pvalue, result.method) == (
            pytest.approx(r[0]),
            pytest.approx(p),
            "exact",
        )
    assert share_of_pairings(apart(x), apart(y)) == pytest.approx(mantel_test(apart(x), apart(y)).pvalue)


def test_a_far_negative_correlation_is_a_hypergeometric_tail():
    """Each matrix marks a few samples as far from all. r falls as fewer samples are marked in both."""
    first, second = np.arange(100) < 40, (np.arange(100) + 65) % 100 < 40
    a, b = ((1 + own + own[:, None]) * (1 - np.eye(100)) for own in (first * 1.0, second * 1.0))
    result = mantel_test(a, b, alternative="less", method="tilted", rng=0)
    assert result.statistic < 0
    truth.assert_agrees(result, math.log10(stats.hypergeom.cdf(5, 100, 40, 40)))


def test_the_yanomama():
    """vegan 2.6-4 gives r = 0.509868418, and p = 0.0010."""
    genes, places = (
        pd.read_csv(truth.public(f"yanomama_{own}.csv"), index_col=0) for own in ("genes", "places")
    )
    result = mantel_test(genes, places.iloc[::-1], rng=0)
    assert result.statistic == pytest.approx(0.509868418, abs=1e-9)
    truth.assert_agrees(result, math.log10(0.0010), 0.04)


def test_matrices_and_strata_are_matched_by_name(rng):
    names, strata, order = list("abcdefgh"), np.arange(8) // 4, rng.permutation(8)
    a, b = apart(rng.random(8)), apart(rng.random(8))
    first, second = (pd.DataFrame(own, names, names) for own in (a, b))
    named = mantel_test(
        first, second.iloc[order, order], strata=dict(zip(names[::-1], strata[::-1], strict=True))
    )
    plain = mantel_test(a, b, strata=strata)
    assert (named.statistic, named.pvalue, named.evaluations) == (plain.statistic, plain.pvalue, 24 * 24)
    assert "by position" in mantel_test(first, b).warnings[0]
    with pytest.raises(InputError, match="the second matrix lacks sample 'h'"):
        mantel_test(first, second.iloc[:7, :7])


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        (apart(range(4)), {}, "same samples, but have 5 and 4"),
        (1 - np.eye(5), {}, "second matrix: all its distances are equal"),
        (np.ones((5, 3)), {}, "second matrix: .* must be square"),
        (apart(range(2)), {}, "at least three"),
        (apart(range(5)), {"strata": range(5)}, "nothing to shuffle"),
        (apart(range(5)), {"correlation": "kendall"}, "correlation"),
    ],
)
def test_mantel_refusals(second, options, message):
    with pytest.raises(InputError, match=message):
        mantel_test(apart(range(5)), second, **options)
