"""Warning when rounding, and not the data, may have set a sampled p-value."""

import math
from dataclasses import replace

import numpy as np

from tailboot.estimators.estimate import Estimate
from tailboot.estimators.interface import Question
from tailboot.nulls.ties import MATTERS, near_tie_warning, width_of
from tailboot.resampling.null import draw_many


def with_near_ties(estimate: Estimate, question: Question) -> Estimate:
    """Enumeration sees the ambiguous values itself. Otherwise, look for them among fresh draws."""
    if estimate.log_error == 0 or estimate.approximate or estimate.upper_bound:
        return estimate
    ties = getattr(question.subject, "ties", None)
    if ties is None or math.isinf(ties.certain):
        return estimate
    # Where the null is near a normal one, this is how fast ln p falls, in units of its width.
    slope, matters = 1 + math.sqrt(-2 * estimate.log_p), max(MATTERS, estimate.log_error / 2)
    levels = estimate.curve.statistic
    if len(levels) > 1 and ties.tolerance * slope**2 < 0.01 * matters * (levels[-1] - levels[0]):
        return estimate
    draws = draw_many(question.subject.null, 256, question.stream.child("near ties"), question.workers)
    draws = np.unique(draws[np.isfinite(draws)])
    differences = draws[:, None] - draws
    crowded = ((differences > ties.certain) & (differences < 2 * ties.tolerance)).any()
    if not crowded or ties.tolerance * slope < matters * width_of(draws):
        return estimate
    return replace(estimate, warnings=(*estimate.warnings, near_tie_warning(ties)))
