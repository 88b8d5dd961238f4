"""A pool's kernel matrices, held in the way that suits their size, and the observed T."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats
from tailboot.errors import InputError
from tailboot.events.pool import Pool
from tailboot.kernels.dense import fill_gram
from tailboot.kernels.fourier import fourier_statistic
from tailboot.kernels.functions import Gaussian, Kernel, Laplace
from tailboot.kernels.gram import DenseGram, FactoredGram, Gram, StreamedGram, observed_statistic
from tailboot.kernels.lowrank import USABLE_ERROR, Basis, find_basis
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers

MAX_RANK = 1024
ALWAYS_DENSE = 200  # Distinct points below which a factor cannot pay for itself.
ALWAYS_SUMMED = 25_000  # Distinct points up to which the reported T is summed exactly,
SUMMABLE = 250_000  # and up to which it is when no factor is good enough.
STREAMED_LIMIT = 60_000  # Distinct points for resampling when K is recomputed for each batch.


class Storage(enum.Enum):
    DENSE = enum.auto()
    FACTORED = enum.auto()
    STREAMED = enum.auto()


class Statistic(NamedTuple):
    value: float
    error: float = 0.0  # Of its approximation.


class Held(NamedTuple):
    grams: list[Gram]  # One for each kernel.
    rows: Floats | None  # The same as one array [kernel, point, column], unless they are streamed.
    tolerance: float  # Values of T that differ by less than this are ties.


@dataclass(frozen=True)
class Matrices:
    """Nothing is computed until it is asked for."""

    pool: Pool
    kernels: Sequence[Kernel]
    redraws: bool  # Whether a resample can hold an event twice.
    memory: float  # Bytes for K or its factor.
    stream: Stream
    workers: Workers
    within_share: float = 1.0  # Strata narrow the null by this much, so a factor must be that much better.
    _sums: dict[int, float] = field(default_factory=dict, init=False)

    @cached_property
    def storage(self) -> Storage:
        size, room = len(self.pool.points), self.memory / (8 * len(self.kernels))
        fits = size * size <= room
        if fits and (size <= ALWAYS_DENSE or not isinstance(self.kernels[0], Gaussian)):
            return Storage.DENSE
        # A factor is held in single precision and in double.
        if all(
            basis.error <= USABLE_ERROR * self.within_share and 1.5 * size * len(basis.centre) <= room
            for basis in self.bases
        ):
            return Storage.FACTORED
        return Storage.DENSE if fits else Storage.STREAMED

    @cached_property
    def bases(self) -> list[Basis]:
        size = len(self.pool.points)
        rank = min(MAX_RANK, max(size // 2, min(size, ALWAYS_DENSE)))
        return list(self.workers.map(lambda kernel: find_basis(self.pool, kernel, rank), self.kernels))

    @cached_property
    def held(self) -> Held:
        return {Storage.DENSE: self._dense, Storage.FACTORED: self._factored}.get(
            self.storage, self._streamed
        )()

    @cached_property
    def held_statistics(self) -> list[float]:
        """The observed T under the very kernels that the null uses, which keeps a permutation test exact."""
        if self.storage is Storage.STREAMED:
            return [self._summed(kernel) for kernel in range(len(self.kernels))]
        return [observed_statistic(self.pool, gram) for gram in self.held.grams]

    def statistic(self, kernel: int = 0, low_rank: float | None = None) -> Statistic:
        """The best affordable value of the observed T. `low_rank` is T under the basis, if that is known."""
        size, function = len(self.pool.points), self.kernels[kernel]
        if self.storage is Storage.DENSE:
            return Statistic(self.held_statistics[kernel])
        basis = self.bases[kernel]
        if size <= (ALWAYS_SUMMED if basis.error <= USABLE_ERROR else SUMMABLE):
            return Statistic(self._summed(kernel))
        if basis.error <= USABLE_ERROR:
            value = self.held_statistics[kernel] if low_rank is None else low_rank
            return Statistic(value, self.factor_error(kernel))
        if isinstance(function, Gaussian | Laplace):
            stream = self.stream.child("fourier")
            return Statistic(*fourier_statistic(self.pool, function, stream, self.workers))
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
            self._sums[kernel] = observed_statistic(self.pool, gram)
        return self._sums[kernel]

    def _dense(self) -> Held:
        pool, size = self.pool, len(self.pool.points)
        rows = np.empty((len(self.kernels), size, size))
        repeats = ((pool.copies > 1) | self.redraws).astype(float)
        rounding = [
            fill_gram(matrix, pool.points, kernel, pool.weights, repeats, self.workers)
            for matrix, kernel in zip(rows, self.kernels, strict=True)
        ]
        return Held([DenseGram(matrix) for matrix in rows], rows, max(rounding))

    def _factored(self) -> Held:
        width = max(len(basis.centre) for basis in self.bases)
        rows = np.zeros((len(self.kernels), len(self.pool.points), width), np.float32)
        for features, basis in zip(rows, self.bases, strict=True):
            basis.fill(features, self.pool, self.workers)
        # The factor splits ties that a lattice's symmetry makes, by about its error.
        blur = max(3 * self.factor_error(kernel) for kernel in range(len(self.kernels)))
        return Held([FactoredGram(features) for features in rows], rows, max(self._rounding, blur))

    def _streamed(self) -> Held:
        points, weights = self.pool.points, self.pool.point_weights
        grams: list[Gram] = [StreamedGram(points, kernel, weights, self.workers) for kernel in self.kernels]
        return Held(grams, None, self._rounding)

    @property
    def _rounding(self) -> float:
        return max(1e-11 * basis.scale for basis in self.bases)
