"""The null of small subsamples, scaled up (Barter, Burr and Parkes 2018), sampled by the biased chain."""

import math
from dataclasses import replace

import numpy as np

from tailboot.errors import InputError
from tailboot.large.spectral import SpectralLimit
from tailboot.nulls.energy import EnergyNull
from tailboot.nulls.form import SEPARATE_SUMS, build_form, pair_coefficients
from tailboot.nulls.scheme import bootstrap
from tailboot.pool import Pool
from tailboot.problem import Problem
from tailboot.sampling.estimate import LN10, Estimate, Goal, TailCurve
from tailboot.sampling.learnt import learnt_tail

DEFAULT_SUBSAMPLE = 1000
# Subsamples are drawn from at most this many of the events, if their kernel has a low rank or not.
SOURCE_EVENTS = {True: 100_000, False: 8000}
HOPELESS = 3.0  # An expected error in ln p beyond which there is no point in sampling.


def scaled_tail(problem: Problem, limit: SpectralLimit, goal: Goal, subsample: int | None) -> Estimate:
    """T·nm/(n + m) has nearly the same null at any size. The error includes how nearly."""
    pool = problem.pool
    if pool.yields is not None:
        raise InputError(
            'method="scaling" does not support background subtraction; use "spectral" or "chain"'
        )
    n, m = pool.sizes
    size = subsample or min(DEFAULT_SUBSAMPLE, n, m)
    stretch = (2 / size) / (1 / n + 1 / m)
    t = goal.threshold if math.isfinite(goal.threshold) else limit.level_at(goal.depth)

    def approximation(level: float) -> float:
        return limit.finite_size_error(level, [(size, size)]) + limit.finite_size_error(level, pool.strata)

    if approximation(t) > HOPELESS:
        reason = (
            f"subsamples of {size} cannot represent a tail this far out; the value is the spectral limit's"
        )
        rough = limit.estimate(t, 0.0, pool.strata, 1.0)
        return replace(
            rough, method="scaling", log_error=approximation(t), converged=False, warnings=(reason,)
        )

    source = _source(problem)
    scaled = replace(goal, threshold=goal.threshold * stretch, precision=0.7 * goal.precision)
    estimate = learnt_tail(subsample_null(source, size), scaled, problem.stream, problem.workers)
    # A source smaller than the pool has its own spectrum, and the limit shows what that does to the tail.
    own = limit if source.pool is pool else SpectralLimit(source.survey)
    source_stretch = (1 / source.pool.sizes[0] + 1 / source.pool.sizes[1]) / (1 / n + 1 / m)

    def systematic(level: float) -> float:
        shift = own.log_tail(level * source_stretch) - limit.log_tail(level)
        fewer_events = 0.0 if own is limit else own.self_pair_error(level * source_stretch)
        return math.hypot(approximation(level) + fewer_events, shift)

    levels = estimate.curve.statistic / stretch
    grid = np.linspace(levels[0], levels[-1], 4) if len(levels) else np.zeros(1)
    extra = np.interp(levels, grid, [systematic(level) for level in grid]) / LN10
    curve = TailCurve(levels, estimate.curve.log10_pvalue, np.hypot(estimate.curve.log10_pvalue_error, extra))
    histories = tuple(history / stretch for history in estimate.histories)
    error = math.hypot(estimate.log_error, systematic(t))
    return replace(estimate, method="scaling", log_error=error, curve=curve, histories=histories)


def _source(problem: Problem) -> Problem:
    pool, most = problem.pool, SOURCE_EVENTS[problem.storage == "factored"]
    if len(pool.points) > most or problem.storage == "streamed":
        chosen = pool.sample(min(most, math.isqrt(int(problem.memory / 8)) if most < 10**4 else most), 3)
        weights = None if pool.weights is None else pool.weights[chosen]
        pool = Pool.of(np.array_split(pool.points[chosen], 2), weights)
    return replace(problem, pool=pool, null_name="bootstrap")


def subsample_null(source: Problem, size: int) -> EnergyNull:
    pool, whole = source.pool, source.null
    scheme = bootstrap(pool.events, [(size, size)])
    pairs = pair_coefficients([size, size])[None] if pool.weights is None else SEPARATE_SUMS
    form = build_form(scheme, source.grams, pairs, pool.weights)
    return EnergyNull(scheme, form, source.grams * len(form.mix), whole.rows, whole.tolerance)
