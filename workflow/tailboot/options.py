"""Checks on the options that the public functions share."""

import math
import numbers
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from tailboot.choices import KERNELS
from tailboot.errors import InputError
from tailboot.kernels import Custom, Euclidean, Gaussian, Kernel, Laplace, Logarithmic
from tailboot.pool import Pool
from tailboot.runtime.streams import Stream

Seed = int | np.random.Generator | np.random.SeedSequence | None

FINEST_PRECISION = 1e-3
MOST_DELTAS = 16
LOG_SOFTENING = 0.01  # The logarithmic kernel's default δ, in median distances.


def one_of(name: str, value: Any, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}; got {value!r}")


def number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """A real number above `low` and at most `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) <= high:
        limit = f" and at most {high:g}" if math.isfinite(high) else ""
        raise InputError(f"{name} must be a number above {low:g}{limit}; got {value!r}")
    return float(value)


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        limit = f" to {high:,}" if math.isfinite(high) else " up"
        raise InputError(f"{name} must be a whole number from {low}{limit}; got {value!r}")
    return int(value)


def check_effort(precision: Any, threads: Any, max_seconds: Any) -> None:
    if number("precision", precision, 0, 1) < FINEST_PRECISION:
        raise InputError(f"precision must be at least {FINEST_PRECISION:g}; got {precision!r}")
    number("max_seconds", max_seconds, 0)
    if threads is not None:
        whole("threads", threads, 1, 1024)


def root_stream(rng: Seed) -> Stream:
    """An integer is the root seed itself, so that a reported seed repeats the run."""
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return Stream(int(np.random.default_rng(rng).integers(2**53)))
    return Stream(whole("rng", rng, 0))


def make_kernels(
    kernel: str | Kernel, delta: float | Sequence[float] | None, pool: Pool
) -> tuple[list[Kernel], list[float | None]]:
    """The kernels to use and their δ. Several make a scan."""
    if not callable(kernel):
        one_of("kernel", kernel, KERNELS)
    if callable(kernel) or kernel == "euclidean":
        if delta is not None and np.ndim(delta):
            raise InputError("this kernel has no delta to scan")
        return [Custom(kernel) if callable(kernel) else Euclidean()], [None]
    if delta is None:
        delta = pool.median_distance() * (LOG_SOFTENING if kernel == "log" else 1)
    given: Any = delta if np.ndim(delta) else [delta]
    deltas = sorted({number("delta", value, 0, 1e150) for value in given})
    if not 1 <= len(deltas) <= MOST_DELTAS or deltas[0] < 1e-150:
        raise InputError(f"delta takes 1 to {MOST_DELTAS} values, each at least 1e-150; got {delta!r}")
    families: dict[str, Callable[[float], Kernel]] = {
        "gaussian": Gaussian,
        "laplace": Laplace,
        "log": Logarithmic,
    }
    return [families[kernel](value) for value in deltas], [*deltas]
