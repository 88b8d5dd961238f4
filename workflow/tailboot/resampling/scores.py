"""Linear scores of a resample, Σ field[group, point] over its slots, and weights on them."""

import math
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.runtime.jit import inlined


class Bridges(NamedTuple):
    """Extra weights, each on its own score. A chain's f is the largest of these and the weight on T."""

    fields: Floats  # [bridge, group, point]
    spans: Floats  # [bridge, 2]: the scores at the first and last entries of `log_f`.
    log_f: Floats  # [bridge, entry], linear in between and constant outside.


NO_BRIDGES = Bridges(np.empty((0, 0, 0)), np.empty((0, 2)), np.empty((0, 128)))


@inlined
def score_of(field: Floats, group: Ints, order: Ints) -> float:
    total = 0.0
    for slot in range(len(order)):
        total += field[group[slot], order[slot]]
    return total


@inlined
def score_change(field: Floats, group: Ints, changes: Ints, count: int) -> float:
    total = 0.0
    for row in range(count):
        own = group[changes[row, 0]]
        total += field[own, changes[row, 2]] - field[own, changes[row, 1]]
    return total


@inlined
def bridge_log_f(bridges: Bridges, scores: Floats) -> float:
    best, last = -math.inf, bridges.log_f.shape[1] - 1
    for bridge in range(len(scores)):
        low, high = bridges.spans[bridge, 0], bridges.spans[bridge, 1]
        position = last * min(max((scores[bridge] - low) / (high - low), 0.0), 1.0)
        entry = min(int(position), last - 1)
        left, right = bridges.log_f[bridge, entry], bridges.log_f[bridge, entry + 1]
        best = max(best, left + (position - entry) * (right - left))
    return best
