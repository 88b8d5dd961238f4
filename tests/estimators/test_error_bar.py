"""The error bar is true, and a run that cannot vouch for its answer says so."""

import math

import numpy as np
import pytest
from scipy import stats

import truth
from benchmarks.splitting import splitting_log10_pvalue
from tailboot import InputError, energy_test
from tailboot.estimators.chain.tours import widening
from tailboot.nulls.forms import energy


def test_coverage_and_bias_over_replicates():
    cases = [
        ([30, 10, 20], [12, 30, 18], "permutation"),
        ([25, 3, 2], [30, 50, 50], "permutation"),
        ([33, 7], [9, 31], "bootstrap"),
    ]
    pulls = []
    for a, b, null in cases:
        exact = truth.few_point_log10_pvalue(a, b, null)
        for _ in range(40):
            result = energy_test(
                truth.copies(a), truth.copies(b), delta=0.5, null=null, method="chain", rng=len(pulls)
            )
            assert result.converged
            pulls.append((result.log10_pvalue - exact) / result.log10_pvalue_error)
    for width, nominal in ((1, 0.6827), (2, 0.9545)):
        assert stats.binomtest(int(np.sum(np.abs(pulls) < width)), len(pulls), nominal).pvalue > 1e-3
    assert abs(np.mean(pulls)) < 3.5 * stats.sem(pulls)


@pytest.mark.parametrize(("batches", "arrivals"), [(48, 200), (100, 400)])
def test_widening_restores_two_sigma_coverage_of_a_measured_error(rng, batches, arrivals):
    """Each batch holds a Poisson number of exponential stays, so its mean is known."""
    stays = rng.gamma(rng.poisson(arrivals / batches, (60_000, batches)))
    miss = np.abs(np.log(stays.mean(axis=1) * batches / arrivals))
    error = stats.sem(stays, axis=1) / stays.mean(axis=1)
    widened = error * widening(batches, np.array(arrivals))
    assert np.mean(miss < 2 * error) < 0.9545 - 0.002
    assert np.mean(miss < 2 * widened) == pytest.approx(0.9545, abs=0.005)


def test_plain_resampling_is_calibrated():
    a, b = [20, 12], [11, 21]
    runs = [
        energy_test(truth.copies(a), truth.copies(b), delta=0.5, method="plain", rng=seed)
        for seed in range(200)
    ]
    pulls = [
        (run.log10_pvalue - truth.few_point_log10_pvalue(a, b, "permutation")) / run.log10_pvalue_error
        for run in runs
    ]
    assert stats.kstest(pulls, "norm").pvalue > 1e-3


@pytest.mark.parametrize("null", ["permutation", "bootstrap"])
@pytest.mark.parametrize("kernel", ["gaussian", "euclidean"])
def test_chain_matches_brute_force_on_heavy_tails(rng, null, kernel):
    x, y = rng.standard_t(2, (25, 2)) + 0.8, rng.standard_t(2, (60, 2))
    chain, plain = (
        energy_test(x, y, null=null, kernel=kernel, method=method, rng=0) for method in ("chain", "plain")
    )
    assert plain.pvalue < 0.05
    truth.assert_agrees(chain, plain.log10_pvalue, plain.log10_pvalue_error)


def test_chain_matches_independent_splitting(rng):
    x, y = rng.random((40, 3)), rng.random((60, 3)) + np.array([0.55, 0, 0])
    result = energy_test(x, y, delta=0.5, method="chain", rng=0)
    assert result.sigma > 6
    truth.assert_agrees(result, *splitting_log10_pvalue(x, y, 0.5, replicates=12, particles=200))


def test_p_is_uniform_under_a_true_null(rng):
    p = [energy_test(rng.normal(size=(20, 2)), rng.normal(size=(30, 2)), rng=rng).pvalue for _ in range(200)]
    assert stats.kstest(p, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("a", "b", "null"),
    [
        ([2, 2, 1, 1, 14], [40, 40, 40, 39, 1], "permutation"),  # Outliers overtake the bulk's mode.
        ([0, 0, 24], [40, 40, 2], "permutation"),  # So does one direction of an unequal split.
        ([14, 0], [2, 120], "bootstrap"),  # A rare point, drawn many times.
    ],
)
def test_separate_modes_are_found(a, b, null, seed):
    result = energy_test(truth.copies(a), truth.copies(b), delta=0.5, null=null, method="chain", rng=seed)
    truth.assert_agrees(result, truth.few_point_log10_pvalue(a, b, null))


def test_a_mode_that_cannot_be_reached_gives_a_valid_bound(monkeypatch):
    monkeypatch.setattr("tailboot.estimators.chain.learnt.MOST_BRIDGES", 0)
    a, b = [0, 0, 24], [40, 40, 2]
    result = energy_test(truth.copies(a), truth.copies(b), delta=0.5, method="chain", rng=0)
    assert (result.converged, result.upper_bound) == (False, True)
    assert "separate mode" in result.warnings[0]
    assert truth.few_point_log10_pvalue(a, b, "permutation") < result.log10_pvalue < -5


