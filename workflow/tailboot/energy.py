"""The two-sample energy test."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from tailboot import choices
from tailboot.advice import advise
from tailboot.errors import InputError
from tailboot.kernels import Kernel
from tailboot.large.blocks import block_test
from tailboot.methods import APPROXIMATIONS, judge_approximation, observed_value, run_method
from tailboot.options import Seed, check_effort, make_kernels, number, one_of, root_stream, whole
from tailboot.problem import Problem
from tailboot.result import Result, make_result
from tailboot.runtime.workers import OutOfTime, Progress, working
from tailboot.samples import make_pool
from tailboot.sampling.estimate import Estimate, bound, covers
from tailboot.sigma import log_p_of


def energy_test(
    x: Any,
    y: Any,
    *,
    delta: float | Sequence[float] | None = None,
    kernel: str | Kernel = "gaussian",
    null: str = "permutation",
    method: str = "auto",
    precision: float = choices.PRECISION,
    rng: Seed = None,
    weights: tuple[Any, Any] | None = None,
    background: tuple[Any, Any] | None = None,
    purity: float | tuple[float, float] | None = None,
    standardize: bool = False,
    critical_sigma: float | None = None,
    subsample: int | None = None,
    threads: int | None = None,
    max_seconds: float = choices.MAX_SECONDS,
    memory_gib: float = choices.MEMORY_GIB,
    progress: Progress | None = None,
) -> Result:
    """Test whether `x` and `y` come from one distribution, however small the p-value.

    Parameters
    ----------
    x, y : arrays (1-D, or events by coordinates) or data frames, whose columns match by name.
    delta : the kernel's width; by default the median distance between pooled events. Several make a scan.
    kernel : "gaussian", "laplace", "euclidean", "log", or a function from two arrays of events to the
        matrix of ψ over their pairs.
    null : "permutation", whose level is exact, or "bootstrap".
    method : "auto", "exact", "plain", "chain", "paper", or the approximations "spectral", "scaling", "block".
    precision : the wanted relative standard error of p.
    rng : a seed or generator. A seed gives the same result for any number of threads.
    weights : event weights for x and for y. They may be negative.
    background, purity : background samples for x and for y, and the signal fraction of x and y.
    standardize : scale each column to unit variance over the pooled events.
    critical_sigma : also find the T that would be significant at this many sigma.
    subsample : events in each subsample of the "scaling" method.
    threads, max_seconds, memory_gib : limits on cores, time, and memory for the kernel matrix.
    progress : called with the name of a stage and the fraction of it that is done.

    Returns a `Result`. Check its `converged` and `warnings`. Bad input raises `InputError`.
    """
    one_of("null", null, choices.NULLS)
    one_of("method", method, choices.METHODS)
    check_effort(precision, threads, max_seconds)
    memory = number("memory_gib", memory_gib, 0) * 2**30
    depth = 2.0 if critical_sigma is None else -log_p_of(number("critical_sigma", critical_sigma, 0.5, 40))
    if subsample is not None:
        whole("subsample", subsample, 10, 100_000)
    stream = root_stream(rng)

    with working(threads, max_seconds, progress) as workers:
        pool, names = make_pool(x, y, weights, background, purity, standardize)
        kernels, deltas = make_kernels(kernel, delta, pool)
        _check_combination(
            method, len(kernels) > 1, len(pool.sizes) > 2 or weights is not None, critical_sigma
        )
        advice = advise(pool, names, kernels)
        if delta is not None and deltas == [None]:
            advice.append("this kernel has no delta, so the one given was ignored")
        problem = Problem(pool, kernels, null, memory, stream, workers)
        details: dict[str, Any] = {"statistic": math.nan, "observed": math.nan, "delta": deltas[0]}
        try:
            if method == "block":
                statistic, estimate = block_test(pool, kernels[0], depth, stream, workers)
                estimate = judge_approximation(estimate, precision)
                details.update(statistic=statistic, observed=statistic)
            else:
                estimate = run_method(problem, method, precision, math.inf, subsample)
                estimate = _describe(problem, estimate, deltas, details)
        except OutOfTime:
            estimate = bound(method, 0.0, 0.0, "max_seconds ended the run while it summed over the events", 0)
        if critical_sigma is not None:
            advice += _find_critical(problem, estimate, method, precision, subsample, critical_sigma, details)
    approximate = estimate.method in APPROXIMATIONS
    return make_result(estimate, advice, null=null, seed=stream.seed, approximate=approximate, **details)


def _check_combination(method: str, scan: bool, weighted: bool, critical_sigma: float | None) -> None:
    if scan and method in APPROXIMATIONS:
        raise InputError(f'method="{method}" takes one delta; a scan needs "auto", "plain" or "chain"')
    if weighted and method == "block":
        raise InputError('method="block" takes no weights or background; use "spectral" or "chain"')
    if critical_sigma is not None and (scan or method == "paper"):
        raise InputError('critical_sigma needs a single delta and a method other than "paper"')


def _describe(
    problem: Problem, estimate: Estimate, deltas: list[float | None], details: dict[str, Any]
) -> Estimate:
    """Add the observed T to `details`, and any error from a low-rank kernel to the estimate."""
    resampled = estimate.method not in APPROXIMATIONS
    observed, best = observed_value(problem) if resampled else (problem.statistic()[0], 0)
    statistic, error = problem.statistic(best)
    details.update(statistic=statistic, statistic_error=error, observed=observed, delta=deltas[best])
    if len(deltas) > 1:
        details["scan"] = tuple((delta, problem.statistic(index)[0]) for index, delta in enumerate(deltas))
    if not resampled or problem.storage != "factored" or estimate.method == "exact":
        return estimate
    # ln p falls with T no faster than a Gaussian's does, which is twice its average slope.
    held = problem.held_statistics[best]
    shift = math.hypot(statistic - held, problem.factor_error(best))
    deviation = problem.factor_error(best) / max(problem.bases[best].error, 1e-300)
    slope = (1 - 2 * estimate.log_p) / max(held, deviation, 1e-300)
    return replace(estimate, log_error=math.hypot(estimate.log_error, slope * shift))


def _find_critical(
    problem: Problem,
    estimate: Estimate,
    method: str,
    precision: float,
    subsample: int | None,
    sigma: float,
    details: dict[str, Any],
) -> list[str]:
    """Add the critical T to `details`, following the tail further if need be. Returns any warning."""
    curve, depth = estimate.curve, -log_p_of(sigma)
    warnings: list[str] = []
    try:
        if estimate.method not in ("exact", "block") and not covers(curve, sigma, precision):
            deeper = run_method(problem, method, precision, depth + 1, subsample)
            curve = details["tail"] = deeper.curve
            warnings = [
                f"for the critical value: {text}" for text in deeper.warnings if text not in estimate.warnings
            ]
        details["critical_value"], details["critical_value_error"] = curve.critical_value(sigma)
    except (InputError, OutOfTime):
        warnings.append(f"no critical value: the null's tail could not be followed to {sigma:g} sigma")
    return warnings
