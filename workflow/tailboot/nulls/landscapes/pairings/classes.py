"""Classes of rows that a tilt may treat as equal. Finer ones aim the draws better, and cost more."""

import itertools
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats, Ints, ranks
from tailboot.nulls.pairings.parts import averaging

_MOST_SPLITS = 40
_SPLIT_ABOVE = 0.35  # Of the largest class's sum of squares.
_FINE_ENOUGH = 0.01
_MOST_SITES, _MOST_NUMBERS = 300_000, 25_000_000  # And features times sites.


class Partition(NamedTuple):
    classes: Ints  # Of each row, numbered stratum by stratum.
    counts: Ints  # Of classes, in each stratum.
    loss: float  # The sum of squares within classes.


def partitions(points: Floats, stratum: Ints) -> list[Partition]:
    """Ever finer ones, from halving the widest classes across their principal axes."""
    classes: Ints = stratum.astype(np.int64)
    found = []
    for _ in range(_MOST_SPLITS):
        mean = averaging(classes)
        offsets = points - (mean @ points)[classes]
        squares = np.vecdot(offsets, offsets)
        losses, outermost = np.bincount(classes, squares), np.empty(classes.max() + 1, np.int64)
        ranked = np.argsort(squares)
        outermost[classes[ranked]] = ranked
        found.append(Partition(classes, np.bincount(stratum[outermost]), float(losses.sum())))
        if losses.sum() <= _FINE_ENOUGH:
            break
        along = np.vecdot(offsets, offsets[outermost[classes]])
        for _ in range(2):
            along = np.vecdot(offsets, (mean @ (offsets * np.sign(along)[:, None]))[classes])
        classes = ranks(2 * classes + ((along > 0) & (losses > _SPLIT_ABOVE * losses.max())[classes]))[1]
    return found


def in_order(partition: Partition, key: Floats) -> Partition:
    """With each stratum's classes numbered along a key, starting from its longer tail.

    Under a strong tilt, rows that chose in random order would leave the last of them only poor partners.
    """
    means = averaging(partition.classes) @ (-key if np.sum(key**3) > 0 else key)
    ranked = np.lexsort((means, np.repeat(np.arange(len(partition.counts)), partition.counts)))
    return partition._replace(classes=np.argsort(ranked)[partition.classes])


def cheapest(
    first: list[Partition], second: list[Partition], features: int, row: int
) -> tuple[Partition, Partition]:
    """For losses that are variances of ln weight, each of which multiplies the draws by its exponential.

    `row` is the work for each row in finding a draw's statistic.
    """
    events = np.bincount(first[0].classes)

    def log_cost(pair: tuple[Partition, Partition]) -> float:
        a, b = pair
        sites, searched = int(a.counts @ b.counts), min(int(events @ own.counts) for own in pair)
        if sites > max(min(_MOST_SITES, _MOST_NUMBERS / features), 2 * events.sum()):
            return np.inf
        nanoseconds = (
            50_000 + sites * (3 + 0.04 * features) + (30 + 0.04 * row) * events.sum() + 0.15 * searched
        )
        return float(np.log(nanoseconds) + a.loss + b.loss)

    return min(itertools.product(first, second), key=log_cost)
