"""One test's pool and kernels, and the way of holding K that suits their size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailboot.arrays import Floats
from tailboot.errors import InputError
from tailboot.gram import DenseGram, FactoredGram, Gram, StreamedGram
from tailboot.kernels import Gaussian, Kernel, Laplace
from tailboot.large.fourier import fourier_statistic
from tailboot.large.spectrum import Survey, survey
from tailboot.lowrank import USABLE_ERROR, Basis, find_basis
from tailboot.nulls import scheme as schemes
from tailboot.nulls.dense import fill_gram
from tailboot.nulls.energy import EnergyNull
from tailboot.nulls.factored import trim_blocks
from tailboot.nulls.form import SEPARATE_SUMS, build_form, pair_coefficients
from tailboot.nulls.scan import with_scan
from tailboot.pool import Pool
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers

MAX_RANK = 1024
ALWAYS_DENSE = 200  # Distinct points below which a factor cannot pay for itself.
ALWAYS_SUMMED = 25_000  # Distinct points up to which the reported T is summed exactly,
SUMMABLE = 250_000  # and up to which it is when no factor is good enough.


@dataclass(frozen=True)
class _Held:
    grams: list[Gram]
    rows: Floats | None
    tolerance: float


@dataclass(frozen=True)
class Problem:
    pool: Pool
    kernels: Sequence[Kernel]
    null_name: str
    memory: float  # Bytes for K or its factor.
    stream: Stream
    workers: Workers

    @cached_property
    def storage(self) -> str:
        """One of "factored", "dense" and "streamed"."""
        size, room = len(self.pool.points), self.memory / (8 * len(self.kernels))
        fits = size * size <= room
        if fits and (size <= ALWAYS_DENSE or not isinstance(self.kernels[0], Gaussian)):
            return "dense"
        # A chain keeps a second copy of a factor, at half the size.
        if all(
            basis.error <= USABLE_ERROR and 1.5 * size * len(basis.centre) <= room for basis in self.bases
        ):
            return "factored"
        return "dense" if fits else "streamed"

    @cached_property
    def bases(self) -> list[Basis]:
        size = len(self.pool.points)
        rank = min(MAX_RANK, max(size // 2, min(size, ALWAYS_DENSE)))
        return list(self.workers.map(lambda kernel: find_basis(self.pool, kernel, rank), self.kernels))

    @cached_property
    def survey(self) -> Survey:
        return survey(self.pool, self.bases[0], self.workers)

    @property
    def grams(self) -> list[Gram]:
        return self._held.grams

    @cached_property
    def null(self) -> EnergyNull:
        pool, held = self.pool, self._held
        scheme = getattr(schemes, self.null_name)(pool.events, pool.strata)
        plain = pool.weights is None
        pairs = pair_coefficients(pool.sizes, pool.null_yields)[None] if plain else SEPARATE_SUMS
        form = build_form(scheme, held.grams, pairs, pool.weights)
        null = EnergyNull(
            scheme, form, [held.grams[kernel] for kernel in form.kernel], held.rows, held.tolerance
        )
        if len(self.kernels) > 1:
            return with_scan(null)
        if self.storage == "factored" and plain and pool.yields is None and self.null_name == "bootstrap":
            return trim_blocks(null, self.bases[0])
        return null

    @cached_property
    def held_statistics(self) -> list[float]:
        """The observed T under the very kernels that the null uses, which keeps a permutation test exact."""
        if self.storage == "streamed":
            return [self._summed(kernel) for kernel in range(len(self.kernels))]
        return [self.pool.statistic(gram) for gram in self.grams]

    def statistic(self, kernel: int = 0) -> tuple[float, float]:
        """The best affordable value of the observed T, and the error of its approximation."""
        size, function = len(self.pool.points), self.kernels[kernel]
        if self.storage == "dense":
            return self.held_statistics[kernel], 0.0
        basis = self.bases[kernel]
        if size <= (ALWAYS_SUMMED if basis.error <= USABLE_ERROR else SUMMABLE):
            return self._summed(kernel), 0.0
        if basis.error <= USABLE_ERROR:
            surveyed = len(self.kernels) == 1 and (self.storage == "streamed" or "survey" in vars(self))
            return self.survey.statistic if surveyed else self.held_statistics[kernel], self.factor_error(
                kernel
            )
        if isinstance(function, Gaussian | Laplace):
            return fourier_statistic(self.pool, function, self.stream.child("fourier"), self.workers)
        raise InputError(
            f"this kernel has no accurate low-rank factor here, and {size:,} distinct events are too many to "
            f'sum over (the limit is {SUMMABLE:,}); use the Gaussian or Laplace kernel, or method="block"'
        )

    def factor_error(self, kernel: int) -> float:
        """The typical error in T from the low-rank factor, under the null."""
        basis, (n, m) = self.bases[kernel], self.pool.sizes[:2]
        return basis.error * basis.scale * (1 / n + 1 / m) / math.sqrt(2)

    def _summed(self, kernel: int) -> float:
        if kernel not in self._sums:
            # Sums that take a second or so always finish, so that even a hurried result has its T.
            workers = self.workers.unhurried() if len(self.pool.points) <= ALWAYS_SUMMED else self.workers
            gram = StreamedGram(self.pool.points, self.kernels[kernel], self.pool.point_weights, workers)
            self._sums[kernel] = self.pool.statistic(gram)
        return self._sums[kernel]

    @cached_property
    def _sums(self) -> dict[int, float]:
        return {}

    @cached_property
    def _held(self) -> _Held:
        pool, size = self.pool, len(self.pool.points)
        if self.storage == "dense":
            rows = np.empty((len(self.kernels), size, size))
            repeats = ((pool.copies > 1) | (self.null_name == "bootstrap")).astype(float)
            rounding = [
                fill_gram(matrix, pool.points, kernel, pool.weights, repeats, self.workers)
                for matrix, kernel in zip(rows, self.kernels, strict=True)
            ]
            return _Held([DenseGram(matrix) for matrix in rows], rows, max(rounding))
        rounding = [1e-11 * basis.scale for basis in self.bases]
        if self.storage == "streamed":
            weights = pool.point_weights
            grams: list[Gram] = [
                StreamedGram(pool.points, kernel, weights, self.workers) for kernel in self.kernels
            ]
            return _Held(grams, None, max(rounding))
        rows = np.zeros((len(self.kernels), size, max(len(basis.centre) for basis in self.bases)))
        for features, basis in zip(rows, self.bases, strict=True):
            basis.fill(features, pool, self.workers)
        # The factor splits ties that a lattice's symmetry makes, by about its error.
        blur = [3 * self.factor_error(kernel) for kernel in range(len(self.kernels))]
        return _Held([FactoredGram(features) for features in rows], rows, max(rounding + blur))
