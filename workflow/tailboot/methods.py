"""Choosing an estimator for a problem, and running it."""

import math
from dataclasses import replace

from scipy.special import gammaln

from tailboot.errors import InputError
from tailboot.large.scaling import scaled_tail
from tailboot.large.spectral import SpectralLimit
from tailboot.nulls.form import scan_score
from tailboot.pool import Pool
from tailboot.problem import Problem
from tailboot.recipe.tail import recipe_tail
from tailboot.sampling.automatic import SAMPLERS
from tailboot.sampling.estimate import Estimate, Goal
from tailboot.sampling.exact import CHEAP
from tailboot.sampling.plain import FEWEST_DRAWS

APPROXIMATIONS = {
    "spectral": "the spectral limit for large samples",
    "scaling": "the scaled null of small subsamples",
    "block": "the Gaussian null of the B-test, whose statistic is the mean T of disjoint blocks",
}
# "auto" always resamples up to this many events. Beyond, it weighs the predicted core-seconds:
SMALL_POOL = 5000
QUICK = 5.0  # below these it resamples even where the spectral limit holds,
PATIENT = 120.0  # and below these where it does not.
TRUSTED_ERROR = 0.2  # In ln p. Beyond it the estimate of an approximation's error is itself rough.
STREAMED_LIMIT = 60_000  # Distinct events for plain resampling when K is recomputed for each batch.


def observed_value(problem: Problem) -> tuple[float, int]:
    """What is compared with the null, and the kernel that it comes from."""
    statistics = problem.held_statistics
    if len(statistics) == 1:
        return statistics[0], 0
    scores = [scan_score(t, *scales) for t, scales in zip(statistics, problem.null.form.scan, strict=True)]
    return max(scores), scores.index(max(scores))


def judge_approximation(estimate: Estimate, precision: float) -> Estimate:
    """Label an approximation, and say so if it is outside the region where it holds."""
    warnings = (f"p is an approximation: {APPROXIMATIONS[estimate.method]}", *estimate.warnings)
    allowed = min(precision, TRUSTED_ERROR)
    if estimate.converged and estimate.log_error > allowed:
        outside = (
            f"this tail is outside the region where the approximation is good to {allowed:.0%}; "
            'the error includes that, and method="chain" avoids it where the kernel fits in memory'
        )
        return replace(estimate, converged=False, warnings=(*warnings, outside))
    return replace(estimate, warnings=warnings)


def run_method(
    problem: Problem, method: str, precision: float, depth: float, subsample: int | None
) -> Estimate:
    """The tail at the observed value or, for a finite `depth`, the curve down to ln p = −depth."""
    scan, large = len(problem.kernels) > 1, len(problem.pool.events) > SMALL_POOL
    if method in ("spectral", "scaling") or (
        method == "auto" and large and not scan and not _enumerable(problem)
    ):
        limit = SpectralLimit(problem.survey)
        t, t_error = problem.statistic() if math.isinf(depth) else (limit.level_at(depth), 0.0)
        graininess = _graininess(problem.pool, limit.log_tail(t)) if math.isinf(depth) else 0.0
        if method == "scaling":
            goal = Goal(t if math.isinf(depth) else math.inf, precision, depth)
            estimate = scaled_tail(problem, limit, goal, subsample)
            estimate = replace(
                estimate, log_error=math.hypot(estimate.log_error, limit.slope(t) * t_error, graininess)
            )
            return judge_approximation(estimate, precision)
        spectral = limit.estimate(t, t_error, problem.pool.strata, 2.0)
        spectral = judge_approximation(
            replace(spectral, log_error=spectral.log_error + graininess), precision
        )
        if method == "spectral":
            return spectral
        if _sampling_seconds(problem, -spectral.log_p, precision) > (
            QUICK if spectral.converged else PATIENT
        ):
            return spectral
    return _resample(problem, method, precision, depth)


def _resample(problem: Problem, method: str, precision: float, depth: float) -> Estimate:
    if problem.storage == "streamed":
        size = len(problem.pool.points)
        if method not in ("auto", "plain") or size > STREAMED_LIMIT:
            advice = "scan fewer values of delta" if len(problem.kernels) > 1 else 'use method="spectral"'
            raise InputError(
                f"resampling {size:,} distinct events needs the kernel matrix or an accurate factor of it, "
                f"and neither fits in {problem.memory / 2**30:g} GiB; {advice} or raise memory_gib"
            )
        method = "plain"
    null = problem.null
    threshold = observed_value(problem)[0] - null.tolerance if math.isinf(depth) else math.inf
    sampler = recipe_tail if method == "paper" else SAMPLERS[method]
    return sampler(null, Goal(threshold, precision, depth), problem.stream, problem.workers)


def _graininess(pool: Pool, log_p: float) -> float:
    """The share of the tail that lies in the observed split itself, which a smooth limit cannot see.

    It matters only where the events take a few distinct values.
    """
    (n, m), (x, y) = pool.sizes[:2], pool.counts[:2]
    ways = (gammaln(x + y + 1) - gammaln(x + 1) - gammaln(y + 1)).sum()
    return math.exp(min(0.0, ways - gammaln(n + m + 1) + gammaln(n + 1) + gammaln(m + 1) - log_p))


def _enumerable(problem: Problem) -> bool:
    return (
        len(problem.pool.points) <= 8
        and problem.storage == "dense"
        and problem.null.enumeration_cost() <= CHEAP
    )


def _sampling_seconds(problem: Problem, depth: float, precision: float) -> float:
    """A rough prediction from sizes, never from a clock, so that a seed always picks the same method."""
    size, events = len(problem.pool.points), len(problem.pool.events)
    blocks = len(problem.pool.strata) * (2 if problem.null_name == "bootstrap" else 1)
    width = len(problem.bases[0].centre) if problem.storage == "factored" else size
    draws = FEWEST_DRAWS + math.exp(min(depth, 100)) / precision**2
    plain = draws * (10 * events + 0.12 * blocks * size * width) * 1e-9
    if problem.storage == "streamed":
        return 2 * plain if size <= STREAMED_LIMIT else math.inf
    steps = events * (1 + depth) * max(3 / precision**2, 200)
    return min(plain, steps * (80 + 1.2 * blocks * width) * 1e-9)
