"""A second estimator of the permutation tail, for cross-checks. It shares no code with tailboot.

It is textbook multilevel splitting with halving levels, on the full Gaussian kernel matrix.
"""

import math
from typing import Any

import numba
import numpy as np


def splitting_log10_pvalue(
    x: Any, y: Any, delta: float, replicates: int, particles: int
) -> tuple[float, float]:
    """The mean of independent replicates, and its standard error, as log₁₀."""
    events = np.concatenate([x, y])
    psi = np.exp(-((events[:, None] - events) ** 2).sum(axis=2) / (2 * delta**2))
    np.fill_diagonal(psi, 0)
    p = np.array([_split(psi, len(x), particles, seed) for seed in range(replicates)])
    return math.log10(p.mean()), p.std(ddof=1) / p.mean() / math.sqrt(replicates) / math.log(10)


def _statistic(within_x: float, x_to_all: float, total: float, n: int, m: int) -> float:
    within_y = total - 2 * x_to_all + within_x
    return within_x / (2 * n * (n - 1)) + within_y / (2 * m * (m - 1)) - (x_to_all - within_x) / (n * m)


_t: Any = numba.njit(_statistic)


def _wander(psi: Any, row_sums: Any, order: Any, n: int, level: float, steps: int) -> float:
    """Swap events between the samples, never letting T fall to `level`."""
    m, total = len(order) - n, row_sums.sum()
    to_x = np.zeros(len(order))
    for event in order[:n]:
        to_x += psi[event]
    within, to_all = to_x[order[:n]].sum(), row_sums[order[:n]].sum()
    for _ in range(steps):
        i, j = int(np.random.random() * n), n + int(np.random.random() * m)  # noqa: NPY002
        out, into = order[i], order[j]
        new_within = within + 2 * (to_x[into] - to_x[out] - psi[out, into])
        new_to_all = to_all + row_sums[into] - row_sums[out]
        if _t(new_within, new_to_all, total, n, m) > level:
            order[i], order[j], within, to_all = into, out, new_within, new_to_all
            for event in range(len(order)):
                to_x[event] += psi[into, event] - psi[out, event]
    return float(_t(within, to_all, total, n, m))


_move: Any = numba.njit(_wander)


def _split(psi: Any, n: int, particles: int, seed: int) -> float:
    rng, size, row_sums = np.random.default_rng(seed), len(psi), psi.sum(axis=1)
    _seed_numba(seed)
    observed = _move(psi, row_sums, np.arange(size), n, -math.inf, 0) - 1e-12
    orders = np.array([rng.permutation(size) for _ in range(particles)])
    p, level = 1.0, -math.inf
    while True:
        t = np.array([_move(psi, row_sums, order, n, level, 4 * size) for order in orders])
        # A level at a particle, not between two, makes the product of the shares unbiased.
        level = float(np.sort(t)[particles // 2 - 1])
        if level >= observed:
            return p * float(np.mean(t >= observed))
        p *= float(np.mean(t > level))
        orders = np.resize(rng.permutation(orders[t > level]), orders.shape)


_seed_numba: Any = numba.njit(lambda seed: np.random.seed(seed))  # noqa: NPY002
