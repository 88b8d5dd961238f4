"""The uncertainty of a chain's histogram, from the appendix of Gillam and Lester.

It treats the sequence of bins as a Markov chain. Binned T is not quite one, and a short chain estimates its
transitions poorly; the coverage study measures what that costs.
"""

import numpy as np

from tailboot.arrays import Floats, Ints


def transition_matrix(states: Ints, size: int) -> Floats:
    """P[i, j], the share of the steps out of state j that went to i. Every state must have been visited.

    The source divides by a state's count, which includes the last entry, from which no step was taken.
    """
    counts = np.bincount(states[1:] * size + states[:-1], minlength=size * size).reshape(size, size)
    # A history that never returns to its start gives a chain with no unique equilibrium. One imagined
    # step from the end to the start joins it up.
    if not _all_connected(counts):
        counts[states[0], states[-1]] += 1
    matrix: Floats = counts / counts.sum(axis=0)
    return matrix


def count_covariance(transition: Floats, steps: int) -> Floats:
    """Cov[S_b, S_c] of the visits in `steps` states of a stationary chain: the source's equation (5)."""
    identity = np.eye(len(transition))
    pi = np.linalg.solve(identity - transition + 1, np.ones(len(transition)))
    q = transition - pi[:, None]
    resolvent = np.linalg.inv(identity - q)
    lags = steps * q @ resolvent - (q - np.linalg.matrix_power(q, steps + 1)) @ resolvent @ resolvent
    covariance: Floats = steps * (np.diag(pi) - np.outer(pi, pi)) + lags * pi + (lags * pi).T
    return covariance


def normalised_covariance(probability: Floats, counts: Floats, covariance: Floats) -> Floats:
    """Carry the counts' covariance through weighting and normalisation, to first order.

    The prefactor is the normalised estimate, where the source prints the raw count.
    """
    jacobian = probability[:, None] * (np.eye(len(counts)) - probability) / counts
    propagated: Floats = jacobian @ covariance @ jacobian.T
    return propagated


def _all_connected(counts: Ints) -> bool:
    reach = (counts > 0).astype(float)
    for _ in range(len(counts).bit_length()):
        reach = (reach + reach @ reach > 0).astype(float)
    return bool(reach.all())
