"""From a biased chain back to the null."""

import numpy as np

from tailboot.arrays import Floats


def unweighted_tail(t: Floats, log_weight: Floats, level: float) -> float:
    """P(T ≥ level), from a chain that was drawn with these weights."""
    return float(np.average(t >= level, weights=np.exp(log_weight.min() - log_weight)))
