"""A few events against many: counted tails against plain sums, and the walks that check a tilted run."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist

import truth
from tailboot import InputError, energy_test, k_sample_test, screen
from tailboot.estimators import exact
from tailboot.estimators.tilted import checks, sampler
from tailboot.procedures.running import automatic
from tailboot.resampling.registry import SCHEMES
from tailboot.runtime.streams import Stream


@pytest.fixture
def counting(monkeypatch):
    """Makes method="exact" count, where it would list so small a null."""
    monkeypatch.setattr(exact, "BRIEF_SECONDS", 0)
    monkeypatch.setattr(exact, "_enumeration_seconds", lambda null: math.inf)


def close_triple(seed, size=200):
    """Three of the events nearest to one, among skewed ones in 30-D: a tail of scattered subsets."""
    rng = np.random.default_rng(seed)
    events = np.exp(rng.normal(size=(size, 30)) / 2)
    ranks = np.argsort(np.argsort(cdist(events[:1], events)[0])) + 1.5 * rng.normal(size=size)
    return events[np.argsort(ranks)], float(np.median(pdist(events)))


def triples_log10_pvalue(events, delta):
    """Of the first three events, from T of every triple."""
    k = np.exp(-truth.distances(events, events) / delta) * (1 - np.eye(len(events)))
    a, b, c = np.array(list(itertools.combinations(range(len(events)), 3))).T
    within, sums, m = 2 * (k[a, b] + k[a, c] + k[b, c]), k.sum(axis=1), len(events) - 3
    across = sums[a] + sums[b] + sums[c] - within
    t = within / 12 + (k.sum() - 2 * across - within) / (2 * m * (m - 1)) - across / (3 * m)
    return math.log10(np.mean(t >= t[0] - 1e-12))


@pytest.mark.parametrize("seed", range(3))
def test_auto_counts_the_tail_of_three_events(seed):
    events, delta = close_triple(seed)
    expected, options = triples_log10_pvalue(events, delta), {"kernel": "laplace", "delta": delta, "rng": 0}
    result = energy_test(events[:3], events[3:], **options)
    (row,) = screen(events, np.arange(len(events)) < 3, control=False, **options).itertuples()
    for found in (result, row):
        assert (found.method, found.log10_pvalue) == ("exact", pytest.approx(expected, abs=1e-9))
    assert result.tail.log10_pvalue[0] > -0.1
    assert result.tail.statistic[-1] == pytest.approx(result.statistic)


@pytest.mark.parametrize("seed", range(12))
def test_counts_equal_a_list_of_every_split(counting, seed):
    """With ties, strata whose larger group differs, and either sample the smaller."""
    rng, psi = np.random.default_rng(seed), truth.gaussian(1.0)
    events, n = np.round(rng.normal(size=(12, 2)), seed % 2), int(rng.integers(2, 11))
    events[:n] += seed % 3
    strata = rng.integers(1 + seed % 3, size=12)
    values = [
        truth.statistic(events[a], events[b], psi)
        for a, b in truth.splits(12, n)
        if sorted(strata[a]) == sorted(strata[:n])
    ]
    result = energy_test(events[:n], events[n:], delta=1.0, strata=(strata[:n], strata[n:]), method="exact")
    assert result.pvalue == pytest.approx(np.mean(np.array(values) >= values[0] - 1e-12))


@pytest.mark.parametrize("sizes", [(2, 3, 5), (3, 3, 3), (1, 5, 1, 2)])
def test_counts_of_several_groups_equal_a_list_of_every_labelling(counting, rng, sizes):
    groups = np.repeat(range(len(sizes)), sizes)
    events = rng.normal(size=(len(groups), 2)) + groups[:, None]
    every = np.indices([len(sizes)] * len(groups), np.int8).reshape(len(groups), -1).T
    every = np.r_[groups[None], every[(np.sort(every) == groups).all(axis=1)]]
    between = sum((((every == g) @ events) ** 2).sum(axis=1) / size for g, size in enumerate(sizes))
    expected = np.mean(between[1:] >= between[0] - 1e-9)
    assert k_sample_test(events, groups, method="exact").pvalue == pytest.approx(expected)


def test_a_tail_too_large_to_count_is_refused_or_sampled(rng):
    x, y = rng.normal(size=(12, 3)) + 0.9, rng.normal(size=(400, 3))
    with pytest.raises(InputError, match="too many states"):
        energy_test(x, y, method="exact")
    assert energy_test(x, y, rng=0).method == "tilted"


def test_a_counted_tail_still_has_a_critical_value():
    events, _ = close_triple(0)
    result = energy_test(events[:5], events[5:], critical_sigma=3, rng=0)
    plain = energy_test(events[:5], events[5:], critical_sigma=3, method="chain", rng=0)
    error = math.hypot(result.critical_value_error, plain.critical_value_error)
    assert result.method == "exact"
    assert result.critical_value == pytest.approx(plain.critical_value, abs=4 * error)


@pytest.mark.parametrize("seed", range(3))
def test_tilted_draws_of_three_events_are_right_or_flagged(seed):
    events, delta = close_triple(seed)
    expected = triples_log10_pvalue(events, delta)
    result = energy_test(events[:3], events[3:], kernel="laplace", delta=delta, method="tilted", rng=seed)
    assert result.method == "tilted"
    if result.converged:
        truth.assert_agrees(result, expected)
    else:
        assert result.log10_pvalue >= expected


def test_walks_find_a_part_of_the_tail_that_no_listed_mode_leads_to(monkeypatch):
    """The tail has two mirrored halves, and the search is made to return the modes of one."""
    events = np.linspace(-1, 1, 120)
    x, y, search = events[:16:4], np.delete(events, np.s_[:16:4]), sampler.find_modes

    def one_side(landscape, *rest):
        place = events[landscape.law.point]
        return [mode for mode in search(landscape, *rest) if mode.means @ place < 0]

    monkeypatch.setattr(sampler, "find_modes", one_side)
    monkeypatch.setattr("tailboot.estimators.tilted.sphere._BEHIND", 1e-9)
    options = {"kernel": "sqeuclidean", "rng": 0}
    expected = energy_test(x, y, method="exact", **options).log10_pvalue
    assert energy_test(x, y, method="tilted", **options).upper_bound
    monkeypatch.setattr(checks, "needs_walk", lambda *_: False)
    unchecked = energy_test(x, y, method="tilted", **options)
    assert unchecked.method == "tilted"
    truth.assert_agrees(unchecked, expected - math.log10(2))


def test_walks_restore_a_weighted_bootstrap_that_is_starved_of_a_tenth_of_its_tail(monkeypatch):
    """On two points the tail has two sides. The search is made to miss the smaller, as are the probes."""
    x, y, heavy, search = truth.copies([26, 5]), truth.copies([60, 79]), 1.3, sampler.find_modes

    def sample(size):
        """For each count of the first point: its chance, the sample's own term, and its share of weight."""
        count = np.arange(size + 1)
        u, v = heavy * count, size - count
        pairs = u * (u - heavy) + v * (v - 1)
        own = (pairs + 2 * math.exp(-2) * u * v) / (2 * pairs + 4 * u * v)
        return stats.binom.pmf(count, size, 86 / 170), own, u / (u + v)

    (p, a, f), (q, b, g) = (part[:, None] for part in sample(31)), sample(139)
    t = a + b - 1 + (1 - math.exp(-2)) * (f + g - 2 * f * g)
    tail = p * q * (t >= t[26, 60] - 1e-12)
    missed = tail[f > g].sum() / tail.sum()
    assert 0.1 < missed < 0.15

    def larger_side(landscape, *rest):
        excess = landscape.law.in_group(0, np.array([-1.0, 1.0]))  # Of the light point, in x.
        return [m for m in search(landscape, *rest) if (m.means - landscape.law.null_mean) @ excess > 0]

    def mean_ratio():
        weights = [np.where(own[:, 0], 1, heavy) for own in (x, y)]
        options = {"weights": weights, "delta": 0.5, "null": "bootstrap", "method": "tilted"}
        results = [energy_test(x, y, rng=seed, **options) for seed in range(30)]
        ratios = [own.pvalue / tail.sum() for own in results if own.converged and own.method == "tilted"]
        assert len(ratios) >= 24
        return np.mean(ratios), stats.sem(ratios)

    monkeypatch.setattr(sampler, "find_modes", larger_side)
    monkeypatch.setattr(sampler, "rung_points", lambda *_: ([], 0))
    monkeypatch.setattr(checks.audit, "log_heavy_mass", lambda *_: -math.inf)
    monkeypatch.setattr("tailboot.estimators.tilted.sphere._BEHIND", 1e-9)
    ratio, error = mean_ratio()
    assert abs(ratio - 1) < 3 * error
    monkeypatch.setattr(checks, "needs_walk", lambda *_: False)
    ratio, error = mean_ratio()
    assert abs(ratio - (1 - missed)) < 3 * error < 1 - ratio


