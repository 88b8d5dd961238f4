"""Resampling schemes: how a null draws a state, and how a chain moves one.

A state, called an order, gives the pool's point that sits in each slot. Consecutive slots form groups,
which are the samples. Every move is reversible under the null, so the weight alone decides acceptance.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.resampling.strata import check_design, lay_out
from tailboot.runtime.jit import compiled, inlined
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
    shuffles: Ints  # Rows of (start, size, step): the `members` that a fresh permutation mixes.
    members: Ints  # The slots, in order. With batches, they are ordered by stratum and then by group.
    # Empty without batches. With them, see `strata.Layout`; a unit then gives a range of these rows, twice.
    movers: Ints


def permutation(pool: Ints, families: Sequence[Sequence[int]], batches: Ints | None = None) -> Scheme:
    """Shuffle events among the groups of each family. `families` lists the groups' sizes.

    `batches` numbers each slot's batch, from 0. A stratum is a family, or one batch of a family.
    """
    if batches is not None:
        return _in_batches(SWAP, pool, families, batches)
    units, shuffles, start = [], [], 0
    for sizes in families:
        units += [a + b for a, b in itertools.combinations(_ranges(sizes, start), 2)]
        shuffles.append((start, sum(sizes), 1))
        start += sum(sizes)
    return _scheme(SWAP, pool, list(itertools.chain(*families)), _numbered(families), units, shuffles)


def bootstrap(pool: Ints, families: Sequence[Sequence[int]], batches: Ints | None = None) -> Scheme:
    """Draw each slot with replacement from its stratum. A lone stratum's pool may have any size."""
    if batches is not None:
        return _in_batches(REDRAW, pool, families, batches)
    units, start = [], 0
    for sizes in families:
        available = sum(sizes) if len(families) > 1 else len(pool)
        units += [(*slots, start, available) for slots in _ranges(sizes, start)]
        start += sum(sizes)
    return _scheme(REDRAW, pool, list(itertools.chain(*families)), _numbered(families), units, [])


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


def has_batches(scheme: Scheme) -> bool:
    return len(scheme.movers) > 0


def sorted_within_strata(scheme: Scheme, key: Floats | Ints, place: Ints | None = None) -> Ints:
    """The order that deals each stratum's events to its slots by rising `key`, which is given by slot.

    The slots take their turns by rising `place`, or else as they stand.
    """
    order = np.resize(scheme.pool, len(scheme.group))
    turns = np.lexsort((scheme.group if place is None else place, scheme.stratum))
    order[turns] = order[np.lexsort((key, scheme.stratum))]
    return order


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
    if scheme.kind == REDRAW and len(scheme.movers):
        for row in range(len(scheme.movers)):
            order[scheme.movers[row, 0]] = scheme.pool[_partner(scheme, row, rng)]
    elif scheme.kind == REDRAW:
        for unit in range(len(scheme.units)):
            start, size, first, available = _unit(scheme, unit)
            for slot in range(start, start + size):
                order[slot] = scheme.pool[first + index_pair(rng, available, 1)[0]]
    for row in range(len(scheme.shuffles)):
        start, step = scheme.shuffles[row, 0], scheme.shuffles[row, 2]
        for last in range(scheme.shuffles[row, 1] - 1, 0, -1):
            i = scheme.members[np.uint64(start + step * last)]
            j = scheme.members[np.uint64(start + step * index_pair(rng, last + 1, 1)[0])]
            order[i], order[j] = order[j], order[i]


@compiled
def draw_orders(scheme: Scheme, rng: State, orders: Ints) -> None:
    for draw in range(len(orders)):
        draw_order(scheme, orders[draw], rng)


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
        batched = len(scheme.movers) > 0
        if batched and repeats > 1 and uniform(rng) < 0.25:
            repeats -= 1  # Else an even number of swaps would keep the parity of the flipped matched pairs.
        for done in range(repeats):
            if scheme.kind == REDRAW:
                i, j = index_pair(rng, size - done, other_size)
                slot = slots[start + done + i]
                slots[start + done + i] = slots[start + done]
                slots[start + done] = slot
                source = other + j
                if batched:
                    slot, source = scheme.movers[slot, 0], _partner(scheme, slot, rng)
                count = _change(order, changes, count, slot, scheme.pool[source])
            else:
                i, j = index_pair(rng, size, other_size)
                first, partner = start + i, other + (i if scheme.kind == PAIRED_SWAP else j)
                if batched:
                    first, partner = np.int64(scheme.movers[first, 0]), _partner(scheme, first, rng)
                leaving = order[first]
                count = _change(order, changes, count, first, order[partner])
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
def _partner(scheme: Scheme, row: int | np.int64, rng: State) -> np.int64:
    """A random slot with which a mover may trade. The choice ignores the state, so the move is symmetric."""
    position = scheme.movers[row, 1] + index_pair(rng, scheme.movers[row, 2], 1)[0]
    if position >= scheme.movers[row, 3]:
        position += scheme.movers[row, 4]
    return np.int64(scheme.members[position])


@inlined
def _unit(scheme: Scheme, unit: int) -> tuple[int, int, int, int]:
    return scheme.units[unit, 0], scheme.units[unit, 1], scheme.units[unit, 2], scheme.units[unit, 3]


def _ranges(sizes: Sequence[int], start: int) -> list[tuple[int, ...]]:
    return list(zip(itertools.accumulate(sizes, initial=start), sizes, strict=False))


def _numbered(families: Sequence[Sequence[int]]) -> Ints:
    return np.repeat(np.arange(len(families)), [sum(sizes) for sizes in families])


def _in_batches(kind: int, pool: Ints, families: Sequence[Sequence[int]], batches: Ints) -> Scheme:
    sizes, family = list(itertools.chain(*families)), _numbered(families)
    group = np.repeat(np.arange(len(sizes)), sizes)
    check_design(group[family == 0], batches[family == 0])
    layout = lay_out(group, family * (int(batches.max()) + 1) + batches, kind == REDRAW)
    # A step visits every unit, so many groups share one.
    unit = group if kind == REDRAW and len(sizes) <= 4 else family
    shares = np.unique(unit[layout.movers[:, 0]], return_counts=True)[1].tolist()
    units = [rows + rows for rows in _ranges(shares, 0)]
    shuffles = [(*span, 1) for span in layout.spans.tolist() if kind == SWAP]
    return _scheme(kind, pool, sizes, layout.stratum, units, shuffles)._replace(
        members=layout.members.astype(np.uint32), movers=layout.movers.astype(np.uint32)
    )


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
    members, movers = np.arange(len(group), dtype=np.uint32), np.empty((0, 5), np.uint32)
    ranges = np.array(units, np.int64)
    return Scheme(kind, pool.astype(np.uint32), group, stratum, ranges, rows, members, movers)
