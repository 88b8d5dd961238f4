"""Exact tails, edge cases and published values."""

import math

import numpy as np
import pytest
from scipy import stats

import truth
from tailboot import energy_test

# T and log₁₀ p by direct summation and enumeration, which `truth` repeats.
EXACT = [
    ([70, 35, 55, 40], [35, 70, 45, 50], "permutation", 0.0289570298, -5.7066),
    ([95, 20, 55, 30], [10, 85, 35, 70], "permutation", 0.1546613536, -29.8933),
    ([25, 3, 2], [100, 150, 150], "permutation", 0.1659949305, -6.6894),
    ([45, 10, 5], [8, 30, 22], "bootstrap", 0.1900750452, -8.5582),
    ([170, 30], [35, 165], "bootstrap", 0.3927815514, -44.3786),
]


@pytest.mark.parametrize(("a", "b", "null", "t", "tabulated"), EXACT)
def test_exact_tails(a, b, null, t, tabulated):
    exact = truth.few_point_log10_pvalue(a, b, null)
    assert exact == pytest.approx(tabulated, abs=1e-4)
    for method, used in (("auto", "exact"), ("tilted", "tilted"), ("chain", "chain")):
        result = energy_test(truth.copies(a), truth.copies(b), delta=0.5, null=null, method=method, rng=0)
        assert (result.method, result.statistic) == (used, pytest.approx(t, abs=1e-10))
        truth.assert_agrees(result, exact)
        assert result.log10_pvalue_error * math.log(10) <= 0.1
        assert result.sigma == pytest.approx(stats.norm.isf(result.pvalue))


@pytest.mark.parametrize("method", ["auto", "plain", "tilted", "chain", "paper"])
@pytest.mark.parametrize("pool", [[0.3] * 11 + [2.0], [0.3] * 12])
def test_p_is_one_when_every_split_ties(method, pool):
    result = energy_test(pool[:6], pool[6:], method=method, rng=0)
    assert result.method == {"auto": "exact", "tilted": "plain"}.get(
        method, method
    )  # The bulk needs no tilt.
    assert result.pvalue == pytest.approx(1)


@pytest.mark.parametrize("method", ["auto", "tilted", "chain"])
def test_a_split_ties_with_its_mirror(method):
    x = np.arange(10) / 10
    result = energy_test(x, x + 5, delta=0.5, method=method, rng=0)
    assert result.method == ("exact" if method == "auto" else method)
    truth.assert_agrees(result, math.log10(2 / math.comb(20, 10)))


@pytest.mark.parametrize(("n", "m", "ways"), [(30, 30, 2), (15, 40, 1), (110, 110, 2)])
def test_separated_clusters(rng, n, m, ways):
    result = energy_test(
        rng.normal(0, 0.1, (n, 2)), rng.normal(5, 0.1, (m, 2)), delta=0.5, precision=0.2, rng=0
    )
    truth.assert_agrees(result, math.log10(ways / math.comb(n + m, n)))


def test_p_below_the_smallest_float():
    result = energy_test(np.zeros(1000), np.ones(1000))
    assert result.log10_pvalue == pytest.approx(math.log10(2) - math.log10(math.comb(2000, 1000)))
    assert result.pvalue > 0
    assert 52 < result.sigma < 53


def test_negative_statistic_stays_negative(rng):
    x = rng.random((50, 2))
    result = energy_test(x, x + 1e-3, rng=0)
    assert result.statistic < 0
    assert result.pvalue > 0.9


@pytest.mark.parametrize("size", [40, 150])
def test_an_offset_changes_nothing(rng, size):
    # Multiples of 2⁻¹⁶ survive the offset exactly.
    x, y = (rng.integers(2**16, size=(size, 2)) / 2**16 + shift for shift in (0, 0.25))
    near, far = (energy_test(x + offset, y + offset, rng=0) for offset in (0, 1e9))
    assert far.statistic == pytest.approx(near.statistic, rel=1e-9)
    truth.assert_agrees(far, near.log10_pvalue, near.log10_pvalue_error)


def test_a_far_outlier_does_not_turn_splits_into_ties(rng):
    x, y = rng.normal(size=8), rng.normal(3, size=8)
    # In one dimension the distance kernel's T does not depend on how far out the last point is.
    near, far = (energy_test(x, np.r_[y, outlier], kernel="euclidean") for outlier in (10, 1e9))
    assert far.pvalue == pytest.approx(near.pvalue)
    assert far.pvalue < 0.05


def test_p_is_not_zero_when_no_resample_reaches_the_observed_value(rng):
    result = energy_test(rng.normal(size=40), rng.normal(9, size=40), method="plain", max_seconds=0.3, rng=0)
    assert result.upper_bound
    assert not result.converged
    assert 2 / math.comb(80, 40) <= result.pvalue < 1e-10


@pytest.mark.parametrize(
    ("column", "cut", "t"),
    # T by direct summation over all pairs.
    [("Q1", lambda q: q > 0, -8.624958564e-6), ("eta1", lambda eta: abs(eta) < 1.2, 0.01109566013)],
)
def test_cms_splits(column, cut, t):
    table = np.genfromtxt(truth.public("cms_Zmumu_Run2011A_masses.csv"), delimiter=",", names=True)
    events, first = np.column_stack([table["pt1"], table["M"]]), cut(table[column])
    result = energy_test(events[first], events[~first], delta=5, rng=0)
    assert result.statistic == pytest.approx(t, rel=1e-8)
    assert result.sigma > 15 if t > 0 else result.pvalue > 0.3


def test_background_check_value():
    table = np.genfromtxt(
        truth.public("pymanet_nocp_with_background.csv"), delimiter=",", skip_header=1, dtype=str
    )
    x, bx, by = (
        table[(table[:, 0] == sample) & (table[:, 1] == role), 2:].astype(float)
        for sample, role in (("1", "mix"), ("1", "bkgonly"), ("2", "bkgonly"))
    )
    # By direct summation of Manet's formula (arXiv:1612.04705), with coincident pairs kept.
    assert energy_test(x[:5], x[:5], delta=10).statistic == pytest.approx(-0.089016543501)
    subtracted = energy_test(x[:5], x[:5], delta=10, background=(bx[:3], by[:3]), purity=0.6)
    assert subtracted.statistic == pytest.approx(-0.391611847940)