def test_a_flagged_run_is_counted_before_the_chain_is_tried(monkeypatch, rng):
    x, y = rng.normal(size=(20, 2)) + 8, rng.normal(size=(60, 2))
    estimate = sampler.TiltedRun.estimate
    monkeypatch.setattr(
        automatic.TiltedRun, "estimate", lambda *given: replace(estimate(*given), converged=False)
    )
    result = energy_test(x, y, rng=0)
    assert (result.method, result.pvalue) == ("exact", pytest.approx(1 / math.comb(80, 20)))


@pytest.mark.parametrize("null", ["permutation", "bootstrap"])
@pytest.mark.parametrize("sizes", [(9, 14), (5, 8, 10)])
@pytest.mark.parametrize("batches", [None, np.arange(23) % 4])
def test_orders_and_resamples_hold_the_same_events(rng, null, sizes, batches):
    scheme = SCHEMES[null](np.unique(rng.integers(15, size=23), return_inverse=True)[1], [sizes], batches)
    law, orders = scheme.law(int(scheme.pool.max()) + 1), scheme.draw(5, Stream(0).state())
    for order in orders:
        back = law.order_of(law.resample_of(order))
        held = [sorted(zip(scheme.stratum, scheme.group, own, strict=True)) for own in (order, back)]
        assert held[0] == held[1]
