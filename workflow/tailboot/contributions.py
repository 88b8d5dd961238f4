"""Where two samples differ: each event's contribution to T, against the null of the largest one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tailboot import choices
from tailboot.arrays import Floats
from tailboot.errors import InputError
from tailboot.gram import DenseGram, Gram
from tailboot.kernels import Kernel
from tailboot.methods import STREAMED_LIMIT
from tailboot.nulls import scheme as schemes
from tailboot.nulls.extremes import ExtremeNull
from tailboot.options import Seed, check_effort, make_kernels, number, one_of, root_stream
from tailboot.problem import Problem
from tailboot.result import Result, make_result
from tailboot.runtime.workers import OutOfTime, Progress, working
from tailboot.samples import make_pool
from tailboot.sampling.automatic import SAMPLERS
from tailboot.sampling.estimate import Goal, covers
from tailboot.sigma import log_p_of

CHAIN_LIMIT = 2000  # Events. Every step looks at all of them.
THREE_SIGMA_LIMIT = 20_000  # Events beyond which the default thresholds stop at two sigma.
SAMPLE_NAMES = ("x", "y", "background_x", "background_y")


@dataclass(frozen=True, eq=False)
class Contributions:
    """`table` has a row for each event: `sample`, `row`, `contribution` and `sigma`.

    `thresholds[sigma]` holds, for x and for y, the size that any contribution exceeds with that probability
    under the null. An event's `sigma` is the highest threshold that it passes, or 0. `largest` tests the
    largest contribution.
    """

    table: pd.DataFrame
    thresholds: dict[float, tuple[float, float]]
    largest: Result


def event_contributions(
    x: Any,
    y: Any,
    *,
    delta: float | None = None,
    kernel: str | Kernel = "gaussian",
    null: str = "permutation",
    sigmas: Sequence[float] | None = None,
    method: str = "auto",
    precision: float = 0.2,
    rng: Seed = None,
    weights: tuple[Any, Any] | None = None,
    background: tuple[Any, Any] | None = None,
    purity: float | tuple[float, float] | None = None,
    standardize: bool = False,
    threads: int | None = None,
    max_seconds: float = choices.MAX_SECONDS,
    memory_gib: float = choices.MEMORY_GIB,
    progress: Progress | None = None,
) -> Contributions:
    """Each event's share of T: positive where its own sample is the denser, negative where the other is.

    `sigmas` are the levels of the thresholds, by default 1, 2 and 3. `method` is "auto", "plain" or "chain".
    The other options are those of `energy_test`.
    """
    one_of("null", null, choices.NULLS)
    one_of("method", method, ("auto", "plain", "chain"))
    check_effort(precision, threads, max_seconds)
    memory, stream = number("memory_gib", memory_gib, 0) * 2**30, root_stream(rng)
    with working(threads, max_seconds, progress) as workers:
        pool, _ = make_pool(x, y, weights, background, purity, standardize)
        kernels, deltas = make_kernels(kernel, delta, pool)
        if len(kernels) > 1:
            raise InputError("contributions need a single delta")
        if sigmas is None:
            sigmas = (1, 2, 3) if len(pool.events) <= THREE_SIGMA_LIMIT else (1, 2)
        levels = sorted(number("sigmas", sigma, 0.5, 40) for sigma in sigmas)
        chains = len(pool.events) <= CHAIN_LIMIT
        if not levels or (not chains and (method == "chain" or levels[-1] > 4)):
            raise InputError(
                f"sigmas must not be empty; beyond {CHAIN_LIMIT:,} events they end at 4, with no chain"
            )

        # Weights, even of one, keep a factor from being centred.
        gram = _raw_gram(
            Problem(replace(pool, weights=pool.point_weights), kernels, null, memory, stream, workers)
        )
        scheme = getattr(schemes, null)(pool.events, pool.strata)
        try:
            own = pool.coefficients.diagonal()[:, None] * gram.diagonal
            values = (pool.coefficients @ gram.apply(pool.counts) - own)[scheme.group, pool.events]
        except OutOfTime:
            raise InputError("max_seconds is too short to sum the contributions; raise it") from None
        scaled = np.abs(values) * 2 * np.array(pool.sizes)[scheme.group] * (scheme.group < 2)
        extreme = ExtremeNull(
            scheme, pool, gram, 1e-10 * max(scaled.max(), np.abs(gram.diagonal).max(), 1e-200)
        )

        sampler, depth = SAMPLERS[method if chains else "plain"], -log_p_of(levels[-1]) + 0.3
        goal = Goal(scaled.max() - extreme.tolerance, precision, math.inf if chains else depth)
        estimate = sampler(extreme, goal, stream, workers)
        curve, warnings = estimate.curve, []
        if not covers(curve, levels[-1], precision):
            curve = sampler(extreme, Goal(math.inf, precision, depth), stream.child("curve"), workers).curve

    thresholds, passed = {}, np.zeros(len(values))
    for level in levels:
        try:
            critical = curve.critical_value(level)[0]
        except InputError:
            warnings.append(f"the null of the largest contribution could not be followed to {level:g} sigma")
            continue
        thresholds[level] = (critical / (2 * pool.sizes[0]), critical / (2 * pool.sizes[1]))
        passed[scaled > critical + extreme.tolerance] = level
    table = pd.DataFrame(
        {
            "sample": pd.Categorical.from_codes(scheme.group.astype(int), SAMPLE_NAMES[: len(pool.sizes)]),
            "row": np.concatenate([np.arange(size) for size in pool.sizes]),
            "contribution": values,
            "sigma": passed,
        }
    )
    largest = float(scaled.max())
    details = {
        "statistic": largest,
        "observed": largest,
        "delta": deltas[0],
        "null": null,
        "seed": stream.seed,
    }
    return Contributions(table, thresholds, make_result(estimate, warnings, **details))


def _raw_gram(problem: Problem) -> Gram:
    pool = problem.pool
    if len(pool.events) <= CHAIN_LIMIT or problem.storage == "dense":
        matrix: Floats = problem.kernels[0](pool.points, pool.points)
        matrix *= pool.point_weights
        matrix *= pool.point_weights[:, None]
        return DenseGram(matrix)
    if problem.storage == "streamed" and len(pool.points) > STREAMED_LIMIT:
        raise InputError(
            f"contributions of more than {STREAMED_LIMIT:,} distinct events need a low-rank factor "
            "that fits in memory; raise memory_gib or delta, or use a random subset"
        )
    return problem.grams[0]
