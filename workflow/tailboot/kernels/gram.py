"""The matrix K of ψ over the pool's distinct points, held whole, as a factor, or not at all."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from tailboot.arrays import Floats
from tailboot.events.pool import Pool
from tailboot.kernels.functions import Kernel
from tailboot.kernels.lowrank import find_basis
from tailboot.runtime.workers import Workers

TILE = 512  # A tile of K this wide stays in cache.
SKETCH_RANK = 384


class Gram(Protocol):
    """What a null needs of K. Vectors are rows."""

    @property
    def diagonal(self) -> Floats: ...

    def apply(self, vectors: Floats) -> Floats:
        """yK for each row y."""

    def quadratic(self, vectors: Floats) -> Floats:
        """yKyᵀ for each row y."""

    def moments(self, copies: Floats) -> tuple[Floats, Floats]:
        """Σⱼ Kᵢⱼ·copiesⱼ and Σⱼ Kᵢⱼ²·copiesⱼ, in double precision."""

    @property
    def sketch(self) -> "Gram":
        """A stand-in whose products are cheap, good for leading eigenfunctions once it is centred."""


@dataclass(frozen=True)
class DenseGram:
    """K itself: exact for any kernel."""

    rows: Floats

    @property
    def diagonal(self) -> Floats:
        return self.rows.diagonal()

    def apply(self, vectors: Floats) -> Floats:
        return vectors @ self.rows

    def quadratic(self, vectors: Floats) -> Floats:
        return _row_products(self.apply(vectors), vectors)

    def moments(self, copies: Floats) -> tuple[Floats, Floats]:
        return self.rows @ copies, np.einsum("ij,ij,j->i", self.rows, self.rows, copies)

    @property
    def sketch(self) -> "DenseGram":
        return self


@dataclass(frozen=True)
class FactoredGram:
    """K ≈ FFᵀ, with one row of F for each point."""

    single: Floats  # F, whose entries are single-precision numbers, so that chains read half the bytes.

    @cached_property
    def rows(self) -> Floats:
        return self.single.astype(float)

    @cached_property
    def diagonal(self) -> Floats:
        return _row_products(self.rows, self.rows)

    def apply(self, vectors: Floats) -> Floats:
        return (vectors @ self.rows) @ self.rows.T

    def quadratic(self, vectors: Floats) -> Floats:
        sums = vectors @ (self.single if vectors.dtype == np.float32 else self.rows)
        return _row_products(sums, sums)

    def moments(self, copies: Floats) -> tuple[Floats, Floats]:
        rows = self.rows
        return rows @ (copies @ rows), _row_products(rows @ ((rows.T * copies) @ rows), rows)

    @property
    def sketch(self) -> "FactoredGram":
        return self


@dataclass(frozen=True)
class StreamedGram:
    """K computed tile by tile on each use: exact, in memory linear in the number of points."""

    points: Floats
    kernel: Kernel
    weights: Floats
    workers: Workers

    @cached_property
    def diagonal(self) -> Floats:
        parts = np.array_split(self.points, -(-len(self.points) // 32))
        return np.concatenate([self.kernel(part, part).diagonal() for part in parts]) * self.weights**2

    def apply(self, vectors: Floats) -> Floats:
        weighted = vectors * self.weights
        bands = self.workers.map(lambda start: self._band(weighted, start, 0), self._starts)
        return np.concatenate(list(bands), axis=1) * self.weights

    def quadratic(self, vectors: Floats) -> Floats:
        weighted = vectors * self.weights

        def upper_triangle(start: int) -> Floats:
            own, points = weighted[:, start : start + TILE], self.points[start : start + TILE]
            beyond = self._band(weighted, start, start + TILE)
            return _row_products(own @ self.kernel(points, points) + 2 * beyond, own)

        total = np.zeros(len(vectors))
        for start, part in zip(self._starts, self.workers.map(upper_triangle, self._starts), strict=True):
            self.workers.report("summing pairs", 1 - (1 - start / len(self.points)) ** 2)
            total += part
        return total

    def moments(self, copies: Floats) -> tuple[Floats, Floats]:
        first, second = copies * self.weights, copies * self.weights**2

        def band(start: int) -> Floats:
            sums = np.zeros((2, len(self.points[start : start + TILE])))
            for row in self._starts:
                self.workers.check()
                tile = self.kernel(self.points[row : row + TILE], self.points[start : start + TILE])
                sums += first[row : row + TILE] @ tile, second[row : row + TILE] @ tile**2
            return sums

        sums, squares = np.concatenate(list(self.workers.map(band, self._starts)), axis=1)
        return sums * self.weights, squares * self.weights**2

    @cached_property
    def sketch(self) -> FactoredGram:
        size = len(self.points)
        pool = Pool(
            self.points, None if (self.weights == 1).all() else self.weights, np.arange(size), (size,)
        )
        basis = find_basis(pool, self.kernel, min(SKETCH_RANK, size))
        features = np.empty((size, len(basis.centre)), np.float32)
        basis.fill(features, pool, self.workers)
        return FactoredGram(features)

    @property
    def _starts(self) -> range:
        return range(0, len(self.points), TILE)

    def _band(self, vectors: Floats, start: int, first_row: int) -> Floats:
        columns = self.points[start : start + TILE]
        band = np.zeros((len(vectors), len(columns)))
        for row in range(first_row, len(self.points), TILE):
            self.workers.check()
            band += vectors[:, row : row + TILE] @ self.kernel(self.points[row : row + TILE], columns)
        return band


def observed_statistic(pool: Pool, gram: Gram) -> float:
    """T of the samples as given. With weights, `gram` must hold wᵢwⱼψ."""
    values, vectors = np.linalg.eigh(pool.coefficients)
    self_pairs = pool.coefficients.diagonal() @ pool.counts @ gram.diagonal
    return float(values @ gram.quadratic(vectors.T @ pool.counts) - self_pairs)


def leading_modes(gram: Gram, copies: Floats, count: int) -> tuple[Floats, Floats]:
    """Rough largest eigenvalues and eigenfunctions (rows) of the centred kernel, by subspace iteration."""
    share = copies / copies.sum()
    root = np.sqrt(share)

    def centred(vectors: Floats) -> Floats:
        return vectors - np.outer(vectors @ root, root)

    def operate(vectors: Floats) -> Floats:
        return centred(gram.apply(centred(vectors) * root) * root)

    # A fixed start keeps the modes a function of the pool alone.
    basis: Floats = np.random.default_rng(0).standard_normal((min(2 * count, len(share)), len(share)))
    for _ in range(3):
        basis = np.linalg.qr(operate(basis).T)[0].T
    values, vectors = np.linalg.eigh(operate(basis) @ basis.T)
    return values[::-1][:count], (vectors.T @ basis)[::-1][:count] / root


def _row_products(a: Floats, b: Floats) -> Floats:
    products: Floats = np.einsum("ij,ij->i", a, b)
    return products
