"""The p-value of a comparison of two samples, with what was observed."""

import math
from collections.abc import Sequence
from dataclasses import replace

from tailboot.estimators.bounds.bracket import bracketed
from tailboot.estimators.estimate import Estimate, bound
from tailboot.estimators.interface import Question
from tailboot.kernels.matrices import Matrices
from tailboot.nulls.comparison import Comparison
from tailboot.procedures.automatic import answer
from tailboot.procedures.doubt import with_doubt
from tailboot.procedures.result import Observation
from tailboot.runtime.workers import OutOfTime


def compare(method: str, question: Question, deltas: Sequence[float | None]) -> tuple[Estimate, Observation]:
    comparison = question.comparison
    assert comparison is not None
    try:
        estimate = with_doubt(answer(method, question), question)
        estimate, observation = _describe(comparison, estimate, deltas)
    except OutOfTime:
        estimate = bound(method, 0.0, 0.0, "max_seconds ended the run while it summed over the events", 0)
        estimate, observation = bracketed(estimate, question), _first_look(comparison, deltas)
    if comparison.matrices.hurried:
        rough = "max_seconds left T to be estimated from part of the pairs; statistic_error gives its error"
        estimate = replace(estimate, converged=False, warnings=(*estimate.warnings, rough))
    return estimate, observation


def _first_look(comparison: Comparison, deltas: Sequence[float | None]) -> Observation:
    """With no null to score a scan's widths by, the narrowest stands for them."""
    looks = [comparison.matrices.first_look(kernel) for kernel in range(len(deltas))]
    scan = [
        (delta, look.value) for delta, look in zip(deltas, looks, strict=True) if delta and comparison.scans
    ]
    t, error = looks[0]
    return Observation(t, math.nan if comparison.scans else t, error, deltas[0], tuple(scan))


def _describe(
    comparison: Comparison, estimate: Estimate, deltas: Sequence[float | None]
) -> tuple[Estimate, Observation]:
    matrices = comparison.matrices
    if estimate.approximate and estimate.statistic:
        t, error = estimate.statistic
        return estimate, Observation(t, t, error, deltas[0])
    observed = max(comparison.scores)
    best = comparison.scores.index(observed)
    t, error = estimate.statistic or matrices.statistic(best)
    scan = [
        (delta, matrices.statistic(i).value) for i, delta in enumerate(deltas) if delta and comparison.scans
    ]
    if matrices.is_factored(best) and estimate.log_error > 0:
        from_factor = _factor_error(matrices, best, t, estimate.log_p)
        estimate = replace(estimate, log_error=math.hypot(estimate.log_error, from_factor))
    return estimate, Observation(t, observed, error, deltas[best], tuple(scan))


def _factor_error(matrices: Matrices, kernel: int, t: float, log_p: float) -> float:
    """The error in ln p from resampling under a low-rank kernel."""
    held, typical = matrices.held_statistics[kernel], matrices.factor_error(kernel)
    deviation = typical / max(matrices.bases[kernel].error, 1e-300)
    # ln p falls with T no faster than a Gaussian's does, which is twice its average slope.
    slope = (1 - 2 * log_p) / max(held, deviation, 1e-300)
    return slope * math.hypot(t - held, typical)
