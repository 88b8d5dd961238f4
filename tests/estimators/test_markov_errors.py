"""The appendix's uncertainty, and the chain's diagnostics."""

import itertools

import numpy as np
import pytest
from scipy import signal

from tailboot.estimators.recipe.density import chain_histogram, chi_square, plain_histogram
from tailboot.estimators.recipe.diagnostics import autocorrelation_time, crossings, flatness
from tailboot.estimators.recipe.markov import count_covariance, transition_matrix


@pytest.mark.parametrize("steps", [1, 2, 7])
def test_covariance_matches_a_sum_over_every_path(rng, steps):
    transition = rng.dirichlet(np.ones(3), 3).T
    stationary = np.linalg.matrix_power(transition, 500)[:, 0]
    paths = np.array(list(itertools.product(range(3), repeat=steps)))
    probability = stationary[paths[:, 0]] * transition[paths[:, 1:], paths[:, :-1]].prod(axis=1)
    counts = (paths[:, :, None] == np.arange(3)).sum(axis=1)
    assert count_covariance(transition, steps) == pytest.approx(
        np.cov(counts.T, aweights=probability, bias=True)
    )


def test_transitions_divide_by_the_steps_out():
    assert transition_matrix(np.array([0, 0, 1, 0, 1]), 2) == pytest.approx(
        np.array([[1 / 3, 1], [2 / 3, 0]])
    )


def test_errors_match_replicates_when_the_bins_are_markov(rng):
    states, paths = np.zeros(400, int), []
    for _ in range(4200):
        states = np.clip(states + rng.integers(-1, 2, 400), 0, 4)
        paths.append(states)
    edges = np.array([0.0, 1.5, 2.5, 4.0])  # States 0 and 4 are outside the range.
    found = [chain_histogram(path - 0.1 + 0.05 * path, 0.7 * path, edges) for path in np.array(paths)[200:].T]
    true = np.exp(-0.7 * np.arange(5)) / np.exp(-0.7 * np.arange(5)).sum()
    density = np.array([histogram.density for histogram in found])
    assert density.mean(axis=0) * np.diff(edges) == pytest.approx(true[1:4], rel=0.02)
    # 400 replicates give a spread to 3.5%.
    assert np.mean([histogram.density_error for histogram in found], axis=0) == pytest.approx(
        density.std(axis=0), rel=0.14
    )


def test_each_state_has_its_own_weight():
    histogram = chain_histogram(np.array([0.1, 0.9, 1.5]), np.log([1.0, 4.0, 2.0]), np.array([0.0, 1, 2]))
    assert histogram.density == pytest.approx([1.25 / 1.75, 0.5 / 1.75])


@pytest.mark.parametrize(
    "t", [np.full(500, 0.55), np.linspace(0.01, 0.99, 500), np.array([0.5]), np.tile([0.35, 0.45], 200)]
)
def test_chain_that_never_mixed_is_flagged_with_large_errors(t):
    histogram = chain_histogram(t, np.zeros(len(t)), np.linspace(0, 1, 11))
    assert set(histogram.flags) == {"unmixed", "unvisited"}
    assert np.isfinite(histogram.covariance).all()
    assert (histogram.density_error >= np.maximum(0.999 * histogram.density, 1e-3)).all()


def test_unvisited_bin_of_a_mixed_chain_is_flagged(rng):
    histogram = chain_histogram(rng.choice([0.05, 0.3, 0.95], 1000), np.zeros(1000), np.linspace(0, 1, 5))
    assert histogram.flags[1:-1] == ("", "", "unvisited", "")
    assert histogram.density[2] == 0 < histogram.density_error[2]


def test_chi_square_has_its_degrees_of_freedom(rng):
    edges, shares = np.arange(6.0), np.array([1, 5, 10, 6, 4, 3, 1]) / 30
    fits = [
        chi_square(*(plain_histogram(rng.multinomial(n, shares), edges) for n in (3000, 9000)))
        for _ in range(400)
    ]
    assert np.mean(fits, axis=0) == pytest.approx([4, 4], abs=4 * np.sqrt(8 / 400))


def test_diagnostics(rng):
    assert crossings(np.array([0.5, 0, 0.5, 0, 1, 0.5, 1, 0, 0.5]), 0.1, 0.9) == 2
    assert autocorrelation_time(signal.lfilter([1], [1, -0.9], rng.normal(size=400_000))) == pytest.approx(
        19, rel=0.12
    )
    assert (flatness(np.array([10, 40, 20])), flatness(np.array([3, 0]))) == (4, np.inf)
