"""Every count vector of a permutation or bootstrap null, with its probability."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from tailboot.arrays import Floats, Ints
from tailboot.resampling.scheme import REDRAW, Scheme
from tailboot.runtime.jit import compiled


class _Choice(NamedTuple):
    """One independent part of a resample: `size` events taken from points with these `copies`."""

    size: int
    copies: Ints
    limits: Ints  # The most that can be taken of each point.


def count_states(scheme: Scheme, points: int) -> float:
    """How many count vectors there are; infinite when there are plainly too many to list."""
    total = 1.0
    for choice in _choices(scheme, points):
        if np.count_nonzero(choice.copies) * choice.size > 2_000_000 or points > 4000:
            return math.inf
        total *= _completions(choice)[0, choice.size]
    return total if total < 1e15 else math.inf


def enumerate_counts(scheme: Scheme, points: int, batch: int) -> Iterator[tuple[Floats, Floats]]:
    """Counts [state, group, point] and log-probabilities, `batch` states at a time."""
    choices = _choices(scheme, points)
    tables = [_completions(choice) for choice in choices]
    shape = [int(table[0, choice.size]) for choice, table in zip(choices, tables, strict=True)]
    log_factorial = gammaln(np.arange(max(len(scheme.pool), len(scheme.group)) + 1) + 1)
    for start in range(0, math.prod(shape), batch):
        ranks = np.unravel_index(np.arange(start, min(start + batch, math.prod(shape))), shape)
        groups, log_p = [], np.zeros(len(ranks[0]))
        for (size, copies, limits), table, rank in zip(choices, tables, ranks, strict=True):
            taken = np.zeros((len(rank), points), np.int64)
            _unrank(np.ascontiguousarray(rank), size, np.flatnonzero(limits), table, taken)
            groups.append(taken)
            log_p += log_factorial[size] - log_factorial[taken] @ np.ones(points)
            if scheme.kind == REDRAW:  # Multinomial.
                log_p += taken @ np.log(np.maximum(copies, 1) / copies.sum())
            else:  # Multivariate hypergeometric.
                groups.append(copies - taken)
                log_p += log_factorial[copies].sum() - log_factorial[groups[-1]] @ np.ones(points)
                log_p += log_factorial[copies.sum() - size] - log_factorial[copies.sum()]
        yield np.stack(groups, axis=1, dtype=float), log_p


def _choices(scheme: Scheme, points: int) -> list[_Choice]:
    choices = []
    for start, size, other, other_size in scheme.units.tolist():
        if scheme.kind == REDRAW:
            copies = np.bincount(scheme.pool[other : other + other_size], minlength=points)
            choices.append(_Choice(size, copies, size * (copies > 0)))
        else:
            copies = np.bincount(scheme.pool[start : other + other_size], minlength=points)
            choices.append(_Choice(size, copies, copies))
    return choices


def _completions(choice: _Choice) -> Floats:
    """table[i, k]: the ways to take k events from the i-th available point onward, capped at 10¹⁵."""
    limits = choice.limits[choice.limits > 0]
    table = np.zeros((len(limits) + 1, choice.size + 1))
    table[-1, 0] = 1
    for point in range(len(limits) - 1, -1, -1):
        # Python's integers, because the windows are differences of running sums that may be huge.
        running = np.cumsum(table[point + 1].astype(np.int64).astype(object))
        running[limits[point] + 1 :] = running[limits[point] + 1 :] - running[: -limits[point] - 1]
        table[point] = np.minimum(running, 10**15)
    return table


@compiled
def _unrank(ranks: Ints, size: int, available: Ints, table: Floats, taken: Ints) -> None:
    for state in range(len(ranks)):
        rank, left = float(ranks[state]), size
        for point in range(len(available) - 1):
            take = 0
            while rank >= table[point + 1, left - take]:
                rank -= table[point + 1, left - take]
                take += 1
            taken[state, available[point]] = take
            left -= take
        taken[state, available[-1]] = left
