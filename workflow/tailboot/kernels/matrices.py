"""A pool's kernel matrices, held in the way that suits their size, and the observed T."""

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from tailboot.arrays import Floats
from tailboot.defaults import PRECISION
from tailboot.events.pool import Pool
from tailboot.kernels.band import BandGram
from tailboot.kernels.dense import fill_gram
from tailboot.kernels.functions import Gaussian, Kernel, SquaredEuclidean, self_values
from tailboot.kernels.gram import DenseGram, FactoredGram, Gram, StreamedGram, observed_statistic
from tailboot.kernels.lowrank import USABLE_ERROR, Basis, accurate_basis, find_basis
from tailboot.kernels.sampled_sum import Sampling, Statistic, sampled_statistic
from tailboot.kernels.vectorised import quickest
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import OutOfTime, Workers

MAX_RANK = 1024
ALWAYS_DENSE = 200  # Distinct points below which a factor cannot pay for itself,
BRIEFLY_DENSE = 1000  # and below which it cannot in a few thousand draws.
ALWAYS_SUMMED = 25_000  # Distinct points up to which the reported T is summed exactly,
STREAMED_LIMIT = 60_000  # up to which it is with no good factor, and K may be recomputed for batches,
SUMMABLE = 250_000  # and up to which it is when a sampled sum would not be precise enough either.
SAMPLED_PAIRS, MOST_LANDMARKS = 3e10, 4096
FIRST_LOOK_PAIRS = 4e8
SPARE_BYTES = 2**27  # What a copy in single precision may take beyond the memory that was granted.

Found = TypeVar("Found")


class Storage(enum.Enum):
    DENSE = enum.auto()
    FACTORED = enum.auto()
    BAND = enum.auto()
    STREAMED = enum.auto()  # In a scan, the kernels that have a factor still use it.


class Held(NamedTuple):
    grams: list[Gram]  # One for each kernel.
    rows: Floats | None  # The same as one array [kernel, point, column], unless they are streamed.
    tolerance: float  # Values of T that differ by less than this are ties.


