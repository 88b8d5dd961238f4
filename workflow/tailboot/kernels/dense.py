"""The exact Gram matrix of a pool, conditioned so that rounding does not break ties."""

import numpy as np

from tailboot.arrays import Floats
from tailboot.errors import InputError
from tailboot.kernels.functions import Kernel
from tailboot.kernels.gram import TILE
from tailboot.runtime.workers import Workers


def fill_gram(
    matrix: Floats, points: Floats, kernel: Kernel, weights: Floats | None, repeats: Floats, workers: Workers
) -> float:
    """Write a matrix that gives the same T as ψ does, and return the size of T's rounding errors.

    `repeats` is 1 for points that can meet a copy of themselves in a resample, and 0 for the rest.
    """

    def fill(start: int) -> None:
        matrix[start : start + TILE] = kernel(points[start : start + TILE], points)

    list(workers.map(fill, range(0, len(points), TILE)))
    diagonal = matrix.diagonal() * repeats
    np.fill_diagonal(matrix, diagonal)
    largest, corner = _magnitude(matrix), matrix[:TILE, :TILE]
    if not np.isfinite(largest):
        raise InputError("distances between events overflow; rescale the coordinates")
    if np.abs(corner - corner.T).max() > 1e-9 * largest:
        raise InputError("the kernel must be symmetric: kernel(a, b) is the transpose of kernel(b, a)")

    # T is blind to a constant in ψ and, without weights, to any a(x) + a(y). Removing the best such fit
    # takes out what an outlier adds to a distance, which would otherwise swamp the differences that count.
    size = len(points)
    sums = matrix.sum(axis=1) - diagonal
    mean = sums.sum() / max(1, size * (size - 1))
    offsets = np.full(size, mean / 2)
    if weights is None and size > 2:
        offsets = (sums - mean * size / 2) / (size - 2)
    matrix -= offsets
    matrix -= offsets[:, None]
    np.fill_diagonal(matrix, matrix.diagonal() * repeats)
    # Chains add up millions of rounding errors in the centred values; ψ itself is rounded once.
    rounding = 1e-11 * _magnitude(matrix) + 2e-15 * largest
    if weights is not None:
        matrix *= weights
        matrix *= weights[:, None]
    return max(rounding, 1e-290)


def _magnitude(matrix: Floats) -> float:
    return float(max(matrix.max(), -matrix.min()))
