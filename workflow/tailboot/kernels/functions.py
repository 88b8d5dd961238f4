"""Kernels: the function ψ of two events that T sums."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from tailboot.arrays import Floats
from tailboot.errors import InputError

# Maps two arrays of events (rows) to the matrix of ψ over their pairs.
Kernel = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Gaussian:
    """ψ = exp(−d² / 2δ²)."""

    delta: float

    def __call__(self, a: Floats, b: Floats) -> Floats:
        values: Floats = cdist(a, b, "sqeuclidean")
        values *= -0.5 / self.delta**2
        return np.exp(values, out=values)

    def frequencies(self, rng: np.random.Generator, count: int, dimension: int) -> Floats:
        """Draws from the kernel's Fourier transform."""
        return rng.standard_normal((count, dimension)) / self.delta


@dataclass(frozen=True)
class Laplace:
    """ψ = exp(−d / δ)."""

    delta: float

    def __call__(self, a: Floats, b: Floats) -> Floats:
        values: Floats = cdist(a, b)
        values *= -1 / self.delta
        return np.exp(values, out=values)

    def frequencies(self, rng: np.random.Generator, count: int, dimension: int) -> Floats:
        """Draws from the kernel's Fourier transform, a multivariate Cauchy distribution."""
        return rng.standard_normal((count, dimension)) / np.abs(rng.standard_normal((count, 1))) / self.delta


@dataclass(frozen=True)
class Logarithmic:
    """ψ = −ln(d + δ), after Aslan and Zech. δ only softens the pole at d = 0."""

    delta: float

    def __call__(self, a: Floats, b: Floats) -> Floats:
        values: Floats = -np.log(cdist(a, b) + self.delta)
        return values


@dataclass(frozen=True)
class Euclidean:
    """ψ = −d, which makes 2T the unbiased energy distance of Székely and Rizzo."""

    def __call__(self, a: Floats, b: Floats) -> Floats:
        values: Floats = cdist(a, b)
        return np.negative(values, out=values)


@dataclass(frozen=True)
class SquaredEuclidean:
    """ψ = −d², which makes T the unbiased squared distance between the means, and blind to all else."""

    def __call__(self, a: Floats, b: Floats) -> Floats:
        values: Floats = cdist(a, b, "sqeuclidean")
        return np.negative(values, out=values)


@dataclass(frozen=True)
class Custom:
    """A user's kernel, checked on every call."""

    function: Kernel

    def __call__(self, a: Floats, b: Floats) -> Floats:
        values = np.array(self.function(a, b), dtype=float)
        if values.shape != (len(a), len(b)):
            raise InputError(
                f"kernel(a, b) must return one value for each pair of rows, shape {(len(a), len(b))}; "
                f"it returned shape {values.shape}"
            )
        if not np.isfinite(values).all():
            raise InputError("kernel(a, b) returned NaN or infinity; it must be finite for equal events too")
        return values
