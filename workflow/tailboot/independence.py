"""An independence test on the Hilbert-Schmidt independence criterion (Gretton et al. 2005)."""

from typing import Any

import numpy as np

from tailboot import choices
from tailboot.arrays import Floats, Ints
from tailboot.errors import InputError
from tailboot.general import run_general
from tailboot.kernels import Kernel
from tailboot.lowrank import double_centred
from tailboot.nulls.general import GeneralNull
from tailboot.nulls.scheme import pairings
from tailboot.options import Seed, check_effort, make_kernels, one_of, root_stream
from tailboot.pool import Pool
from tailboot.result import Result
from tailboot.runtime.jit import inlined
from tailboot.runtime.workers import Progress, working
from tailboot.samples import as_events
from tailboot.sampling.automatic import SAMPLERS

MOST_PAIRS = 5000


def hsic_test(
    x: Any,
    y: Any,
    *,
    delta_x: float | None = None,
    delta_y: float | None = None,
    kernel: str | Kernel = "gaussian",
    method: str = "auto",
    precision: float = choices.PRECISION,
    rng: Seed = None,
    threads: int | None = None,
    max_seconds: float = choices.MAX_SECONDS,
    progress: Progress | None = None,
) -> Result:
    """Test whether the paired rows of `x` and `y` are independent, by permuting the pairing.

    The statistic is the biased HSIC, tr(KHLH)/n². Each δ defaults to that variable's median distance.
    The other options are those of `tail_probability`.
    """
    one_of("method", method, SAMPLERS)
    check_effort(precision, threads, max_seconds)
    x, y = as_events("x", x), as_events("y", y)
    if len(x) != len(y):
        raise InputError(f"x and y must be paired, but they have {len(x)} and {len(y)} rows")
    if len(x) > MOST_PAIRS:
        raise InputError(
            f"hsic_test takes at most {MOST_PAIRS:,} pairs, not {len(x):,}; test a random subset"
        )
    stream = root_stream(rng)
    with working(threads, max_seconds, progress) as workers:
        # With both sorted, the sampler's sorted probes are the strongest monotone dependences.
        x_order, y_order = (np.argsort(v[:, v.std(axis=0).argmax()], kind="stable") for v in (x, y))
        partners = np.argsort(y_order)[x_order]
        grams = (_gram(x[x_order], kernel, delta_x), _gram(y[y_order], kernel, delta_y))
        general = GeneralNull(pairings(1, len(x)), [partners], 1, _hsic, _hsic_update, grams, native=True)
        return run_general(general, "greater", method, precision, stream, workers, null="permutation")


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