@dataclass(frozen=True)
class Matrices:
    """Nothing is computed until it is asked for."""

    pool: Pool
    kernels: Sequence[Kernel]
    self_pairs: bool  # Whether the statistic pairs an event with itself, as a bootstrap may.
    memory: float  # Bytes for K or its factor.
    stream: Stream
    workers: Workers
    within_share: float = 1.0  # Strata narrow the null by this much, so a factor must be that much better.
    few_draws: bool = False  # Whether only a few thousand resamples are expected.
    band: BandGram | None = None  # For a single kernel, if one sample is small beside the other.
    _witnesses: dict[int, Floats] = field(default_factory=dict, init=False)
    _sampled: dict[int, Statistic] = field(default_factory=dict, init=False)
    hurried: set[int] = field(default_factory=set, init=False)  # Kernels whose T the time limit left rough.

    @cached_property
    def storage(self) -> Storage:
        if self.band and self.band.is_sharp(self.within_share):
            return Storage.BAND
        if self.fits and not self._cheap_bases:
            return Storage.DENSE
        if all(map(self._factor_suffices, self.bases)):
            return Storage.FACTORED
        return Storage.DENSE if self.fits else Storage.STREAMED

    def is_factored(self, kernel: int) -> bool:
        return self.storage in (Storage.FACTORED, Storage.STREAMED) and self._factor_suffices(
            self.bases[kernel]
        )

    @cached_property
    def bases(self) -> list[Basis]:
        return self._cheap_bases or self._search(find_basis, self._rank(len(self.pool.points) // 2))

    @cached_property
    def held(self) -> Held:
        return self._hold()

    @cached_property
    def held_statistics(self) -> list[float]:
        """The observed T under the very kernels that the null uses, which keeps a permutation test exact."""
        return [self._statistic_under(kernel, gram) for kernel, gram in enumerate(self.held.grams)]

    def statistic(
        self, kernel: int = 0, low_rank: float | None = None, precision: float = PRECISION
    ) -> Statistic:
        """The observed T, for a p-value of this `precision`. `low_rank` is T under the basis, if known."""
        size = len(self.pool.points)
        if self.storage in (Storage.DENSE, Storage.BAND):
            return Statistic(self.held_statistics[kernel])
        accurate = self.bases[kernel].error <= USABLE_ERROR
        try:
            if size <= (ALWAYS_SUMMED if accurate else STREAMED_LIMIT):
                return Statistic(self._summed(kernel))
            if not accurate or (low_rank is None and not self.is_factored(kernel)):
                return self._sample(kernel, precision)
            value = observed_statistic(self.pool, self.held.grams[kernel]) if low_rank is None else low_rank
            return Statistic(value, self.factor_error(kernel))
        except OutOfTime:
            return self.first_look(kernel)

    def first_look(self, kernel: int = 0) -> Statistic:
        """The observed T with its error, in a second or so and whatever the time limit."""
        size = len(self.pool.points)
        if size <= ALWAYS_SUMMED or kernel in self._witnesses or (self.band and self.band.control.is_summed):
            return Statistic(self._summed(kernel))
        if self.workers.expired:
            self.hurried.add(kernel)
        if kernel not in self._sampled:
            rows = int(np.clip(FIRST_LOOK_PAIRS / (2 * size), 128, 1024))
            stream, workers = self.stream.child("first look"), self.workers.unhurried()
            self._sampled[kernel] = sampled_statistic(
                self.pool, self.kernels[kernel], Sampling(rows, rows), stream, workers
            )
        return self._sampled[kernel]

    def product(self, kernel: int, amounts: Floats) -> Floats | None:
        """Σⱼ amountⱼ·ψ at each point, up to a constant. None if that would take a long pass of its own.

        The amounts must be those of the difference between the samples, and so add up to zero.
        """
        pool = self.pool
        if self.band and self.band.control.is_summed:
            return np.asarray(self.band.apply(amounts[None])[0])
        if kernel not in self._witnesses and len(pool.points) > ALWAYS_DENSE:
            products = self._held_product(kernel, amounts)
            if products is not None or len(pool.points) > ALWAYS_SUMMED:
                return products
        weighted = pool.counts * pool.point_weights
        mixture = np.linalg.lstsq(weighted @ weighted.T, weighted @ amounts)[0]
        return np.asarray(mixture @ self._witness(kernel) / self._divisors)

    def factor_error(self, kernel: int) -> float:
        """The typical error in T from the low-rank factor, under the null."""
        return self.bases[kernel].error * self.deviation(kernel)

    def deviation(self, kernel: int) -> float:
        """Roughly the null's standard deviation."""
        n, m = self.pool.sizes[:2]
        return self.bases[kernel].scale * (1 / n + 1 / m) / math.sqrt(2)

    @property
    def _room(self) -> float:
        """Double-precision numbers for each kernel."""
        return self.memory / (8 * len(self.kernels))

    @property
    def fits(self) -> bool:
        """Whether the whole matrix could be held."""
        return len(self.pool.points) ** 2 <= self._room

    def _factor_suffices(self, basis: Basis) -> bool:
        # A factor is held in single precision and in double.
        fits = 1.5 * len(self.pool.points) * len(basis.centre) <= self._room
        return fits and basis.error <= USABLE_ERROR * self.within_share

    @cached_property
    def _cheap_bases(self) -> list[Basis]:
        """Where the whole matrix fits: bases that would be cheaper than it, or none."""
        size = len(self.pool.points)
        if (
            not self.fits
            or size <= (BRIEFLY_DENSE if self.few_draws else ALWAYS_DENSE)
            or not isinstance(self.kernels[0], Gaussian | SquaredEuclidean)
        ):
            return []
        bases = [basis for basis in self._search(accurate_basis, self._rank(size // 8)) if basis]
        return bases if len(bases) == len(self.kernels) else []

    def _rank(self, most: int) -> int:
        return min(MAX_RANK, max(most, min(len(self.pool.points), ALWAYS_DENSE)))

    def _search(self, find: Callable[[Pool, Kernel, int, Workers], Found], rank: int) -> list[Found]:
        return [find(self.pool, kernel, rank, self.workers) for kernel in self.kernels]

    def _sample(self, kernel: int, precision: float) -> Statistic:
        # ln p falls by 1 to 5 for each deviation of the null, so this adds little to its error.
        size, target = len(self.pool.points), 0.1 * precision * self.deviation(kernel)
        summable = size <= SUMMABLE
        if kernel not in self._sampled:
            affordable = size // 2 if summable else int(SAMPLED_PAIRS / size)
            rows = min(MOST_LANDMARKS, affordable // 2)
            plan = Sampling(rows, rows // 2, affordable - rows, target, all_or_nothing=summable)
            self._sampled[kernel] = sampled_statistic(
                self.pool, self.kernels[kernel], plan, self.stream.child("sum"), self.workers
            )
        if self._sampled[kernel].error > target:
            self.workers.check()
            if summable:
                return Statistic(self._summed(kernel))
        return self._sampled[kernel]

    def _summed(self, kernel: int) -> float:
        pool, counts, sums = self.pool, self.pool.counts, self._witness(kernel)
        own = self_values(self.kernels[kernel], pool.points) * pool.point_weights**2
        return float(np.vdot(pool.coefficients @ counts, sums) - pool.coefficients.diagonal() @ counts @ own)

    def _witness(self, kernel: int) -> Floats:
        """The exact products of the samples' counts with K."""
        pool = self.pool
        if self.band and self.band.control.is_summed:
            return self.band.apply(pool.counts)
        if kernel not in self._witnesses:
            # Sums that take a second or so always finish, so that even a hurried result has its T.
            workers = self.workers.unhurried() if len(pool.points) <= ALWAYS_SUMMED else self.workers
            gram = StreamedGram(pool.points, self.kernels[kernel], pool.point_weights, workers)
            self._witnesses[kernel] = gram.apply(pool.counts)
        return self._witnesses[kernel]

    def _held_product(self, kernel: int, amounts: Floats) -> Floats | None:
        return self._product_under(kernel, self.held.grams[kernel], amounts) if "held" in vars(self) else None

    def _product_under(self, kernel: int, gram: Gram, amounts: Floats) -> Floats | None:
        if not isinstance(gram, DenseGram | FactoredGram):
            return None
        products: Floats = gram.apply((amounts / self._divisors)[None])[0] / self._divisors
        if isinstance(gram, DenseGram) and len(amounts) > 2:
            products += amounts * (self._diagonal(kernel, gram) - gram.diagonal / self._divisors**2)
        return products

    def _diagonal(self, kernel: int, gram: DenseGram) -> Floats:
        """The one that a dense matrix leaves out. It holds ψ − o(x) − o(y), so one row of ψ gives every o."""
        points, function, weights = self.pool.points, self.kernels[kernel], self._divisors
        a, b, c = np.argsort(np.abs(self.pool.point_weights))[-3:]
        first, second = function(points[[a, b]], points) - gram.rows[[a, b]] / np.outer(
            weights[[a, b]], weights
        )
        offsets = first - (first[b] + first[c] - second[c]) / 2
        offsets[a] = first[b] - offsets[b]
        return np.asarray(self_values(function, points) - 2 * offsets)

    @cached_property
    def _divisors(self) -> Floats:
        """The weights. A point of no weight has no amount either, so any divisor serves it."""
        weights = self.pool.point_weights
        return np.where(weights == 0, 1.0, weights)

    def _hold(self) -> Held:
        if self.band and self.storage is Storage.BAND:
            return Held([self.band], None, self.band.tolerance)
        builders = {Storage.DENSE: self._dense, Storage.FACTORED: self._factored}
        return builders.get(self.storage, self._streamed)()

    def _statistic_under(self, kernel: int, gram: Gram) -> float:
        summed = isinstance(gram, StreamedGram | BandGram)
        return self._summed(kernel) if summed else observed_statistic(self.pool, gram)

    def _dense(self) -> Held:
        pool, size = self.pool, len(self.pool.points)
        rows = np.empty((len(self.kernels), size, size))
        repeats = ((pool.copies > 1) | self.self_pairs).astype(float)
        rounding = [
            fill_gram(matrix, pool.points, kernel, pool.weights, repeats, self.workers)
            for matrix, kernel in zip(rows, self.kernels, strict=True)
        ]
        spare = 1.5 * rows.nbytes <= self.memory + SPARE_BYTES
        return Held([DenseGram(matrix, self.workers, spare) for matrix in rows], rows, max(rounding))

    def _factored(self) -> Held:
        width = max(len(basis.centre) for basis in self.bases)
        rows = np.zeros((len(self.kernels), len(self.pool.points), width), np.float32)
        grams: list[Gram] = [self._fill(features, kernel) for kernel, features in enumerate(rows)]
        return Held(grams, rows, self._tolerance)

    def _streamed(self) -> Held:
        points, weights = self.pool.points, self.pool.point_weights
        grams: list[Gram] = [
            self._fill(np.empty((len(points), len(basis.centre)), np.float32), kernel)
            if self.is_factored(kernel)
            else StreamedGram(
                points,
                self.kernels[kernel],
                weights,
                self.workers,
                basis,
                (self.pool.counts, partial(self._witness, kernel)),
                0.8 * 8 * self._room,
            )
            for kernel, basis in enumerate(self.bases)
        ]
        return Held(grams, None, self._tolerance)

    def _fill(self, features: Floats, kernel: int) -> FactoredGram:
        self.bases[kernel].fill(features, self.pool.points, self.pool.point_weights, self.workers)
        return FactoredGram(features, self.workers)

    @property
    def _tolerance(self) -> float:
        # A factor splits ties that a lattice's symmetry makes, by about its error.
        return max(
            max(
                1e-11 * basis.scale,
                3 * self.factor_error(kernel) if self.is_factored(kernel) else self._rounding(kernel),
            )
            for kernel, basis in enumerate(self.bases)
        )

    def _rounding(self, kernel: int) -> float:
        """In T from a streamed matrix, which keeps the constant in ψ and an outlier's distances."""
        points, function = self.pool.points, self.kernels[kernel]
        middle = np.median(points, axis=0)[None]
        values = np.abs(quickest(function, points)(middle, points)[0] * self.pool.point_weights)
        return 1e-14 * float(values.mean() + values.max() / min(self.pool.sizes))
