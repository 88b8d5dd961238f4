"""Low-rank features of a kernel, with a measured error.

Landmarks come from randomly pivoted Cholesky (Chen, Epperly, Tropp and Webber 2022), run in blocks on a
sample of the pool. Any event's features then follow from its kernel values at the landmarks (Nyström).
"""

from dataclasses import dataclass, replace

import numpy as np

from tailboot.arrays import Floats
from tailboot.events.pool import Pool
from tailboot.kernels.functions import Gaussian, Kernel, Laplace
from tailboot.runtime.lanes import LANES
from tailboot.runtime.workers import Workers

# Errors are root-mean-square errors of T, in standard deviations of the null.
TARGET_ERROR = 1e-5
USABLE_ERROR = 1e-3
FITTED_EVENTS = 12_000
CHECKED_EVENTS = 1000
BLOCK = 2048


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
        return self.kernel(points, self.landmarks) @ self.projection - self.centre

    def fill(self, rows: Floats, pool: Pool, workers: Workers) -> None:
        """Write each point's features, times its weight, to the first columns of `rows`."""
        weights = pool.point_weights[:, None]

        def block(start: int) -> None:
            part = slice(start, start + BLOCK)
            rows[part, : len(self.centre)] = _rounded(self.features(pool.points[part]) * weights[part])

        list(workers.map(block, range(0, len(rows), BLOCK)))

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
        return self.kernel(a, b) - self.kernel(a, self.origin) - offset


def double_centred(matrix: Floats) -> Floats:
    centred: Floats = matrix - matrix.mean(axis=0) - matrix.mean(axis=1, keepdims=True) + matrix.mean()
    return centred


def needed_columns(eigenvalues: Floats, allowed: float) -> int:
    """How many leading features leave out a root-sum-square of at most `allowed`, in whole SIMD registers."""
    left_out = np.sqrt(np.cumsum(eigenvalues[::-1] ** 2))
    return min(len(eigenvalues), LANES * max(1, -(-int(np.count_nonzero(left_out > allowed)) // LANES)))


def find_basis(pool: Pool, kernel: Kernel, max_rank: int) -> Basis:
    """The best basis within `max_rank`. Its `error` says whether that is good enough."""
    chosen, copies = np.unique(pool.sample(FITTED_EVENTS, 1), return_counts=True)
    points, share = pool.points[chosen], copies / copies.sum()
    definite = isinstance(kernel, Gaussian | Laplace)
    if not definite:
        kernel = _Anchored(kernel, np.median(points, axis=0)[None])
    checked = pool.points[pool.sample(CHECKED_EVENTS, 2)]
    exact = kernel(checked, checked)
    scale = max(_pair_rms(double_centred(exact), len(pool.events)), 1e-150)

    factor, landmarks, projection = _pivot(points, share, kernel, 0.1 * TARGET_ERROR * scale, max_rank)
    # With weights, T does see terms in x or y alone.
    mean = share @ factor if pool.weights is None else np.zeros(factor.shape[1])
    spread = (factor - mean) * np.sqrt(share)[:, None]
    values, vectors = np.linalg.eigh(spread.T @ spread)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    basis = Basis(kernel, landmarks, projection @ vectors, mean @ vectors, values, scale)
    basis = basis.leading(needed_columns(values, TARGET_ERROR * scale))

    features = _rounded(basis.features(checked))
    missed = exact - features @ features.T
    error = _pair_rms(double_centred(missed) if pool.weights is None else missed, len(pool.events)) / scale
    return replace(basis, error=error if definite or pool.weights is None else np.inf)


def _rounded(features: Floats) -> Floats:
    """To single precision, so that chains and batches see the very same factor."""
    with np.errstate(over="ignore"):  # The basis's error then rules it out.
        return features.astype(np.float32).astype(float)


def _pair_rms(matrix: Floats, events: int) -> float:
    """Over pairs drawn from a pool of `events`, of which one in `events` is an event with itself."""
    size, diagonal = len(matrix), float((matrix.diagonal() ** 2).sum())
    apart = max(float(np.vdot(matrix, matrix)) - diagonal, 0) / (size * (size - 1))
    return float(np.sqrt(apart + diagonal / (size * events)))


def _pivot(
    points: Floats, share: Floats, kernel: Kernel, tolerance: float, max_rank: int
) -> tuple[Floats, Floats, Floats]:
    """F with K ≈ FFᵀ, its landmarks L, and the projection P for which F = K(points, L)·P."""
    rng = np.random.default_rng(0)
    parts = np.array_split(points, -(-len(points) // 32))
    residual = np.maximum(np.concatenate([kernel(part, part).diagonal() for part in parts]), 0)
    noise = 1e-13 * float(share @ residual)
    columns, projection = np.zeros((max_rank, len(points))), np.zeros((0, 0))
    landmarks = np.empty(0, np.int64)
    while (rank := projection.shape[1]) < max_rank and share @ residual > max(tolerance, noise):
        odds = share * residual
        pivots = np.unique(
            rng.choice(len(points), min(max(8, rank // 8), max_rank - rank), p=odds / odds.sum())
        )
        known = columns[:rank, pivots]
        missed = kernel(points[pivots], points) - known.T @ columns[:rank]
        values, vectors = np.linalg.eigh(missed[:, pivots])
        # Pivots that nearly repeat each other would only amplify rounding.
        keep = values > max(1e-4 * values[-1], noise)
        if not keep.any():
            break
        whiten = vectors[:, keep] / np.sqrt(values[keep])
        added = columns[rank : rank + keep.sum()] = whiten.T @ missed
        residual = np.maximum(residual - (added**2).sum(axis=0), 0)
        projection = np.block(
            [[projection, -projection @ known @ whiten], [np.zeros((len(pivots), rank)), whiten]]
        )
        landmarks = np.r_[landmarks, pivots]
    if not len(landmarks):
        return np.zeros((len(points), 1)), points[:1], np.zeros((1, 1))
    return columns[: projection.shape[1]].T, points[landmarks], projection
