"""A lower limit on p: the observed arrangement is itself a resample, and it reaches the observed value."""

import numpy as np
from scipy.special import gammaln

from tailboot.arrays import Ints
from tailboot.resampling.scheme import REDRAW, Scheme


def log_observed_chance(scheme: Scheme, ordered: bool) -> float:
    """Unless the statistic is `ordered`, it sees only how many copies of each point a group has."""
    stratum = scheme.stratum
    if scheme.kind == REDRAW:
        events = np.resize(scheme.pool, len(stratum))
        copies, sizes = _tally(stratum, events), _tally(stratum)
        log_chance = float(copies @ np.log(copies) - sizes @ np.log(sizes))
    else:
        events = scheme.pool
        log_chance = _log_orders(stratum, events) - _log_orders(stratum)
    if not ordered:
        log_chance += _log_orders(stratum, scheme.group) - _log_orders(stratum, scheme.group, events)
    return min(log_chance, 0.0)


def _tally(*labels: Ints) -> Ints:
    """How many slots have each combination of labels."""
    key = np.zeros(len(labels[0]), np.int64)
    for label in labels:
        _, key, counts = np.unique(
            key * (int(label.max()) + 1) + label, return_inverse=True, return_counts=True
        )
    return np.asarray(counts)


def _log_orders(*labels: Ints) -> float:
    return float(gammaln(_tally(*labels) + 1).sum())
