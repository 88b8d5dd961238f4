"""Rank statistics for `tail_probability`, whose exact tails SciPy knows."""

from typing import Any

import numba
import numpy as np
from scipy.stats import rankdata


def ranks(x: Any, y: Any) -> list[Any]:
    return np.split(rankdata(np.r_[x, y]).astype(np.int64), [len(x)])


def _rank_sum(x: Any, y: Any) -> Any:
    return x.sum()


def _rank_sum_update(value: float, pooled: Any, i: int, j: int) -> Any:
    """Slot i is in the first sample and slot j in the second."""
    return value + pooled[i] - pooled[j]


def _kolmogorov_smirnov(x: Any, y: Any) -> int:
    """n·m·D, for ranks without ties."""
    steps = np.full(len(x) + len(y), -len(x))
    for rank in x:
        steps[rank - 1] = len(y)
    gap = widest = 0
    for step in steps:
        gap += step
        widest = max(widest, abs(gap))
    return widest


rank_sum, rank_sum_update, kolmogorov_smirnov = map(
    numba.njit, (_rank_sum, _rank_sum_update, _kolmogorov_smirnov)
)
