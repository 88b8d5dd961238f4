"""From the options `kernel` and `delta` to kernels."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from tailboot.arrays import Floats
from tailboot.checks import number, one_of
from tailboot.errors import InputError
from tailboot.events.measurements import DistancePool
from tailboot.events.pool import Pool
from tailboot.kernels.clustered import BetweenClusters
from tailboot.kernels.functions import (
    Custom,
    Euclidean,
    Gaussian,
    Kernel,
    Laplace,
    Logarithmic,
    Radial,
    SquaredEuclidean,
)
from tailboot.kernels.pieces import cut
from tailboot.kernels.tabulated import OnDistances
from tailboot.kernels.vectorised import quickest_squares

MOST_DELTAS = 16


class Family(NamedTuple):
    build: Callable[..., Kernel]
    default_delta: float | None  # In median distances. None for a kernel with no δ.


FAMILIES = {
    "gaussian": Family(Gaussian, 1),
    "laplace": Family(Laplace, 1),
    "euclidean": Family(Euclidean, None),
    "sqeuclidean": Family(SquaredEuclidean, None),
    "log": Family(Logarithmic, 0.01),
}


def make_kernels(kernel: str | Kernel, delta: float | Sequence[float] | None, pool: Pool) -> list[Kernel]:
    """Several make a scan."""
    kernels = _on_coordinates(kernel, delta, pool)
    if isinstance(pool, DistancePool):
        return [OnDistances(cast(Radial, own), pool.distances) for own in kernels]
    return kernels


def delta_of(kernel: Kernel) -> float | None:
    if isinstance(kernel, OnDistances | BetweenClusters):
        return delta_of(kernel.kernel)
    return getattr(kernel, "delta", None)


def _on_coordinates(kernel: str | Kernel, delta: float | Sequence[float] | None, pool: Pool) -> list[Kernel]:
    if callable(kernel):
        _check_symmetry(Custom(kernel), pool.points)
        family = Family(lambda: Custom(kernel), None)
    else:
        one_of("kernel", kernel, FAMILIES)
        family = FAMILIES[kernel]
    if family.default_delta is None:
        if delta is not None and np.ndim(delta):
            raise InputError("this kernel has no delta to scan")
        return [family.build()]
    if delta is None:
        delta = pool.median_distance(quickest_squares(pool.points)) * family.default_delta
    given: Any = delta if np.ndim(delta) else [delta]
    deltas = sorted({number("delta", value, 0, 1e150) for value in given})
    if not 1 <= len(deltas) <= MOST_DELTAS or deltas[0] < 1e-150:
        raise InputError(f"delta takes 1 to {MOST_DELTAS} values, each at least 1e-150; got {delta!r}")
    return [family.build(value) for value in deltas]


def _check_symmetry(kernel: Kernel, points: Floats) -> None:
    """Of a few points with many, a tile at a time since a user's kernel may form large arrays."""
    few, many = (points[:: -(-len(points) // count)] for count in (32, 12_000))
    tiles = cut(len(many), 1024)
    forward = np.hstack([kernel(few, many[part]) for part in tiles])
    backward = np.vstack([kernel(many[part], few) for part in tiles])
    if np.abs(forward - backward.T).max() > 1e-9 * np.abs(forward).max():
        raise InputError("the kernel must be symmetric: kernel(a, b) is the transpose of kernel(b, a)")
