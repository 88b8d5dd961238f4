"""The built-in kernels, sixteen pairs at a time, for pools large enough to repay loading compiled code.

Distances come from differences. Held in registers, those are about as fast as a matrix product, and unlike it
they do not cancel: ψ is good to a few roundings, and the same for a pair wherever it stands in a tile.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.events.distances import Squares, squared_distances
from tailboot.kernels.functions import Kernel, Logarithmic, Radial, SquaredEuclidean
from tailboot.runtime.jit import compiled, inlined
from tailboot.runtime.lanes import (
    LANES,
    add_square,
    exp_lanes,
    load_lanes,
    repeat_lanes,
    scale_lanes,
    sqrt_lanes,
    store_lanes,
)

_WORTHWHILE = 2e7  # Pairs × (dimensions + 12), of which NumPy does about this many in 10 ms.
_MANY_DIMENSIONS = 200  # In fewer, a sample's distances take SciPy under a tenth of a second.
_PACKED = 2048  # Coordinates that stay in the first-level cache.


def quickest(kernel: Kernel, points: Floats) -> Kernel:
    """The same ψ, in the form that suits work on all pairs of these points."""
    size, dimension = points.shape
    large = size * size * (dimension + 12) >= _WORTHWHILE
    return Vectorised(kernel) if large and isinstance(kernel, Radial) else kernel


def quickest_squares(points: Floats) -> Squares:
    """For the distances among a sample of these points."""
    if points.shape[1] < _MANY_DIMENSIONS:
        return squared_distances
    negated = quickest(SquaredEuclidean(), points)
    return lambda a, b: -negated(a, b)


@dataclass(frozen=True)
class Vectorised:
    kernel: Radial

    def __call__(self, a: Floats, b: Floats) -> Floats:
        if len(b) < LANES:
            padded = np.concatenate([b, np.zeros((LANES - len(b), b.shape[1]))])
            return self(a, padded)[:, : len(b)].copy()
        values, dimension = np.empty((len(a), len(b))), a.shape[1]
        packed = np.empty(max(1, _PACKED // (LANES * dimension)) * LANES * dimension)
        rows, columns = (np.require(points, float, ["C", "W"]) for points in (a, b))
        root, factor, exponential = self.kernel.profile
        _fill(rows, columns, root, float(factor), exponential, packed, values.ravel())
        return self.kernel.finish(values)


def pair_sums(kernel: Kernel, events: Floats, chosen: Ints) -> Floats:
    """For each row of `chosen`, the sum of ψ over the ordered pairs of those events, self-pairs included."""
    if not isinstance(kernel, Radial) or isinstance(kernel, Logarithmic):
        kernel = quickest(kernel, events)
        return np.array([kernel(own, own).sum() for own in map(events.__getitem__, chosen)])
    width, sums = -(-chosen.shape[1] // LANES) * LANES, np.empty(len(chosen))
    root, factor, exponential = kernel.profile
    work = np.zeros(width * events.shape[1]), np.empty((2, width))
    _sum_pairs(events, chosen.astype(np.uint64), root, float(factor), exponential, *work, sums)
    return np.asarray(2 * sums + chosen.shape[1] * kernel.of_squares(np.zeros(1)))


@inlined
def shaped(squares: Any, root: bool, factor: float, exponential: bool) -> Any:
    values = scale_lanes(sqrt_lanes(squares) if root else squares, factor)
    return exp_lanes(values) if exponential else values


@compiled
def _fill(
    a: Floats, b: Floats, root: bool, factor: float, exponential: bool, packed: Floats, values: Floats
) -> None:
    """Two rows by sixteen columns at a time. At the edges, those overlap the ones before."""
    rows, columns, dimension = len(a), len(b), a.shape[1]
    span = len(packed) // dimension
    for start in range(0, columns, span):
        stop = min(start + span, columns)
        for panel in range(start, stop, LANES):
            column, at = min(panel, columns - LANES), (panel - start) * dimension
            for lane in range(LANES):
                for axis in range(dimension):
                    packed[at + axis * LANES + lane] = b[column + lane, axis]
        for row in range(0, rows, 2):
            partner = min(row + 1, rows - 1)
            own, other = a[row], a[partner]
            for panel in range(start, stop, LANES):
                column, at = min(panel, columns - LANES), (panel - start) * dimension
                first = second = repeat_lanes(0.0)
                for axis in range(dimension):
                    coordinates = load_lanes(packed, at + axis * LANES)
                    first = add_square(first, coordinates, own[axis])
                    second = add_square(second, coordinates, other[axis])
                store_lanes(values, row * columns + column, shaped(first, root, factor, exponential))
                store_lanes(values, partner * columns + column, shaped(second, root, factor, exponential))


@compiled
def _sum_pairs(
    events: Floats,
    chosen: Ints,
    root: bool,
    factor: float,
    exponential: bool,
    packed: Floats,
    values: Floats,
    sums: Floats,
) -> None:
    """Over each pair once, two rows by sixteen columns at a time."""
    size, dimension = chosen.shape[1], events.shape[1]
    for draw in range(len(chosen)):
        for panel in range(0, size, LANES):
            # Across the events, so that they all come from memory at once.
            for axis in range(dimension):
                at, column = panel * dimension + axis * LANES, panel
                while column < min(panel + LANES, size):
                    packed[np.uint64(at)] = events[chosen[draw, np.uint64(column)], axis]
                    at, column = at + 1, column + 1
        total = 0.0
        for row in range(0, size - 1, 2):
            own, other = events[chosen[draw, row]], events[chosen[draw, row + 1]]
            for panel in range(row // LANES * LANES, size, LANES):
                first = second = repeat_lanes(0.0)
                for axis in range(dimension):
                    coordinates = load_lanes(packed, panel * dimension + axis * LANES)
                    first = add_square(first, coordinates, own[axis])
                    second = add_square(second, coordinates, other[axis])
                store_lanes(values[0], panel, shaped(first, root, factor, exponential))
                store_lanes(values[1], panel, shaped(second, root, factor, exponential))
            total += values[0, row + 1]
            for later in range(np.uint64(row + 2), np.uint64(size)):
                total += values[0, later] + values[1, later]
        sums[draw] = total
