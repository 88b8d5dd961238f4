"""The exact Gram matrix of a pool, conditioned so that rounding does not break ties."""

from dataclasses import dataclass, field

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.errors import InputError
from tailboot.kernels.functions import Kernel
from tailboot.kernels.pieces import cut, joined, row_products, shares, single_suffices, summed
from tailboot.kernels.sparse import base_terms, is_sparse, sparse_quadratic, sparse_rows
from tailboot.kernels.vectorised import quickest
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.workers import Workers

_ROWS, _COLUMNS = 128, 1024  # Of a tile, which several passes read from cache.
_POWERS = 8  # Of K, for a rough largest eigenvalue.
_SPARSE = 0.22  # The share of a vector's entries up to which picking them out beats a matrix product.


@dataclass(frozen=True)
class DenseGram:
    """K itself: exact for any kernel."""

    rows: Floats
    workers: Workers = field(default_factory=Workers)
    room_for_single: bool = False  # Whether a copy in single precision may be kept too.

    @property
    def diagonal(self) -> Floats:
        return self.rows.diagonal()

    def apply(self, vectors: Floats) -> Floats:
        size, used = len(self.rows), np.flatnonzero(vectors.any(axis=0))
        if len(used) < min(size // 8, 256):
            return vectors[:, used] @ self.rows[used]
        matrix, vectors = self._matched(vectors)
        pieces = shares(size, (len(vectors) + 8) * size * size, 256)
        return joined(self.workers, lambda part: vectors @ matrix[part].T, pieces)

    def quadratic(self, vectors: Floats) -> Floats:
        size = len(self.rows)
        if len(vectors) >= 8 and is_sparse(vectors, _SPARSE):
            pieces = shares(len(vectors), vectors.size * size / 8, 64)
            return joined(self.workers, lambda part: self._sparse_quadratic(vectors[part]), pieces)
        matrix, vectors = self._matched(vectors)
        if size <= 256:
            return row_products(vectors @ matrix, vectors)

        def upper_triangle(band: slice) -> Floats:
            own, beyond = vectors[:, band], slice(band.stop, size)
            sums = 2 * (vectors[:, beyond] @ matrix[band, beyond].T) + own @ matrix[band, band]
            return row_products(sums, own)

        workers = self.workers if (len(vectors) + 8) * size * size > 3e7 else Workers()
        return summed(workers, upper_triangle, cut(size, 128 if size <= 1536 else 256))

    def block(self, points: Ints) -> Floats:
        return self.rows.take(points, axis=0).take(points, axis=1)

    def band(self, rows: slice) -> Floats:
        """These rows, at least as far as the diagonal."""
        return self.rows[rows]

    @cached_property
    def short_unit(self) -> float:
        """In which K's entries fit short integers."""
        return _magnitude(self.rows) / (np.iinfo(np.int16).max - 1) or 1.0

    def in_short_units(self) -> Ints:
        """Rounded up or down at random, so that errors are independent even where entries are alike."""
        keys = np.random.default_rng(0).uniform(100, 1000, len(self.rows))
        rounded = np.empty(self.rows.shape, np.int16)
        for rows in cut(len(rounded), _ROWS):
            rounded[rows] = np.floor(
                self.rows[rows] / self.short_unit + np.modf(np.outer(keys[rows], keys))[0]
            )
        return rounded

    def effective_rank(self) -> float:
        """Roughly Σ(λ/λ₁)², which is the number of leading eigenvalues if they are alike."""
        vector, size = np.random.default_rng(0).standard_normal(len(self.rows)), np.linalg.norm(self.rows)
        with np.errstate(all="ignore"):  # NaN stands for a matrix that is zero or overflows.
            for _ in range(_POWERS):
                vector = self.rows @ (vector / np.linalg.norm(vector)) / size
            return float(1 / (vector @ vector))

    @property
    def sketch(self) -> "DenseGram":
        return self

    def _matched(self, vectors: Floats) -> tuple[Floats, Floats]:
        matrix = self._single if vectors.dtype == np.float32 else self.rows
        return matrix, vectors.astype(matrix.dtype, copy=False)

    @cached_property
    def _single(self) -> Floats:
        """The matrix for rows in single precision."""
        if not self.room_for_single or not single_suffices(float(np.abs(self.rows[0]).max())):
            return self.rows
        single = np.empty(self.rows.shape, np.float32)
        pieces = shares(len(single), 30 * single.size, 64)
        list(self.workers.map(lambda part: np.copyto(single[part], self.rows[part]), pieces))
        return single

    @cached_property
    def _row_sums(self) -> Floats:
        sums: Floats = self.rows.sum(axis=1)
        return sums

    def _sparse_quadratic(self, vectors: Floats) -> Floats:
        rows = sparse_rows(vectors)
        totals = sparse_quadratic(rows, self.rows)
        return totals + base_terms(rows, self._row_sums) if rows.base.any() else totals


def fill_gram(
    matrix: Floats, points: Floats, kernel: Kernel, weights: Floats | None, repeats: Floats, workers: Workers
) -> float:
    """Write a matrix that gives the same T as ψ does, and return the size of T's rounding errors.

    `repeats` is 1 for points that can meet a copy of themselves in a resample, and 0 for the rest.
    """
    size, kernel = len(points), quickest(kernel, points)
    bands = cut(size, _ROWS)
    if size <= 4 * _ROWS:
        workers = Workers()

    def fill_upper(rows: slice) -> tuple[Floats, float]:
        """What a band of the upper triangle adds to each row's sum off the diagonal, and its magnitude."""
        sums, height, largest = np.zeros(size), rows.stop - rows.start, []
        for columns in cut(size, _COLUMNS, rows.start):
            tile = kernel(points[rows], points[columns])
            first = columns.start == rows.start
            if first:
                np.fill_diagonal(tile, tile.diagonal() * repeats[rows])
            largest.append(_magnitude(tile))
            if not np.isfinite(largest[-1]):
                raise InputError("distances between events overflow; rescale the coordinates")
            matrix[rows, columns] = tile
            if first:
                np.fill_diagonal(tile, 0)
            sums[rows] += tile.sum(axis=1)
            sums[columns][height * first :] += tile[:, height * first :].sum(axis=0)
        return sums, max(largest)

    sums, largest = np.zeros(size), 0.0
    for part, magnitude in workers.map(fill_upper, bands):
        sums, largest = sums + part, max(largest, magnitude)

    # T is blind to a constant in ψ and, without weights, to any a(x) + a(y). Removing the best such fit
    # takes out what an outlier adds to a distance, which would otherwise swamp the differences that count.
    mean = sums.sum() / max(1, size * (size - 1))
    offsets = np.full(size, mean / 2)
    if weights is None and size > 2:
        offsets = (sums - mean * size / 2) / (size - 2)

    def centre_and_mirror(rows: slice) -> float:
        largest = 0.0
        for columns in cut(size, _COLUMNS, rows.start):
            tile = matrix[rows, columns] - offsets[columns]
            tile -= offsets[rows, None]
            if columns.start == rows.start:
                np.fill_diagonal(tile, tile.diagonal() * repeats[rows])
            largest = max(largest, _magnitude(tile))
            if weights is not None:
                tile *= weights[columns]
                tile *= weights[rows, None]
            matrix[rows, columns] = tile
            # Narrow strips keep the transposed reads in the first-level cache.
            for strip in cut(len(tile), 64):
                matrix[columns, rows][:, strip] = tile[strip].T
        return largest

    # Chains add up millions of rounding errors in the centred values; ψ itself is rounded once.
    return max(1e-11 * max(workers.map(centre_and_mirror, bands)) + 2e-15 * largest, 1e-290)


def _magnitude(matrix: Floats) -> float:
    return float(max(matrix.max(), -matrix.min()))
