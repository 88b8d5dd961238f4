"""Distances between events, from differences of coordinates, so that no offset or outlier costs accuracy."""

from collections.abc import Callable

import numpy as np

from tailboot.arrays import Floats

# SciPy's distances take a tenth of a second to import, and pay that back only in many dimensions.
_FEW_DIMENSIONS = 8
_CACHED_PAIRS = 16_384
_BAND = 64

Squares = Callable[[Floats, Floats], Floats]


def squared_distances(a: Floats, b: Floats) -> Floats:
    """From each row of `a` to each row of `b`."""
    if a.shape[1] > _FEW_DIMENSIONS:
        from scipy.spatial.distance import cdist

        return np.asarray(cdist(a, b, "sqeuclidean"))
    squares, columns = np.zeros((len(a), len(b))), np.ascontiguousarray(b.T, dtype=float)
    step = max(1, _CACHED_PAIRS // max(1, len(b)))
    with np.errstate(over="ignore"):
        for start in range(0, len(a), step):
            for own, other in zip(a[start : start + step].T, columns, strict=True):
                difference = own[:, None] - other
                squares[start : start + step] += np.square(difference, out=difference)
    return squares


def pair_distances(points: Floats, squared: Squares = squared_distances) -> Floats:
    """One for each pair of rows, in no particular order."""
    parts, above = [], ~np.tri(_BAND, dtype=bool)
    for start in range(0, len(points), _BAND):
        band = points[start : start + _BAND]
        squares, size = squared(band, points[start:]), len(band)
        parts += [squares[:, :size][above[:size, :size]], squares[:, size:].ravel()]
    distances: Floats = np.concatenate(parts)
    np.sqrt(distances, out=distances)
    return distances


def median(values: Floats) -> float:
    """As np.median, which is several times slower because it selects more than one rank."""
    middle = len(values) // 2
    ranked = np.partition(values, middle)
    return float(ranked[middle] if len(values) % 2 else (ranked[:middle].max() + ranked[middle]) / 2)
