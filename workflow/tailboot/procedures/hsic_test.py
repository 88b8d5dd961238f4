"""An independence test on the Hilbert-Schmidt independence criterion (Gretton et al. 2005)."""

from typing import Any

import numpy as np

from tailboot import defaults
from tailboot.arrays import Floats, Ints
from tailboot.checks import one_of
from tailboot.errors import InputError
from tailboot.events.door import as_events
from tailboot.events.pool import Pool
from tailboot.kernels.functions import Kernel
from tailboot.kernels.lowrank import double_centred
from tailboot.kernels.registry import make_kernels
from tailboot.nulls.any_statistic import StatisticNull
from tailboot.procedures.effort import Effort, Seed
from tailboot.procedures.result import Result
from tailboot.procedures.tail_probability import run_statistic
from tailboot.resampling.scheme import pairings
from tailboot.runtime.jit import inlined
from tailboot.runtime.workers import Progress

MOST_PAIRS = 5000


def hsic_test(
    x: Any,
    y: Any,
    *,
    delta_x: float | None = None,
    delta_y: float | None = None,
    kernel: str | Kernel = "gaussian",
    method: str = "auto",
    precision: float = defaults.PRECISION,
    rng: Seed = None,
    threads: int | None = None,
    max_seconds: float = defaults.MAX_SECONDS,
    progress: Progress | None = None,
) -> Result:
    """Test whether the paired rows of `x` and `y` are independent, by permuting the pairing.

    The statistic is the biased HSIC, tr(KHLH)/n². Each δ defaults to that variable's median distance.
    The other options are those of `tail_probability`.
    """
    one_of("method", method, defaults.SAMPLERS)
    effort = Effort.checked(precision, rng, threads, max_seconds, progress)
    x, y = as_events("x", x), as_events("y", y)
    if len(x) != len(y):
        raise InputError(f"x and y must be paired, but they have {len(x)} and {len(y)} rows")
    if len(x) > MOST_PAIRS:
        raise InputError(
            f"hsic_test takes at most {MOST_PAIRS:,} pairs, not {len(x):,}; test a random subset"
        )
    with effort.working() as workers:
        # With both sorted, the sampler's sorted probes are the strongest monotone dependences.
        x_order, y_order = (np.argsort(v[:, v.std(axis=0).argmax()], kind="stable") for v in (x, y))
        partners = np.argsort(y_order)[x_order]
        grams = (_gram(x[x_order], kernel, delta_x), _gram(y[y_order], kernel, delta_y))
        general = StatisticNull(pairings(1, len(x)), [partners], 1, _hsic, _hsic_update, grams, native=True)
        return run_statistic(general, "greater", method, "permutation", effort, workers)


def _gram(events: Floats, kernel: str | Kernel, delta: float | None) -> Floats:
    if np.ndim(delta):  # type: ignore[arg-type]
        raise InputError("hsic_test takes one delta for each variable")
    (function,), _ = make_kernels(kernel, delta, Pool.of([events]))
    return np.ascontiguousarray(double_centred(function(events, events)) / len(events))


@inlined
def _hsic(partner: Ints, of_x: Floats, of_y: Floats) -> float:
    total = 0.0
    for i in range(len(partner)):
        x_row, y_row = of_x[i], of_y[partner[i]]
        for j in range(len(partner)):
            total += x_row[j] * y_row[partner[j]]
    return total


@inlined
def _hsic_update(value: float, partner: Ints, i: int, j: int, of_x: Floats, of_y: Floats) -> float:
    a, b, change = partner[i], partner[j], 0.0
    for k in range(len(partner)):
        other = np.uint64(partner[k])
        change += (of_x[i, k] - of_x[j, k]) * (of_y[a, other] - of_y[b, other])
    # The sum treated k = i and k = j as if their partners had stayed put.
    overlap = (of_x[i, i] + of_x[j, j] - 2 * of_x[i, j]) * (of_y[a, a] + of_y[b, b] - 2 * of_y[a, b])
    return float(value + 2 * change - overlap)
