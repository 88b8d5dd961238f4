"""The matrix K computed tile by tile on each use: exact, and in as little memory as it is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.events.pool import Pool
from tailboot.kernels.factor import FactoredGram
from tailboot.kernels.functions import Kernel, self_values
from tailboot.kernels.lowrank import Basis, find_basis
from tailboot.kernels.pieces import cut, joined, row_products, shares, single_suffices, times
from tailboot.kernels.single_gaussian import SingleGaussian
from tailboot.kernels.sparse import SparseRows, base_terms, is_sparse, sparse_rows
from tailboot.kernels.vectorised import quickest
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.workers import Workers

TILE = 512  # A tile of K this wide stays in cache.
SKETCH_RANK = 384
_BANDS_AT_ONCE = 2**27  # Bytes of bands' results that may wait to be added up.


@dataclass(frozen=True)
class StreamedGram:
    points: Floats
    kernel: Kernel
    weights: Floats
    workers: Workers
    basis: Basis | None = None  # For the sketch, if one is known already.
    # Some vectors, and what gives their products with K. Any combination of those needs no pass of its own.
    known: tuple[Floats, Callable[[], Floats]] | None = None
    room: float = 0.0  # Bytes in which tiles may be kept, in single precision.
    _kept: dict[int, Floats] = field(default_factory=dict, init=False)

    @cached_property
    def diagonal(self) -> Floats:
        return self_values(self.kernel, self.points) * self.weights**2

    def apply(self, vectors: Floats) -> Floats:
        if (products := self._recalled(vectors)) is not None:
            return products
        used = np.flatnonzero(vectors.any(axis=0))
        weighted = self._weighted(vectors)
        if 2 * len(used) < len(self.points):
            sums = kernel_sums(self._psi, self.points[used], weighted[:, used], self.points, self.workers)
            return sums * self.weights

        def product(tile: Floats, rows: slice, columns: slice) -> tuple[Floats, Floats]:
            return times(weighted[:, columns], tile.T), times(weighted[:, rows], tile)

        return self._both_ways(product, weighted) * self.weights

    def quadratic(self, vectors: Floats) -> Floats:
        if (products := self._recalled(vectors)) is not None:
            return row_products(products, vectors)
        # A value of ψ costs about as much as its products with this many vectors.
        cost = 30 + 3 * self.points.shape[1]
        if len(vectors) > 4 and is_sparse(vectors, 0.8 * (1 / len(vectors) + 1 / cost) ** 0.5):
            return self._sparse_quadratic(vectors)
        return self._pair_sums(self.points, self._weighted(vectors), report=True)

    def block(self, points: Ints) -> Floats:
        weights = self.weights[points]
        return self._psi(self.points[points], self.points[points]) * np.outer(weights, weights)

    def band(self, rows: slice) -> Floats:
        """These rows as far as the diagonal, if there are no weights."""
        self.workers.check()
        return np.ascontiguousarray(self._psi(self.points[rows], self.points[: rows.stop]))

    @cached_property
    def sketch(self) -> FactoredGram:
        size = len(self.points)
        pool = Pool(
            self.points, None if (self.weights == 1).all() else self.weights, np.arange(size), (size,)
        )
        basis = self.basis or find_basis(pool, self.kernel, min(SKETCH_RANK, size), self.workers)
        basis = basis.leading(SKETCH_RANK)
        features = np.empty((size, len(basis.centre)), np.float32)
        basis.fill(features, self.points, self.weights, self.workers)
        return FactoredGram(features, self.workers)

    @cached_property
    def _psi(self) -> Kernel:
        return quickest(self.kernel, self.points)

    @cached_property
    def _single_psi(self) -> SingleGaussian | None:
        return SingleGaussian.of(self.kernel, self.points)

    @cached_property
    def _store(self) -> Floats:
        """One array gets large pages, which are quicker to fill."""
        whole = len(self.points) // TILE
        count = min(whole * (whole + 1) // 2, int(self.room) // (4 * TILE**2)) if whole > 4 else 0
        return np.empty((count, TILE, TILE), np.float32)

    @cached_property
    def _single_suffices(self) -> bool:
        return single_suffices(float(np.abs(self._psi(self.points[:16], self.points)).max()))

    @cached_property
    def _row_sums(self) -> Floats:
        sums: Floats = self.apply(np.ones((1, len(self.points))))[0]
        return sums

    def _recalled(self, vectors: Floats) -> Floats | None:
        if not self.known or len(vectors) > max(4, len(sources := self.known[0])):
            return None
        mixture = np.linalg.lstsq(sources.T, vectors.T)[0].T
        spanned = np.abs(mixture @ sources - vectors) <= 1e-13 * np.abs(vectors).max(axis=1, keepdims=True)
        return mixture @ self.known[1]() if spanned.all() else None

    def _weighted(self, vectors: Floats) -> Floats:
        single = vectors.dtype == np.float32 and len(vectors) >= 16 and self._single_suffices
        return vectors * (self.weights.astype(np.float32) if single else self.weights)

    def _tile(self, points: Floats, rows: slice, columns: slice, dtype: np.dtype[Any]) -> Floats:
        """The first whole tiles of the upper triangle are kept, as far as there is room."""
        single = points is self.points and dtype == np.float32
        if single and self._single_psi:
            return self._single_psi.tile(rows, columns)
        row, column, whole = rows.start // TILE, columns.start // TILE, len(points) // TILE
        place = row * (2 * whole - row - 1) // 2 + column
        if not single or column >= whole or place >= len(self._store):
            return self._psi(points[rows], points[columns]).astype(dtype, copy=False)
        if place not in self._kept:
            tile = self._store[place]
            tile[:] = self._psi(points[rows], points[columns])
            self._kept[place] = tile
        return self._kept[place]

    def _both_ways(
        self, product: Callable[[Floats, slice, slice], tuple[Floats, Floats]], vectors: Floats
    ) -> Floats:
        """Add up what each tile of the upper triangle gives to its rows and, mirrored, to its columns."""
        count, size = vectors.shape

        def band(rows: slice) -> Floats:
            sums = np.zeros((count, size - rows.start))
            for columns in cut(size, TILE, rows.start):
                self.workers.check()
                own, other = product(self._tile(self.points, rows, columns, vectors.dtype), rows, columns)
                sums[:, : rows.stop - rows.start] += own
                if columns != rows:
                    sums[:, columns.start - rows.start : columns.stop - rows.start] = other
            return sums

        total, bands = np.zeros((count, size)), cut(size, TILE)
        for group in cut(len(bands), max(2, _BANDS_AT_ONCE // total.nbytes)):
            for rows, sums in zip(bands[group], self.workers.map(band, bands[group]), strict=True):
                total[:, rows.start :] += sums
                self.workers.report("summing pairs", 1 - (1 - rows.stop / size) ** 2)
        return total

    def _pair_sums(self, points: Floats, amounts: Floats, report: bool = False) -> Floats:
        """Σ amountᵢ·amountⱼ·ψ for each row of `amounts`, from the upper triangle."""
        size = len(points)

        def band(rows: slice) -> Floats:
            own = amounts[:, rows]
            sums = own @ self._tile(points, rows, rows, amounts.dtype) / 2
            for others in cut(size, TILE, rows.stop):
                self.workers.check()
                sums += times(amounts[:, others], self._tile(points, rows, others, amounts.dtype).T)
            return 2 * row_products(sums, own)

        total, bands = np.zeros(len(amounts)), cut(size, TILE if size > 4 * TILE else TILE // 2)
        for rows, part in zip(
            bands, self.workers.map(band, bands) if report else map(band, bands), strict=True
        ):
            total += part
            if report:
                self.workers.report("summing pairs", 1 - (1 - rows.stop / size) ** 2)
        return total

    def _sparse_quadratic(self, vectors: Floats) -> Floats:
        rows = sparse_rows(vectors)

        def some(part: slice) -> Floats:
            return np.array([self._own_pairs(rows, row) for row in range(part.start, part.stop)])

        work = 20.0 * (np.diff(rows.starts) ** 2).sum()
        totals = joined(self.workers, some, shares(len(vectors), work, 1))
        return totals + base_terms(rows, self._row_sums) if rows.base.any() else totals

    def _own_pairs(self, rows: SparseRows, row: int) -> float:
        self.workers.check()
        entries = slice(rows.starts[row], rows.starts[row + 1])
        chosen = rows.columns[entries]
        return float(
            self._pair_sums(self.points[chosen], (rows.values[entries] * self.weights[chosen])[None])[0]
        )


def kernel_sums(
    kernel: Kernel, sources: Floats, amounts: Floats, targets: Floats, workers: Workers
) -> Floats:
    """Σⱼ amountⱼ·ψ(sourceⱼ, target) for each row of `amounts` and each target."""

    def band(columns: slice) -> Floats:
        sums = np.zeros((len(amounts), columns.stop - columns.start))
        for rows in cut(len(sources), 2 * TILE):
            workers.check()
            sums += times(amounts[:, rows], kernel(sources[rows], targets[columns]))
        return sums

    return joined(workers, band, cut(len(targets), TILE // 2))