@pytest.mark.parametrize("method", ["auto", "tilted", "chain", "plain", "paper"])
@pytest.mark.parametrize("seconds", [1e-6, 0.2])
def test_time_limit_gives_a_reason_and_no_wrong_number(rng, method, seconds):
    x, y = rng.normal(0, 0.1, (60, 2)), rng.normal(5, 0.1, (60, 2))
    result = energy_test(x, y, method=method, precision=0.001, max_seconds=seconds, rng=0)
    exact = math.log10(2 / math.comb(120, 60))
    assert method in (result.method, "auto") and not result.converged
    assert result.warnings
    assert result.statistic == pytest.approx(truth.statistic(x, y, truth.gaussian(result.delta)))
    assert (
        result.log10_pvalue >= exact
        if result.upper_bound
        else abs(result.log10_pvalue - exact) < 3 * result.log10_pvalue_error
    )


@pytest.mark.parametrize(("shift", "method"), [(0.03, "plain"), (0.3, "tilted"), (0.3, "chain")])
def test_a_seed_gives_one_result_on_any_number_of_threads(rng, shift, method):
    x, y = rng.random((150, 2)), rng.random((150, 2)) + shift
    one, three, other = (
        energy_test(x, y, method=method, rng=seed, threads=threads, precision=0.3)
        for seed, threads in ((1, 1), (1, 3), (2, 3))
    )
    assert one.method == method
    assert one == three
    assert one.log10_pvalue != other.log10_pvalue


def test_reported_seed_repeats_the_run(rng):
    x, y = rng.random((2, 40, 2))
    first = energy_test(x, y)
    assert energy_test(x, y, rng=first.seed) == first


def test_tail_curve_and_critical_value_match_enumeration():
    a, b = [60, 50, 40], [52, 55, 43]
    values, probability = truth.few_point_null(a, b, "permutation")
    ranked = np.argsort(-values)
    critical = values[ranked][np.searchsorted(np.cumsum(probability[ranked]), stats.norm.sf(5))]
    for method in ("exact", "tilted", "chain"):
        result = energy_test(
            truth.copies(a), truth.copies(b), delta=0.5, method=method, critical_sigma=5, rng=0
        )
        # T is discrete here, which blurs the critical value by about 1%.
        assert result.critical_value == pytest.approx(
            critical, abs=4 * result.critical_value_error + 0.01 * critical
        )
        exact = np.log10([probability[values >= level - 1e-12].sum() for level in result.tail.statistic])
        assert (np.abs(result.tail.log10_pvalue - exact) <= 4 * result.tail.log10_pvalue_error + 1e-6).all()
    with pytest.raises(InputError, match="does not cover 30 sigma"):
        result.tail.critical_value(30)


def test_papers_recipe_is_near_the_truth_and_warns_of_its_error(rng):
    x, y = rng.random((100, 3)), rng.random((100, 3)) + np.array([0.3, 0, 0])
    paper, learnt = (
        energy_test(x, y, delta=0.5, null="bootstrap", method=method, rng=0) for method in ("paper", "chain")
    )
    assert "too small" in paper.warnings[-1]
    truth.assert_agrees(learnt, paper.log10_pvalue, 2 * paper.log10_pvalue_error)


def test_a_rounded_chain_keeps_the_ties_of_an_exact_tail(monkeypatch):
    monkeypatch.setattr(energy, "_UNCACHED", 0)
    kinds, walk = set(), energy.EnergyNull.new_tracker
    monkeypatch.setattr(energy.EnergyNull, "new_tracker", lambda null: kinds.add(null.unit > 0) or walk(null))
    a, b = [25, 3, 2], [100, 150, 150]
    results = [
        energy_test(*map(truth.copies, (a, b)), delta=0.5, method="chain", rng=seed) for seed in range(6)
    ]
    pulls = [
        (own.log10_pvalue - truth.few_point_log10_pvalue(a, b, "permutation")) / own.log10_pvalue_error
        for own in results
    ]
    assert kinds == {False, True} and abs(sum(pulls)) < 4 * len(pulls) ** 0.5


def test_a_tail_finer_than_the_rounding_is_walked_without_it(monkeypatch, rng):
    """Which events of a tight cluster are picked decides T only in its tenth digit."""
    monkeypatch.setattr(energy, "_UNCACHED", 0)
    near, far = np.sort(rng.normal(size=30))[:, None] * 1e-5, rng.normal(size=(30, 1)) * 1e-9 + 40
    x, y = near[[12, 13, 15]], np.r_[np.delete(near, [12, 13, 15], axis=0)[:12], far, far + 1e-9]
    exact, chain = (energy_test(x, y, delta=0.5, method=own, rng=0) for own in ("exact", "chain"))
    assert exact.pvalue < 0.5 * math.comb(15, 3) / math.comb(75, 3)
    truth.assert_agrees(chain, exact.log10_pvalue)
