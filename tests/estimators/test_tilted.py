"""The tilted sampler against enumeration and the chain, and its safeguards."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import truth
from benchmarks.continuous_cases import continuous_cases
from benchmarks.exact_cases import exact_case
from tailboot import InputError, energy_test, k_sample_test, tail_probability
from tailboot.estimators.tilted import checks, sampler, sphere
from tailboot.estimators.tilted.proposal import Proposal
from tailboot.nulls.landscapes.interface import FEW_EVENTS
from tailboot.resampling.tilts.splits import Splits

CONTINUOUS = {name: case for name, *case in continuous_cases()}
# A small sample that lies in a rare cluster, beside a mode of about the same mass that grows out of the bulk.
TWO_MODES = [2, 2, 1, 1, 14], [40, 40, 40, 39, 1]


def tilted(a, b, **options):
    result = energy_test(truth.copies(a), truth.copies(b), **{"delta": 0.5, "method": "tilted"} | options)
    assert result.method == "tilted" or "method" in options
    return result


def calibrated(pulls):
    """Of 400 pulls. The limits on their spread are over three errors from both 1 and 1.3."""
    return 0.88 < np.std(pulls) < 1.15 and abs(np.mean(pulls)) < 3.5 * stats.sem(pulls)


def test_coverage_and_bias_over_replicates(monkeypatch):
    monkeypatch.setattr(sampler, "rung_points", lambda *_: ([], 0))  # The curve would only take time.
    pulls = []
    for a, b, null in [
        ([50, 10, 20], [12, 40, 28], "permutation"),
        ([55, 8, 7], [60, 100, 100], "permutation"),
        ([60, 20], [25, 55], "bootstrap"),
        ([25, 3, 2], [30, 50, 50], "permutation"),
    ]:
        exact = truth.few_point_log10_pvalue(a, b, null)
        for index in range(120 if sum(a) > FEW_EVENTS else 40):  # Walks make the last case dear.
            with monkeypatch.context() as patch:
                if index % 2:  # As for a large kernel matrix, most draws are judged by the features alone.
                    patch.setattr(sampler, "summing_rate", lambda proposal: 0.7)
                result = tilted(a, b, null=null, rng=len(pulls))
            assert result.converged
            pulls.append((result.log10_pvalue - exact) / result.log10_pvalue_error)
    assert calibrated(pulls)
    assert not calibrated(1.3 * np.array(pulls))


def test_the_coverage_test_nearly_always_sees_errors_that_are_too_small(rng):
    trials = rng.normal(size=(2000, 400))
    assert np.mean([calibrated(pulls) for pulls in trials]) > 0.99
    assert np.mean([calibrated(1.3 * pulls) for pulls in trials]) < 0.01


@pytest.mark.parametrize(
    ("a", "b", "null"),
    [
        (*TWO_MODES, "permutation"),
        ([0, 0, 24], [40, 40, 2], "permutation"),
        ([11, 27, 1], [1, 1, 50], "permutation"),
        ([14, 0], [2, 120], "bootstrap"),
    ],
)
def test_separate_and_saturated_modes_are_found(a, b, null):
    truth.assert_agrees(tilted(a, b, null=null, rng=0), truth.few_point_log10_pvalue(a, b, null))


def test_forty_sigma():
    result = tilted([900, 100], [130, 870], rng=0)
    exact = np.logaddexp.reduce(stats.hypergeom.logpmf(np.arange(900, 1001), 2000, 1030, 1000)) + math.log(2)
    assert result.sigma > 35
    truth.assert_agrees(result, exact / math.log(10))


@pytest.mark.parametrize(
    "name",
    [
        "100-D",
        "Cauchy, distances",
        "Narrow, 2-D",
        "Weights",
        "Uneven weights",
        "Background",
        "Scan",
        "Three batches",
    ],
)
def test_it_agrees_with_the_chain(name):
    x, y, options = CONTINUOUS[name]
    result = energy_test(x, y, precision=0.05, rng=0, **options)
    chain = energy_test(x, y, method="chain", rng=0, **options)
    assert result.method == "tilted"
    truth.assert_agrees(result, chain.log10_pvalue, chain.log10_pvalue_error)


def test_every_storage_gives_one_tail(rng):
    x, y = rng.random((500, 2)) + 0.07, rng.random((700, 2))
    # The first kernel is factored. The second is the same, but is held whole or else streamed.
    ways = [("gaussian", 0.005), (truth.gaussian(0.4), 1), (truth.gaussian(0.4), 1e-5)]
    first, *others = (
        energy_test(
            x, y, kernel=kernel, delta=0.4, memory_gib=room, method="tilted", precision=0.15, rng=seed
        )
        for seed, (kernel, room) in enumerate(ways)
    )
    assert first.sigma > 5
    assert {own.method for own in (first, *others)} == {"tilted"}
    for other in others:
        truth.assert_agrees(other, first.log10_pvalue, first.log10_pvalue_error)


def test_equal_groups_have_every_copy_of_a_mode_counted(rng):
    groups = np.repeat(range(4), 6)
    events = 4 * np.eye(4)[groups] + rng.normal(0, 0.2, (24, 4))
    ways = math.factorial(24) / math.factorial(6) ** 4
    result = k_sample_test(events, groups, method="tilted", rng=0)
    assert result.method == "tilted"
    truth.assert_agrees(result, math.log10(24 / ways))


def test_the_curve_runs_from_the_bulk_to_the_observed_value():
    a, b = [95, 20, 55], [20, 85, 65]
    values, probability = truth.few_point_null(a, b, "permutation")
    curve = (result := tilted(a, b, rng=0)).tail
    exact = np.log10([probability[values >= level].sum() for level in curve.statistic])
    assert (np.abs(curve.log10_pvalue - exact) <= 4 * curve.log10_pvalue_error + 1e-9).all()
    assert curve.log10_pvalue[0] > -0.3
    assert curve.statistic[-1] == pytest.approx(result.statistic)
    assert np.diff(stats.norm.isf(10 ** curve.log10_pvalue[1:])).max() < 0.45 * result.sigma


@pytest.mark.parametrize("sigma", [5, 8, 10])
def test_a_critical_value_between_the_curves_points_has_a_true_error(sigma):
    a, b = [95, 10, 45], [10, 85, 55]
    values, probability = truth.few_point_null(a, b, "permutation")
    ranked = np.argsort(-values)
    exact = values[ranked][np.searchsorted(np.cumsum(probability[ranked]), stats.norm.sf(sigma))]
    careful = tilted(a, b, critical_sigma=sigma, rng=0)
    rough = tilted(a, b, rng=0).tail.critical_value(sigma)
    for value, error in ((careful.critical_value, careful.critical_value_error), rough):
        # T is discrete here, which blurs the critical value by about 1%.
        assert value == pytest.approx(exact, abs=3 * error + 0.01 * exact)
    # Asking for the level spends draws there, which the curve alone does not.
    assert careful.critical_value_error < rough[1]


def test_a_critical_value_below_the_observed_one_leaves_the_curve_whole():
    result = tilted([95, 20, 55], [20, 85, 65], critical_sigma=4, rng=0)
    assert result.critical_value < result.statistic == pytest.approx(result.tail.statistic[-1])


@pytest.mark.parametrize("method", ["tilted", "auto"])
def test_a_mode_left_out_of_the_proposal_is_noticed(monkeypatch, method):
    with_modes = Proposal.with_modes

    def only_the_second(proposal, modes, window=math.inf):
        return proposal if proposal.shells else with_modes(proposal, modes[1:2], window)

    monkeypatch.setattr(Proposal, "with_modes", only_the_second)
    monkeypatch.setattr("tailboot.procedures.running.automatic.INSTANT", 0)
    result = tilted(*TWO_MODES, method=method, rng=0)
    exact = truth.few_point_log10_pvalue(*TWO_MODES, "permutation")
    if method == "auto":
        assert result.method == "chain"
        truth.assert_agrees(result, exact)
    else:
        assert (result.converged, result.upper_bound) == (False, True)
        assert "a mode that its draws would miss" in result.warnings[0]
        assert result.log10_pvalue >= exact


@pytest.mark.parametrize("rarer", [3, 4])
def test_a_mode_whose_directions_are_seldom_kept_is_drawn_or_the_run_is_flagged(monkeypatch, rarer):
    """A narrow mode holds two fifths of p, and a run of the usual length would often not see it."""
    tune, (x, y, options, exact) = sampler.tune, exact_case("Signed weights", 1533)

    def starved(*arguments):
        proposal, spent = tune(*arguments)
        shells = [
            replace(own, log_cutoff=own.log_cutoff + rarer * (own.theta > 0.8)) for own in proposal.shells
        ]
        return replace(proposal, shells=tuple(shells)), spent

    monkeypatch.setattr(sampler, "tune", starved)
    results = [energy_test(x, y, method="tilted", rng=seed, **options) for seed in range(12)]
    assert {result.method for result in results} == {"tilted"}
    assert rarer > 3 or any(result.converged for result in results)  # The others would take too long.
    for result in results:
        if result.converged:
            truth.assert_agrees(result, exact.log10_pvalue)


def test_a_sample_with_no_heavy_event_is_not_overlooked():
    """Those resamples hold most of p, and T jumps as the last heavy event leaves."""
    x, y, options, exact = exact_case("Uneven weights", 3299)
    for seed in range(10):
        result = energy_test(x, y, method="tilted", rng=seed, **options)
        assert (result.method, result.upper_bound) == ("tilted", True)
        assert result.log10_pvalue >= exact.log10_pvalue


def test_one_event_that_outweighs_the_rest_sends_auto_to_the_chain(monkeypatch):
    monkeypatch.setattr("tailboot.procedures.running.automatic.INSTANT", 0)
    x, y = truth.copies([30, 6, 4]), truth.copies([20, 50, 60, 1])
    options = {"weights": (np.ones(40), np.r_[np.ones(130), 600]), "delta": 0.5, "rng": 0}
    forced, auto, exact = (energy_test(x, y, method=own, **options) for own in ("tilted", "auto", "exact"))
    assert any("nearly all the weight" in warning for warning in forced.warnings)
    assert auto.method == "chain"
    truth.assert_agrees(auto, exact.log10_pvalue)


@pytest.mark.parametrize(("error", "words"), [(-7, "far more of the tail"), (4, "far less of the tail")])
def test_draws_that_are_far_from_the_pilot_are_flagged(monkeypatch, error, words):
    tune = sampler.tune

    def misled(*arguments):
        proposal, spent = tune(*arguments)
        return proposal.with_mass(proposal.log_mass + error), spent

    monkeypatch.setattr(sampler, "tune", misled)
    monkeypatch.setattr(checks, "review", lambda *_: ([], -math.inf))
    assert words in tilted([50, 10, 20], [12, 40, 28], rng=0).warnings[0]


def test_a_pilot_that_overstates_a_small_mode_does_not_hide_the_large_one(monkeypatch):
    def first_misleads(proposal, window, stream):
        monkeypatch.undo()
        least = min(proposal.shells, key=lambda shell: shell.log_mass)
        assert least.log_mass < proposal.log_mass - 2
        return sampler.tune(replace(proposal, shells=(least,)), window, stream)[0].with_mass(0.0), 0

    monkeypatch.setattr(sampler, "tune", first_misleads)
    a, b = [16, 1, 3], [60, 100, 100]
    truth.assert_agrees(tilted(a, b, rng=0), truth.few_point_log10_pvalue(a, b, "permutation"))


@pytest.mark.parametrize(("dimension", "size"), [(2, 0.5), (3, 40.0), (200, 30.0), (200, 900.0)])
def test_directions_follow_their_densities(rng, dimension, size):
    angle = np.linspace(0, math.pi, 200_001)[1:-1]
    log_area = (dimension - 2) * np.log(np.sin(angle))
    log_density = size * np.cos(angle) + log_area
    by_quadrature = np.logaddexp.reduce(log_density) - np.logaddexp.reduce(log_area)
    assert sphere.log_mean_exp(dimension, np.array([size]))[0] == pytest.approx(by_quadrature, abs=1e-4)

    drawn = sphere.draw_around(np.tile(size * np.eye(dimension)[0], (2000, 1)), rng)
    cumulative = np.cumsum(np.exp(log_density - np.logaddexp.reduce(log_density)))
    assert stats.kstest(np.interp(np.arccos(drawn[:, 0]), angle, cumulative), "uniform").pvalue > 1e-3


def test_a_caps_density_is_that_of_its_draws(rng):
    axes = stats.ortho_group.rvs(4, random_state=rng)
    cap = sphere.Cap.of(axes[:, 0], axes, np.array([0, 1, 4, 9.0]))
    drawn = cap.draw(50_000, rng)
    weights = np.exp(-sphere.log_densities([cap], drawn)[0])
    for values, uniform in ((weights, 1), (weights * drawn[:, 0], 0), (weights * drawn[:, 1] ** 2, 1 / 4)):
        assert abs(values.mean() - uniform) < 4 * stats.sem(values)


def test_other_statistics_are_refused():
    with pytest.raises(InputError, match="sums a kernel over pairs"):
        tail_probability((np.arange(30), np.arange(30) + 9), lambda a, b: a.sum(), method="tilted")


def test_a_rough_normaliser_does_not_mislead_the_pilot(monkeypatch):
    """Its error adds up over hundreds of strata. Here it is made too large by hand."""
    tilt = Splits.tilt
    monkeypatch.setattr(Splits, "tilt", lambda *given: (own := tilt(*given))._replace(log_m=own.log_m + 4))
    a, b = [60, 20], [25, 55]
    result = energy_test(truth.copies(a), truth.copies(b), delta=0.5, method="tilted", rng=0)
    truth.assert_agrees(result, truth.few_point_log10_pvalue(a, b, "permutation"))


def test_a_search_that_eats_the_time_leaves_the_rest_to_plain_draws(monkeypatch, rng):
    def endless(landscape, *_):
        while True:
            landscape.workers.check()

    x, y = rng.normal(size=(600, 2)) + 0.3, rng.normal(size=(600, 2))
    options = {"kernel": "euclidean", "memory_gib": 1e-4, "rng": 0}  # The chain cannot run.
    monkeypatch.setattr(sampler, "find_modes", endless)
    result = energy_test(x, y, max_seconds=6, **options)
    assert (result.method, result.upper_bound) == ("plain", True)


@pytest.mark.parametrize(("power", "shift", "method"), [(0, 0.07, "chain"), (-0.5, 0.25, "tilted")])
def test_auto_does_not_tilt_among_hundreds_of_equal_directions(rng, power, shift, method):
    scales = np.arange(1, 1001.0) ** power
    x, y = (rng.normal(mean, 1, (size, 1000)) * scales for mean, size in ((shift, 100), (0, 200)))
    result = energy_test(x, y, precision=0.3, rng=0)
    assert (result.method, result.converged) == (method, True)
