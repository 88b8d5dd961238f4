"""Random subsets of a pool, and sums of a matrix over their pairs."""

from tailboot.arrays import Floats, Ints
from tailboot.resampling.scheme import Scheme, draw_order
from tailboot.runtime.jit import compiled
from tailboot.runtime.streams import State


@compiled
def choose(scheme: Scheme, order: Ints, first_slot: int, rng: State, chosen: Ints) -> None:
    """Fill each row with the events that a fresh shuffle puts in the slots from `first_slot` on."""
    for draw in range(len(chosen)):
        draw_order(scheme, order, rng)
        for slot in range(chosen.shape[1]):
            chosen[draw, slot] = order[first_slot + slot]


@compiled
def add_pairs(block: Floats, chosen: Ints, done: Ints, sums: Floats) -> None:
    """Pair each chosen event that has a row with those after it. A row serves all draws while in cache.

    Each row of `chosen` must rise, and `done` counts its events that have been paired already.
    """
    size = chosen.shape[1]
    for event in range(len(block)):
        row = block[event]
        for draw in range(len(chosen)):
            place = done[draw]
            if place < size and chosen[draw, place] == event:
                done[draw] = place + 1
                later = chosen[draw, place + 1 :]
                # Four running sums, because one would wait for each addition.
                a = b = c = d = 0.0
                for step in range(len(later) // 4):
                    a += row[later[4 * step]]
                    b += row[later[4 * step + 1]]
                    c += row[later[4 * step + 2]]
                    d += row[later[4 * step + 3]]
                for last in range(len(later) // 4 * 4, len(later)):
                    a += row[later[last]]
                sums[draw] += a + b + c + d
