"""Weights, background, scans and contributions."""

import math

import numpy as np
import pytest
from scipy import stats

import truth
from tailboot import energy_test, event_contributions

PSI = truth.gaussian(0.3)


def run(feature, rng, shift=0.0, **options):
    x, y = rng.random((25, 2)), rng.random((35, 2)) + shift
    if feature == "largest contribution":
        return event_contributions(x, y, delta=0.3, sigmas=[1], rng=rng, **options).largest
    if feature == "weights":  # Some are negative, and they depend on position.
        options["weights"] = tuple(rng.normal(0.7 + events[:, 0], 0.7) for events in (x, y))
    if feature == "background":
        x, y = (np.where(rng.random((len(e), 1)) < 0.25, rng.normal(0.8, 0.2, e.shape), e) for e in (x, y))
        options |= {
            "background": (rng.normal(0.8, 0.2, (30, 2)), rng.normal(0.8, 0.2, (20, 2))),
            "purity": 0.75,
        }
    return energy_test(x, y, delta=[0.08, 0.3, 1] if feature == "scan" else 0.3, rng=rng, **options)


FEATURES = pytest.mark.parametrize("feature", ["weights", "background", "scan", "largest contribution"])


@FEATURES
def test_p_is_uniform_under_a_true_null(rng, feature):
    assert (
        stats.kstest([run(feature, rng, precision=0.3).pvalue for _ in range(100)], "uniform").pvalue > 1e-3
    )


@FEATURES
@pytest.mark.parametrize("null", ["permutation", "bootstrap"])
def test_chain_matches_plain_resampling(feature, null):
    chain, plain = (
        run(feature, np.random.default_rng(1), 0.2, null=null, method=method, precision=0.15)
        for method in ("chain", "plain")
    )
    assert plain.pvalue < 0.1
    truth.assert_agrees(chain, plain.log10_pvalue, plain.log10_pvalue_error)


@pytest.mark.parametrize("feature", ["scan", "largest contribution"])
def test_far_tail_is_reached(rng, feature):
    result = run(feature, rng, 0.7, precision=0.3)
    assert result.converged
    assert math.log10(1 / math.comb(60, 25)) - 0.5 < result.log10_pvalue < -7


def test_weights_travel_with_their_events(rng):
    pool, w = rng.random((12, 2)) + (np.arange(12) < 5)[:, None] * 0.4, np.r_[-0.2, rng.uniform(0.7, 2, 11)]
    t = np.array([truth.statistic(pool[i], pool[j], PSI, w[i], w[j]) for i, j in truth.splits(12, 5)])
    for method in ("exact", "chain"):
        result = energy_test(pool[:5], pool[5:], delta=0.3, weights=(w[:5], w[5:]), method=method, rng=0)
        assert result.statistic == pytest.approx(t[0])
        truth.assert_agrees(result, math.log10(np.mean(t >= t[0] - 1e-12)))


def test_weights_that_plainly_differ_are_warned_of(rng):
    x, y = rng.random((2, 100))
    assert not energy_test(x, y, weights=tuple(rng.exponential(size=(2, 100)))).warnings
    assert "not exchangeable" in energy_test(x, y, weights=(rng.exponential(size=100), None)).warnings[0]


def test_background_null_shuffles_each_stratum_at_the_pooled_purity(rng):
    main, side = rng.random((9, 2)), rng.random((6, 2))
    observed = truth.subtracted_statistic(main[:4], main[4:], side[:3], side[3:], 3.6, 3.0, PSI)
    t = [
        truth.subtracted_statistic(main[i], main[j], side[k], side[m], 4 * 6.6 / 9, 5 * 6.6 / 9, PSI)
        for i, j in truth.splits(9, 4)
        for k, m in truth.splits(6, 3)
    ]
    result = energy_test(main[:4], main[4:], delta=0.3, background=(side[:3], side[3:]), purity=(0.9, 0.6))
    assert (result.statistic, result.pvalue) == pytest.approx((observed, np.mean(np.array(t) >= observed)))
    assert "purities differ" in result.warnings[0]


def test_scan_pays_for_looking_but_no_more_than_bonferroni(rng):
    x, y, deltas = (
        np.r_[rng.random((70, 2)), rng.normal(0.5, 0.02, (30, 2))],
        rng.random((100, 2)),
        [0.05, 0.2, 1.0],
    )
    scan, singles = (
        energy_test(x, y, delta=deltas, rng=0),
        [energy_test(x, y, delta=delta, rng=0) for delta in deltas],
    )
    assert np.array(scan.scan) == pytest.approx(
        np.array([(single.delta, single.statistic) for single in singles])
    )
    best = min(singles, key=lambda single: single.pvalue)
    assert (scan.delta, scan.statistic) == pytest.approx((best.delta, best.statistic))
    assert best.log10_pvalue - 0.25 < scan.log10_pvalue < best.log10_pvalue + math.log10(3) + 0.25


@pytest.mark.parametrize("size", [60, 1100])
def test_contributions_follow_their_formula_and_find_a_bump(rng, size):
    x, y = np.r_[rng.random((size, 2)), rng.normal(0.2, 0.03, (50 + size // 8, 2))], rng.random((size, 2))
    psi, n, m = truth.gaussian(0.15), len(x), len(y)
    found = event_contributions(x, y, delta=0.15, sigmas=[2], rng=0)
    expected = [
        (psi(a, a).sum(axis=1) - 1) / (2 * len(a) * (len(a) - 1)) - psi(a, b).sum(axis=1) / (2 * n * m)
        for a, b in ((x, y), (y, x))
    ]
    assert found.table["contribution"].to_numpy() == pytest.approx(np.concatenate(expected), abs=1e-8)
    flagged = found.table["sigma"].to_numpy() == 2
    assert flagged[size:n].mean() > 0.8
    assert np.median(np.linalg.norm(np.r_[x, y][flagged] - 0.2, axis=1)) < 0.15


def test_contributions_sum_to_t_with_weights_or_background(rng):
    x, y, bx, by = rng.random((4, 20, 2))
    for options in (
        {"weights": tuple(rng.normal(1, 0.5, (2, 20)))},
        {"background": (bx, by), "purity": (0.8, 0.7)},
    ):
        found = event_contributions(x, y, sigmas=[1], rng=0, **options)
        assert found.table["contribution"].sum() == pytest.approx(energy_test(x, y, **options).statistic)


def test_thresholds_match_enumeration(rng):
    pool = rng.random((14, 2))
    k = PSI(pool, pool) - np.eye(14)
    largest = [
        max(
            np.abs(k[np.ix_(a, a)].sum(axis=1) / 84 - k[np.ix_(a, b)].sum(axis=1) / 98).max()
            for a, b in (split, split[::-1])
        )
        for split in truth.splits(14, 7)
    ]
    found = event_contributions(pool[:7], pool[7:], delta=0.3, sigmas=[1, 2], precision=0.03, rng=0)
    for sigma, (threshold, _) in found.thresholds.items():
        assert np.mean(np.array(largest) >= threshold) == pytest.approx(stats.norm.sf(sigma), rel=0.15)
