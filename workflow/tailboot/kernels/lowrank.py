"""Low-rank features of a kernel, with a measured error.

Landmarks come from randomly pivoted Cholesky (Chen, Epperly, Tropp and Webber 2022), run in blocks on a
sample of the pool. Any event's features then follow from its kernel values at the landmarks (Nyström).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tailboot.arrays import Floats
from tailboot.events.pool import Pool
from tailboot.kernels.functions import Gaussian, Kernel, Laplace, self_values
from tailboot.kernels.pieces import cut, joined, shares, summed
from tailboot.kernels.vectorised import quickest
from tailboot.runtime.lanes import LANES
from tailboot.runtime.workers import Workers

# Errors are root-mean-square errors of T, in standard deviations of the null.
TARGET_ERROR = 1e-5
USABLE_ERROR = 1e-3
FITTED_EVENTS = 12_000
CHECKED_EVENTS = 1000
BLOCK = 2048
_WATCHED_EVENTS = 256  # Of those checked, on which a frugal search follows its error.


@dataclass(frozen=True)
class Basis:
    """ψ(x, y) ≈ features(x)·features(y), up to terms in x or y alone that T does not see."""

    kernel: Kernel
    landmarks: Floats
    projection: Floats
    centre: Floats
    eigenvalues: Floats  # The variance of each feature, largest first.
    scale: float = 0.0  # The root-mean-square of the centred kernel, which sets the null's width.
    error: float = 0.0  # That of what the features miss, over `scale`.

    def features(self, points: Floats) -> Floats:
        features = self.kernel(points, self.landmarks) @ self.projection
        features -= self.centre
        return features

    def fill(self, rows: Floats, points: Floats, weights: Floats, workers: Workers) -> None:
        """Write each point's features, times its weight, to the first columns of single-precision `rows`."""

        def block(part: slice) -> None:
            with np.errstate(over="ignore"):
                rows[part, : len(self.centre)] = self.features(points[part]) * weights[part, None]

        list(workers.map(block, cut(len(rows), BLOCK // 2)))

    def leading(self, count: int) -> "Basis":
        projection = np.ascontiguousarray(self.projection[:, :count])
        return replace(
            self, projection=projection, centre=self.centre[:count], eigenvalues=self.eigenvalues[:count]
        )


@dataclass(frozen=True)
class _Anchored:
    """ψ(x,y) − ψ(x,o) − ψ(o,y) + ψ(o,o): the same T, but positive definite for distance-like kernels."""

    kernel: Kernel
    origin: Floats

    def __call__(self, a: Floats, b: Floats) -> Floats:
        offset = self.kernel(self.origin, b) - self.kernel(self.origin, self.origin)
        values = self.kernel(a, b)
        values -= self.kernel(self.origin, a).T
        values -= offset
        return values


def double_centred(matrix: Floats) -> Floats:
    centred: Floats = matrix - matrix.mean(axis=0)
    centred -= matrix.mean(axis=1, keepdims=True)
    centred += matrix.mean()
    return centred


def needed_columns(eigenvalues: Floats, allowed: float) -> int:
    """How many leading features leave out a root-sum-square of at most `allowed`, in whole SIMD registers."""
    left_out = np.sqrt(np.cumsum(eigenvalues[::-1] ** 2))
    return min(len(eigenvalues), LANES * max(1, -(-int(np.count_nonzero(left_out > allowed)) // LANES)))


def find_basis(pool: Pool, kernel: Kernel, max_rank: int, workers: Workers) -> Basis:
    """The best basis within `max_rank`. Its `error` says whether that is good enough."""
    search = _Search(pool, kernel, max_rank, workers)
    while search.extend():
        pass
    return search.basis()


def accurate_basis(pool: Pool, kernel: Kernel, max_rank: int, workers: Workers) -> Basis | None:
    """A usable basis within `max_rank`, unless its error falls too slowly to promise one."""
    search = _Search(pool, kernel, max_rank, workers)
    rank, error = 0, 1.0
    while search.extend():
        if search.rank >= max(max_rank / 8, 1.4 * rank) and error > USABLE_ERROR:
            before, error_before, rank, error = rank, error, search.rank, search.rough_error()
            # ln error falls about as √rank or slower. Where it is faster, a wrong guess costs only time.
            hope = min(1.0, error / error_before) ** ((max_rank**0.5 - rank**0.5) / (rank**0.5 - before**0.5))
            if rank >= max_rank / 4 and error * hope > USABLE_ERROR:
                return None
    basis = search.basis()
    return basis if basis.error <= USABLE_ERROR else None


class _Search:
    """F with K ≈ FFᵀ on a sample, its landmarks L, and the projection P for which F = K(points, L)·P."""

    def __init__(self, pool: Pool, kernel: Kernel, max_rank: int, workers: Workers) -> None:
        self._pool, self._workers = pool, workers
        chosen, copies = np.unique(pool.sample(FITTED_EVENTS, 1), return_counts=True)
        self._points, self._share = pool.points[chosen], copies / copies.sum()
        self._definite = isinstance(kernel, Gaussian | Laplace)
        self._kernel, diagonal = quickest(kernel, self._points), self_values(kernel, self._points)
        if not self._definite:
            origin = np.median(self._points, axis=0)[None]
            diagonal = diagonal - 2 * self._kernel(origin, self._points)[0] + self_values(kernel, origin)
            self._kernel = _Anchored(self._kernel, origin)
        self._checked = checked = pool.points[pool.sample(CHECKED_EVENTS, 2)]
        self._exact = joined(
            workers, lambda part: self._kernel(checked, checked[part]), cut(len(checked), 256)
        )
        self._scale = max(_pair_rms(double_centred(self._exact), len(pool.events)), 1e-150)

        self._rng = np.random.default_rng(0)
        self._residual = np.maximum(diagonal, 0)
        self._noise = 1e-13 * float(self._share @ self._residual)
        self._columns = np.zeros((max_rank, len(chosen)))
        self._landmarks, self._projection = np.empty(0, np.int64), np.zeros((0, 0))

    @property
    def rank(self) -> int:
        return int(self._projection.shape[1])

    def extend(self) -> bool:
        """Add a block of landmarks, unless the search is over."""
        points, columns, rank = self._points, self._columns, self.rank
        # The residual's mean diagonal bounds its rms, loosely. A wide margin is cheap only in a small pool.
        enough = max((0.1 if len(points) <= 2000 else 3) * TARGET_ERROR * self._scale, self._noise)
        if rank >= len(columns) or not self._share @ self._residual > enough:
            return False
        odds = self._share * self._residual
        count = min(max(8, rank // 8), len(columns) - rank)
        pivots = np.unique(self._rng.choice(len(points), count, p=odds / odds.sum()))
        known = columns[:rank, pivots]
        values, vectors = np.linalg.eigh(self._kernel(points[pivots], points[pivots]) - known.T @ known)
        # Pivots that nearly repeat each other would only amplify rounding.
        keep = values > max(1e-4 * values[-1], self._noise)
        if not keep.any():
            return False
        whiten = vectors[:, keep] / np.sqrt(values[keep])

        def add(part: slice) -> None:
            missed = self._kernel(points[pivots], points[part]) - known.T @ columns[:rank, part]
            added = columns[rank : rank + keep.sum(), part] = whiten.T @ missed
            self._residual[part] = np.maximum(self._residual[part] - (added**2).sum(axis=0), 0)

        list(self._workers.map(add, shares(len(points), len(points) * count * (rank + 100), 1024)))
        projection = self._projection
        self._projection = np.block(
            [[projection, -projection @ known @ whiten], [np.zeros((len(pivots), rank)), whiten]]
        )
        self._landmarks = np.r_[self._landmarks, pivots]
        return True

    def rough_error(self) -> float:
        watched = slice(_WATCHED_EVENTS)
        features = self._kernel(self._checked[watched], self._points[self._landmarks]) @ self._projection
        return max(self._error(self._exact[watched, watched] - features @ features.T), 1e-16)

    def basis(self) -> Basis:
        pool, share, factor = self._pool, self._share, self._columns[: self.rank].T
        landmarks, projection = self._points[self._landmarks], self._projection
        if not self.rank:
            factor, landmarks, projection = np.zeros((len(share), 1)), self._points[:1], np.zeros((1, 1))
        # With weights, T does see terms in x or y alone.
        mean = share @ factor if pool.weights is None else np.zeros(factor.shape[1])

        def spread(part: slice) -> Floats:
            centred = (factor[part] - mean) * np.sqrt(share[part])[:, None]
            products: Floats = centred.T @ centred
            return products

        pieces = shares(len(share), factor.size * self.rank / 2, 1024, most=8)
        values, vectors = np.linalg.eigh(summed(self._workers, spread, pieces))
        values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
        basis = Basis(self._kernel, landmarks, projection @ vectors, mean @ vectors, values, self._scale)
        basis = basis.leading(needed_columns(values, TARGET_ERROR * self._scale))
        features = _rounded(basis.features(self._checked))
        error = self._error(self._exact - features @ features.T)
        return replace(basis, error=error if self._definite or pool.weights is None else math.inf)

    def _error(self, missed: Floats) -> float:
        seen = double_centred(missed) if self._pool.weights is None else missed
        return _pair_rms(seen, len(self._pool.events)) / self._scale


def _rounded(features: Floats) -> Floats:
    """To single precision, so that chains and batches see the very same factor."""
    with np.errstate(over="ignore"):  # The basis's error then rules it out.
        return features.astype(np.float32).astype(float)


def _pair_rms(matrix: Floats, events: int) -> float:
    """Over pairs drawn from a pool of `events`, of which one in `events` is an event with itself."""
    size, diagonal = len(matrix), float((matrix.diagonal() ** 2).sum())
    apart = max(float(np.vdot(matrix, matrix)) - diagonal, 0) / (size * (size - 1))
    return float(np.sqrt(apart + diagonal / (size * events)))
