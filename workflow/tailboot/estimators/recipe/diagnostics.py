"""How well a chain mixed."""

import math

import numpy as np

from tailboot.arrays import Floats, Ints


def crossings(t: Floats, low: float, high: float) -> int:
    """Journeys from at or below `low` to at or above `high`, and back, each direction counted."""
    at_top = t[(t <= low) | (t >= high)] >= high
    return int(np.count_nonzero(at_top[1:] != at_top[:-1]))


def autocorrelation_time(t: Floats) -> float:
    """τ = 1 + 2Σρ, summed to the first lag beyond 5τ (Sokal's window). A constant chain has τ = ∞."""
    if np.ptp(t) == 0:
        return math.inf
    power = np.abs(np.fft.rfft(t - t.mean(), 2 * len(t))) ** 2
    covariance = np.fft.irfft(power)[: len(t)]
    tau = 2 * np.cumsum(covariance / covariance[0]) - 1
    window = int(np.argmax(np.arange(len(t)) >= 5 * tau))
    # A chain too short for its window sums back down towards zero; the peak is then the honest figure.
    return float(tau[: window + 1].max())


def flatness(counts: Ints) -> float:
    """K of the source's equation (3). A bin's count estimates f·p, so K is the counts' largest ratio."""
    return float(counts.max() / counts.min()) if len(counts) and counts.min() > 0 else math.inf
