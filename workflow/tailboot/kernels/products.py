"""The built-in kernels through dot products about a fixed centre, for a large control in many dimensions.

That takes one operation a coordinate, where a difference takes two. A product cancels for a pair that is
close beside its distance from the centre, so those pairs are found again from their differences.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailboot.arrays import Floats
from tailboot.kernels.functions import Kernel
from tailboot.kernels.vectorised import Vectorised, quickest, shaped
from tailboot.runtime.jit import compiled, inlined
from tailboot.runtime.lanes import (
    LANES,
    add_product,
    add_square,
    aligned_zeros,
    any_below,
    load_lanes,
    repeat_lanes,
    scale_lanes,
    store_lanes,
)

_FEWEST_DIMENSIONS = 16  # In fewer, the products are a small part of the work.
_CLOSE = 1 / 32  # d² over the sum of the squared distances from the centre. Above it, five bits are lost.
_MOST_CLOSE = 0.005  # Of the pairs. Each makes sixteen take both ways.
_SAMPLE = 200


def by_products(kernel: Kernel, points: Floats) -> Kernel:
    """As `quickest`, but by products where few of these points' pairs would cancel."""
    psi, some = quickest(kernel, points), points[:: 1 + len(points) // _SAMPLE]
    if not isinstance(psi, Vectorised) or points.shape[1] < _FEWEST_DIMENSIONS:
        return psi
    centred = some - (centre := np.median(some, axis=0))
    with np.errstate(all="ignore"):
        norms = np.add.outer(*[np.vecdot(centred, centred)] * 2)
        close = ~(norms - 2 * centred @ centred.T > _CLOSE * norms)
    return Products(psi, centre) if close[np.triu_indices(len(some), 1)].mean() <= _MOST_CLOSE else psi


@dataclass(frozen=True, eq=False)
class Products:
    psi: Vectorised
    centre: Floats

    def __call__(self, a: Floats, b: Floats) -> Floats:
        if min(len(a), len(b)) < LANES:
            return self.psi(a, b)
        rows, values = np.subtract(a, self.centre, order="C"), np.empty((len(a), len(b)))
        root, factor, exponential = self.psi.kernel.profile
        columns, packed = np.require(b, float, ["C", "W"]), aligned_zeros(LANES * len(self.centre))
        with np.errstate(over="ignore"):
            norms = np.vecdot(rows, rows)
        _fill(rows, norms, columns, self.centre, (root, float(factor), exponential), packed, values.ravel())
        return self.psi.kernel.finish(values)


@inlined
def _finished(products: Any, norms: Any, norm: float, row: Floats, packed: Floats, profile: Any) -> Any:
    both = add_product(norms, repeat_lanes(norm), repeat_lanes(1.0))
    squares = add_product(both, products, repeat_lanes(-2.0))
    if any_below(squares, scale_lanes(both, _CLOSE)):
        squares = repeat_lanes(0.0)
        for axis in range(len(row)):
            squares = add_square(squares, load_lanes(packed, axis * LANES), row[axis])
    return shaped(squares, profile[0], profile[1], profile[2])


@compiled
def _fill(
    a: Floats,
    norms: Floats,
    b: Floats,
    centre: Floats,
    profile: tuple[bool, float, bool],
    packed: Floats,
    values: Floats,
) -> None:
    """Three rows by sixteen columns at a time, which fills the registers. At the edges, those overlap."""
    dimension, columns = len(centre), len(b)
    for panel in range(0, columns, LANES):
        column, own = min(panel, columns - LANES), repeat_lanes(0.0)
        for axis in range(dimension):
            for lane in range(LANES):
                packed[axis * LANES + lane] = b[column + lane, axis] - centre[axis]
        for axis in range(dimension):
            own = add_square(own, load_lanes(packed, axis * LANES), 0.0)
        for start in range(0, len(a), 3):
            row = min(start, len(a) - 3)
            u, v, w = a[row], a[row + 1], a[row + 2]
            first = second = third = repeat_lanes(0.0)
            for axis in range(dimension):
                coordinates = load_lanes(packed, axis * LANES)
                first = add_product(first, coordinates, repeat_lanes(u[axis]))
                second = add_product(second, coordinates, repeat_lanes(v[axis]))
                third = add_product(third, coordinates, repeat_lanes(w[axis]))
            at = row * columns + column
            store_lanes(values, at, _finished(first, own, norms[row], u, packed, profile))
            store_lanes(values, at + columns, _finished(second, own, norms[row + 1], v, packed, profile))
            store_lanes(values, at + 2 * columns, _finished(third, own, norms[row + 2], w, packed, profile))
