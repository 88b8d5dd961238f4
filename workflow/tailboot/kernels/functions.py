"""Kernels: the function ψ of two events that T sums."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats
from tailboot.errors import InputError
from tailboot.events.distances import squared_distances

# Maps two arrays of events (rows) to the matrix of ψ over their pairs.
Kernel = Callable[[Floats, Floats], Floats]


class Profile(NamedTuple):
    """Steps from d² to ψ, stated so that NumPy and compiled code can both take them."""

    root: bool
    factor: float
    exponential: bool  # Then the factor must be negative.


class Radial(ABC):
    """A function of the distance d."""

    @property
    @abstractmethod
    def profile(self) -> Profile: ...

    def finish(self, values: Floats) -> Floats:
        """Any step after the profile's. It may overwrite `values`."""
        return values

    def of_squares(self, squares: Floats) -> Floats:
        """ψ from d², which is overwritten."""
        root, factor, exponential = self.profile
        values = np.sqrt(squares, out=squares) if root else squares
        with np.errstate(over="ignore"):
            values *= factor
        return self.finish(np.exp(values, out=values) if exponential else values)

    def __call__(self, a: Floats, b: Floats) -> Floats:
        return self.of_squares(squared_distances(a, b))


@dataclass(frozen=True)
class Gaussian(Radial):
    """ψ = exp(−d² / 2δ²)."""

    delta: float

    @property
    def profile(self) -> Profile:
        return Profile(root=False, factor=-0.5 / self.delta**2, exponential=True)


@dataclass(frozen=True)
class Laplace(Radial):
    """ψ = exp(−d / δ)."""

    delta: float

    @property
    def profile(self) -> Profile:
        return Profile(root=True, factor=-1 / self.delta, exponential=True)


@dataclass(frozen=True)
class Logarithmic(Radial):
    """ψ = −ln(d + δ), after Aslan and Zech. δ only softens the pole at d = 0."""

    delta: float

    @property
    def profile(self) -> Profile:
        return Profile(root=True, factor=1, exponential=False)

    def finish(self, values: Floats) -> Floats:
        values += self.delta
        return np.negative(np.log(values, out=values), out=values)


@dataclass(frozen=True)
class Euclidean(Radial):
    """ψ = −d, which makes 2T the unbiased energy distance of Székely and Rizzo."""

    @property
    def profile(self) -> Profile:
        return Profile(root=True, factor=-1, exponential=False)


@dataclass(frozen=True)
class SquaredEuclidean(Radial):
    """ψ = −d², which makes T the unbiased squared distance between the means, and blind to all else."""

    @property
    def profile(self) -> Profile:
        return Profile(root=False, factor=-1, exponential=False)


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


def self_values(kernel: Kernel, points: Floats) -> Floats:
    """ψ of each point with itself."""
    if isinstance(kernel, Radial):
        return kernel.of_squares(np.zeros(len(points)))
    parts = np.array_split(points, -(-len(points) // 32))
    return np.concatenate([kernel(part, part).diagonal() for part in parts])
