"""T by plain summation over pairs. This is the truth that the fast routes are tested against."""

import numpy as np

from tailboot.arrays import Floats
from tailboot.kernels.functions import Kernel


def direct_statistic(x: Floats, y: Floats, kernel: Kernel) -> float:
    """Equation (1) of Gillam and Lester. Equal events at different positions do pair."""
    return _mean_within(x, kernel) / 2 + _mean_within(y, kernel) / 2 - float(kernel(x, y).mean())


def _mean_within(events: Floats, kernel: Kernel) -> float:
    values = kernel(events, events)
    np.fill_diagonal(values, 0)
    return float(values.sum()) / (len(events) * (len(events) - 1))
