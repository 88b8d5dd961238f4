"""Sums of K within and between the groups of many resamples, from one pass over its lower triangle.

A product with each group's counts would read K once for every group, and mostly multiply it by zero.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.kernels.dense import DenseGram
from tailboot.kernels.pieces import cut, summed
from tailboot.kernels.sparse import sum_at
from tailboot.kernels.streamed import StreamedGram
from tailboot.runtime.jit import compiled
from tailboot.runtime.lanes import LANES, add_product, aligned_zeros, load_lanes, repeat_lanes, store_lanes

_BAND = 8 * LANES  # Rows of K that are asked for at once.
MOST_WITHIN = 2**16  # Points for `within_sums`, whose lists stay in cache as short integers.


@dataclass(frozen=True)
class Members:
    """Each resample's groups, as lists of points."""

    points: Ints  # [resample, slot], rising within each group.
    ranked: Ints  # [rank, resample]: the slots, by rising point.
    group: Ints  # Of each slot.
    starts: Ints  # Of each group's slots, and their end.

    @classmethod
    def of(cls, orders: Ints, group: Ints) -> "Members":
        starts = np.r_[0, np.cumsum(np.bincount(group))]
        points, ranked = np.empty_like(orders), np.empty(orders.shape[::-1], np.uint32)
        work = np.empty(int(orders.max()) + 2, np.int64), np.empty_like(group), np.empty_like(starts)
        _sort(orders, group, starts, *work, points, ranked)
        return cls(points, ranked, group, starts)

    def linear_sums(self, table: Floats) -> Floats:
        """Of table[group, point] over the slots."""
        parts = np.split(self.points, self.starts[1:-1], axis=1)
        return np.asarray(sum(row.take(own).sum(axis=1) for row, own in zip(table, parts, strict=True)))

    def within_sums(self, gram: DenseGram | StreamedGram, coefficients: Floats) -> Floats:
        """Σ coefficient[g]·(K summed over the pairs of group g). All resamples must hold the same events."""
        rising, points = self.points[0, self.ranked[:, 0]], self.points.astype(np.uint16)

        def add(rows: slice, band: Floats, totals: Floats) -> None:
            ranked = self.ranked[slice(*np.searchsorted(rising, [rows.start, rows.stop]))]
            _add_within(band, rows.start, points, ranked, self.group, self.starts, coefficients, totals)

        return self._over_bands(gram, add)

    def coupled_sums(self, gram: DenseGram | StreamedGram, coupling: Floats) -> Floats:
        """Σ coupling[g, h]·(K summed over the pairs that join group g to group h)."""

        def add(rows: slice, band: Floats, totals: Floats) -> None:
            strip, sums = aligned_zeros(rows.stop * LANES), aligned_zeros(len(coupling) * LANES)
            work = strip, sums, np.empty(len(coupling), np.int64)
            _add_coupled(band, rows.start, self.points, self.starts, coupling, *work, totals)

        return self._over_bands(gram, add)

    def _over_bands(
        self, gram: DenseGram | StreamedGram, add: Callable[[slice, Floats, Floats], None]
    ) -> Floats:
        def band(rows: slice) -> Floats:
            add(rows, gram.band(rows), totals := np.zeros(len(self.points)))
            return totals

        return summed(gram.workers, band, cut(len(gram.diagonal), _BAND))


def cached_within_sums(matrix: Floats, orders: Ints, sizes: Ints, coefficients: Floats) -> Floats:
    """`Members.within_sums` for a matrix that stays in cache, where sorting would cost more than it saves."""
    totals = np.zeros(len(orders))
    _add_unsorted(matrix, orders, np.r_[0, np.cumsum(sizes)], coefficients, totals)
    return totals


@compiled
def _add_unsorted(matrix: Floats, orders: Ints, starts: Ints, coefficients: Floats, totals: Floats) -> None:
    for draw in range(len(orders)):
        order = orders[draw]
        for group in range(len(coefficients)):
            for slot in range(starts[group], starts[group + 1]):
                row, earlier = matrix[order[slot]], order[starts[group] : slot]
                totals[draw] += coefficients[group] * (row[order[slot]] + 2 * sum_at(row, earlier))


@compiled
def _sort(
    orders: Ints,
    group: Ints,
    starts: Ints,
    tally: Ints,
    labels: Ints,
    filled: Ints,
    points: Ints,
    ranked: Ints,
) -> None:
    """By counting. `tally` first holds where each point's ranks start, and then where they end."""
    for draw in range(len(orders)):
        order = orders[draw]
        for point in range(len(tally)):
            tally[point] = 0
        for slot in range(len(order)):
            tally[order[slot] + 1] += 1
        for point in range(1, len(tally)):
            tally[point] += tally[point - 1]
        for slot in range(len(order)):
            labels[tally[order[slot]]] = slot
            tally[order[slot]] += 1
        for own in range(len(starts)):
            filled[own] = starts[own]
        for rank in range(len(order)):
            own = group[labels[rank]]
            points[draw, filled[own]], ranked[rank, draw] = order[labels[rank]], filled[own]
            filled[own] += 1


@compiled
def _add_within(
    band: Floats,
    first: int,
    points: Ints,
    ranked: Ints,
    group: Ints,
    starts: Ints,
    coefficients: Floats,
    totals: Floats,
) -> None:
    """A row stays in the first-level cache while every resample picks its entries out."""
    for rank in range(len(ranked)):
        for draw in range(len(totals)):
            slot = ranked[rank, draw]
            own, point = group[slot], points[draw, slot]
            row = band[point - first]
            totals[draw] += coefficients[own] * (
                row[point] + 2 * sum_at(row, points[draw, starts[own] : slot])
            )


@compiled
def _add_coupled(
    band: Floats,
    first: int,
    points: Ints,
    starts: Ints,
    coupling: Floats,
    strip: Floats,
    sums: Floats,
    reached: Ints,
    totals: Floats,
) -> None:
    """Sixteen rows at a time are summed over each group, and then weighed by the groups that they are in."""
    one = repeat_lanes(1.0)
    for start in range(0, len(band), LANES):
        low, high = first + start, first + min(start + LANES, len(band))
        for column in range(high):
            share = 2.0 if column < low else 1.0  # Pairs among these rows are met from both ends.
            for lane in range(LANES):
                strip[column * LANES + lane] = share * band[min(start + lane, len(band) - 1), column]
        for draw in range(len(totals)):
            own = points[draw]
            for group in range(len(coupling)):
                total, slot, stop = repeat_lanes(0.0), starts[group], starts[group + 1]
                while slot < stop and own[np.uint64(slot)] < high:
                    total = add_product(total, one, load_lanes(strip, own[np.uint64(slot)] * LANES))
                    slot += 1
                store_lanes(sums, group * LANES, total)
                reached[group] = slot
            for group in range(len(coupling)):
                slot = reached[group] - 1
                while slot >= starts[group] and own[slot] >= low:
                    value, lane = 0.0, own[slot] - low
                    for other in range(len(coupling)):
                        value += coupling[group, other] * sums[other * LANES + lane]
                    totals[draw] += value
                    slot -= 1
