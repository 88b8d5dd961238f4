"""A kernel applied to distances that are given, not computed from coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.events.pool import Pool
from tailboot.events.resolution import Resolution
from tailboot.kernels.functions import Radial


@dataclass(frozen=True, eq=False)
class OnDistances:
    """Its events are the numbers of rows of `distances`."""

    kernel: Radial
    distances: Floats

    def __call__(self, a: Floats, b: Floats) -> Floats:
        apart = entries(self.distances, a, b)
        return self.kernel.of_squares(np.square(apart, out=apart))

    def as_rounded(self, pool: Pool) -> tuple[Pool, Callable[[Floats], Floats]]:
        """The distinct distances, which are what was rounded, as a pool's points, and K as their function."""
        given, entry = rounded_distances(entries(self.distances, pool.points, pool.points))
        return replace(
            pool, points=given.points, resolutions=given.resolutions
        ), lambda distances: self.kernel.of_squares(distances[entry, 0] ** 2)


def entries(table: Floats, a: Floats, b: Floats) -> Floats:
    """For events that are the numbers of its rows."""
    rows, columns = a[:, 0].astype(int), b[:, 0].astype(int)
    # Most tiles have consecutive columns, which are copied as whole stretches.
    if len(columns) and (np.diff(columns) == 1).all():
        return np.asarray(table[rows, columns[0] : columns[-1] + 1])
    return np.asarray(table[np.ix_(rows, columns)])


def rounded_distances(matrix: Floats) -> tuple[Pool, Ints]:
    """Its distinct values as a pool's points, and the point of each entry."""
    values, entry = np.unique(matrix, return_inverse=True)
    single = values[-1] < 1e38 and (values.astype(np.float32) == values).all()
    resolution = Resolution.of(values, [np.dtype(np.float32 if single else float)])
    return Pool(values[:, None], None, entry.ravel(), (len(matrix),), resolutions=(resolution,)), entry
