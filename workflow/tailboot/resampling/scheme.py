"""Resampling schemes: how a null draws a state, and how a chain moves one.

A state, called an order, gives the pool's point that sits in each slot. Consecutive slots form groups,
which are the samples. Every move is reversible under the null, so the weight alone decides acceptance.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.runtime.jit import inlined
from tailboot.runtime.streams import State, index_pair, uniform

SWAP, PAIRED_SWAP, REDRAW = range(3)


class Scheme(NamedTuple):
    kind: int
    pool: Ints  # The point of each pooled event.
    group: Ints  # The group of each slot.
    stratum: Ints  # Of each slot. Events move only between slots of one stratum.
    # Rows of (start, size, other start, other size). A swap exchanges a slot of the first range with one
    # of the other. A redraw refills a slot of the first range from the other, which is a range of the pool.
    units: Ints
    shuffles: Ints  # Rows of (start, size, step): the slots that a fresh permutation mixes.


def permutation(pool: Ints, strata: Sequence[Sequence[int]]) -> Scheme:
    """Shuffle events among the groups of each stratum. `strata` lists the groups' sizes."""
    units, shuffles, start = [], [], 0
    for sizes in strata:
        units += [a + b for a, b in itertools.combinations(_ranges(sizes, start), 2)]
        shuffles.append((start, sum(sizes), 1))
        start += sum(sizes)
    return _scheme(SWAP, pool, list(itertools.chain(*strata)), _numbered(strata), units, shuffles)


def bootstrap(pool: Ints, strata: Sequence[Sequence[int]]) -> Scheme:
    """Draw each group with replacement from its stratum. A lone stratum's pool may have any size."""
    units, start = [], 0
    for sizes in strata:
        available = sum(sizes) if len(strata) > 1 else len(pool)
        units += [(*slots, start, available) for slots in _ranges(sizes, start)]
        start += sum(sizes)
    return _scheme(REDRAW, pool, list(itertools.chain(*strata)), _numbered(strata), units, [])


SCHEMES = {"permutation": permutation, "bootstrap": bootstrap}  # By the name that `null` gives them.


def pairings(groups: int, size: int) -> Scheme:
    """Shuffle each group within itself."""
    ranges = _ranges([size] * groups, 0)
    units, shuffles = [slots + slots for slots in ranges], [(*slots, 1) for slots in ranges]
    stratum = np.repeat(np.arange(groups), size)
    return _scheme(SWAP, np.arange(groups * size), [size] * groups, stratum, units, shuffles)


def paired_samples(groups: int, size: int) -> Scheme:
    """Shuffle the i-th events of all groups among themselves, for each i."""
    units = [a + b for a, b in itertools.combinations(_ranges([size] * groups, 0), 2)]
    shuffles = [(start, groups, size) for start in range(size)]
    stratum = np.tile(np.arange(size), groups)
    return _scheme(PAIRED_SWAP, np.arange(groups * size), [size] * groups, stratum, units, shuffles)


def move_of_fraction(scheme: Scheme, fraction: float) -> Floats:
    """The changes per unit that renew `fraction` of each sample, and at least one event."""
    sizes = scheme.units[:, 1] if scheme.kind == REDRAW else scheme.units[:, 1::2].min(axis=1)
    move: Floats = np.clip(np.round(fraction * sizes), 1.0, sizes)
    return move


def move_of_size(scheme: Scheme, size: int) -> Floats:
    """`size` changes in all. Small samples get more than their share, since their events count for more."""
    sizes = move_of_fraction(scheme, 1.0)
    move: Floats = np.minimum(size * np.sqrt(sizes) / np.sqrt(sizes).sum(), sizes)
    return move


@inlined
def draw_order(scheme: Scheme, order: Ints, rng: State) -> None:
    """Replace the order by an independent draw from the null."""
    if scheme.kind == REDRAW:
        for unit in range(len(scheme.units)):
            start, size, first, available = _unit(scheme, unit)
            for slot in range(start, start + size):
                order[slot] = scheme.pool[first + index_pair(rng, available, 1)[0]]
    for row in range(len(scheme.shuffles)):
        start, step = scheme.shuffles[row, 0], scheme.shuffles[row, 2]
        for last in range(scheme.shuffles[row, 1] - 1, 0, -1):
            i, j = start + step * last, start + step * index_pair(rng, last + 1, 1)[0]
            order[i], order[j] = order[j], order[i]


@inlined
def propose(scheme: Scheme, move: Floats, order: Ints, slots: Ints, changes: Ints, rng: State) -> int:
    """Apply a move, log it in `changes` as rows of (slot, old point, new point), and count the rows.

    `slots` is working space: a permutation of each group's slots, used to pick distinct ones.
    """
    count = 0
    # Fractional shares are rounded by one offset, so their total is kept.
    carry = uniform(rng) if len(move) > 1 else 0.0
    for unit in range(len(move)):
        start, size, other, other_size = _unit(scheme, unit)
        carry += move[unit]
        repeats = min(int(carry), size)
        carry -= repeats
        for done in range(repeats):
            if scheme.kind == REDRAW:
                i, j = index_pair(rng, size - done, other_size)
                slot = slots[start + done + i]
                slots[start + done + i] = slots[start + done]
                slots[start + done] = slot
                count = _change(order, changes, count, slot, scheme.pool[other + j])
            else:
                i, j = index_pair(rng, size, other_size)
                partner = other + (i if scheme.kind == PAIRED_SWAP else j)
                leaving = order[start + i]
                count = _change(order, changes, count, start + i, order[partner])
                count = _change(order, changes, count, partner, leaving)
    return count


@inlined
def undo(order: Ints, changes: Ints, count: int) -> None:
    for row in range(count - 1, -1, -1):
        order[changes[row, 0]] = changes[row, 1]


@inlined
def _change(order: Ints, changes: Ints, row: int, slot: np.int64, point: int) -> int:
    changes[row, 0], changes[row, 1], changes[row, 2] = slot, order[slot], point
    order[slot] = point
    return row + 1


@inlined
def _unit(scheme: Scheme, unit: int) -> tuple[int, int, int, int]:
    return scheme.units[unit, 0], scheme.units[unit, 1], scheme.units[unit, 2], scheme.units[unit, 3]


def _ranges(sizes: Sequence[int], start: int) -> list[tuple[int, ...]]:
    return list(zip(itertools.accumulate(sizes, initial=start), sizes, strict=False))


def _numbered(strata: Sequence[Sequence[int]]) -> Ints:
    return np.repeat(np.arange(len(strata)), [sum(sizes) for sizes in strata])


def _scheme(
    kind: int,
    pool: Ints,
    sizes: Sequence[int],
    stratum: Ints,
    units: Sequence[tuple[int, ...]],
    shuffles: Sequence[tuple[int, ...]],
) -> Scheme:
    # Unsigned indices spare compiled code its check for negative ones.
    group = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)
    rows = np.array(shuffles, np.int64).reshape(-1, 3)
    return Scheme(kind, pool.astype(np.uint32), group, stratum, np.array(units, np.int64), rows)
