"""The best limits on p that a second or two can give, once an estimator has returned only a bound.

This work is done even after the time limit. Its amount is predicted from sizes, never from a clock.
"""

import contextlib
import math
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from tailboot.estimators.bounds.copies import PointCopies
from tailboot.estimators.bounds.geometry import (
    Geometry,
    from_landmarks,
    from_pairs,
    is_definite,
    pass_seconds,
    spans_features,
)
from tailboot.estimators.bounds.groups import GroupsBound
from tailboot.estimators.bounds.two_samples import BootstrapBound, PermutationBound
from tailboot.estimators.estimate import Estimate
from tailboot.estimators.interface import Question
from tailboot.estimators.plain import Plain, log_lower_limit, log_upper_limit
from tailboot.estimators.sizes import Sizes
from tailboot.kernels.functions import Kernel
from tailboot.nulls.comparisons.adjusted import Adjusted, AdjustedGroups, AdjustedSamples
from tailboot.nulls.comparisons.comparison import Comparison
from tailboot.nulls.comparisons.groups import SeveralGroups
from tailboot.nulls.comparisons.two_samples import TwoSamples
from tailboot.nulls.forms.energy import EnergyNull
from tailboot.nulls.forms.form import scan_score
from tailboot.nulls.pairings.null import PairingNull
from tailboot.resampling.null import draw_many
from tailboot.runtime.workers import OutOfTime, Workers

PAIR_SECONDS, DRAW_SECONDS = 2.5, 0.5  # Core-seconds that may be spent after the time limit,
PATIENT_SECONDS = 60.0  # and on pairs before it.
FEWEST_DRAWS, MOST_DRAWS = 64, 20_000
ALWAYS_BUILT = 4000  # Distinct points up to which a null is built after the time limit.
MOST_COUNTS = 20_000_000  # Groups times points.

Limits = PermutationBound | BootstrapBound | GroupsBound
# By the contrast, and the name of its null. No inequality is known for any other.
_LIMITS: dict[tuple[type[Comparison], str], type[Limits]] = {
    (TwoSamples, "permutation"): PermutationBound,
    (TwoSamples, "bootstrap"): BootstrapBound,
    (SeveralGroups, "permutation"): GroupsBound,
    (AdjustedSamples, "permutation"): PermutationBound,
    (AdjustedSamples, "bootstrap"): BootstrapBound,
    (AdjustedGroups, "permutation"): GroupsBound,
}


def bracketed(estimate: Estimate, question: Question) -> Estimate:
    """Lower a bound as far as can be shown, and let its error reach down to a lower limit on p."""
    if not estimate.upper_bound:
        return estimate
    floor = _log_floor(question)
    if estimate.converged:
        return replace(estimate, log_error=estimate.log_p - floor)
    question, upper = _with_null(question), estimate.log_p
    lower = floor if estimate.approximate else max(floor, upper - estimate.log_error)
    if question.comparison:
        upper = min(upper, log_proven_bound(question.comparison))
    draws, known = _affordable_draws(question), estimate.evaluations if estimate.method == Plain.name else 0
    if draws > known and log_upper_limit(0, draws) < upper:
        subject, stream = question.subject, question.stream.child("bracket")
        values = draw_many(subject.null, draws, stream, question.workers.unhurried())
        hits = int((values >= subject.threshold).sum())
        upper, lower = min(upper, log_upper_limit(hits, draws)), max(lower, log_lower_limit(hits, draws))
        estimate = replace(estimate, evaluations=estimate.evaluations + draws)
    # A statistical limit can fall below the floor, which is certain.
    upper = max(upper, floor)
    return replace(estimate, log_p=upper, log_error=max(upper - lower, 0.0))


def log_proven_bound(comparison: Comparison) -> float:
    """From concentration inequalities, with no sampling. 0 where none applies."""
    pool, kernels = comparison.pool, comparison.kernels
    if pool.weights is not None or pool.yields is not None:
        return 0.0
    limits = _LIMITS.get((type(comparison), comparison.null_name))
    if limits is None or len(pool.sizes) * len(pool.points) > MOST_COUNTS:
        return 0.0
    null = limits(PointCopies.of(pool, isinstance(comparison, Adjusted)))
    found = [_geometry(null, kernel, len(kernels), comparison.workers) for kernel in kernels]
    geometries = [geometry for geometry in found if geometry is not None]
    if len(geometries) < len(kernels):
        return 0.0
    thresholds = [null.observed(geometry) for geometry in geometries]
    # A scan's largest score reaches the observed one only if some kernel's does, which takes at least that
    # kernel's own observed T. The null's scales say how much more.
    if comparison.scans and comparison.is_built:
        scales = comparison.null.form.scan
        score = max(scan_score(t, *own) for t, own in zip(thresholds, scales, strict=True))
        thresholds = (scales @ np.array([score, max(score, 0) ** 2, 1])).tolist()
    tails = [
        null.log_tail(geometry, threshold, is_definite(kernel))
        for geometry, threshold, kernel in zip(geometries, thresholds, kernels, strict=True)
    ]
    return min(0.0, float(logsumexp(tails)))


def _geometry(null: Limits, kernel: Kernel, kernels: int, workers: Workers) -> Geometry | None:
    cells, seconds = null.cells, kernels * pass_seconds(null.cells)
    if seconds <= PAIR_SECONDS:
        return from_pairs(cells, kernel, null.scale, min(2, int(PAIR_SECONDS / seconds)), workers.unhurried())
    if seconds <= PATIENT_SECONDS and not spans_features(cells, kernel):
        with contextlib.suppress(OutOfTime):
            workers.check()
            return from_pairs(cells, kernel, null.scale, 1, workers)
    return from_landmarks(cells, kernel, null.scale) if is_definite(kernel) else None


def _with_null(question: Question) -> Question:
    """The same question, with its null built if it is small and the bound may need it."""
    comparison = question.comparison
    if comparison is None or comparison.is_built:
        return question
    if len(comparison.pool.points) ** 2 * len(comparison.kernels) > ALWAYS_BUILT**2:
        return question
    comparison = comparison.unhurried()
    if comparison.scans:
        _ = comparison.threshold
    return replace(question, subject=comparison)


def _affordable_draws(question: Question) -> int:
    comparison = question.comparison
    if comparison is None:
        # What a user's statistic costs is unknown.
        if not isinstance(question.subject.null, EnergyNull | PairingNull):
            return 0
    elif math.isfinite(comparison.workers.deadline) and not comparison.is_built:
        return 0
    sizes = Sizes.of(question)
    if sizes.streamed and not sizes.subset and comparison and math.isfinite(comparison.workers.deadline):
        return 0
    draws = min(MOST_DRAWS, int(DRAW_SECONDS / sizes.draw_seconds))
    return draws if draws >= FEWEST_DRAWS else 0


def _log_floor(question: Question) -> float:
    """A lower limit on p: the data are themselves a resample, and they reach the observed value."""
    comparison = question.comparison
    if comparison is None:
        return question.subject.null.scheme.log_observed_chance(ordered=True)
    pool = comparison.pool
    # The null has the pooled purity, so with two purities the observed T need be none of its values.
    if (
        pool.yields
        and pool.null_yields
        and not np.allclose(pool.yields, pool.null_yields, rtol=1e-12, atol=0)
    ):
        return -math.inf
    return comparison.scheme.log_observed_chance(ordered=False)
