"""The exact tail of a few events against many, by counting only the resamples that lie in it."""

import math

import numpy as np

from tailboot.estimators.branching import STEP_SECONDS, TailCounter
from tailboot.estimators.estimate import Estimate, TailCurve
from tailboot.estimators.interface import Question
from tailboot.estimators.sizes import Sizes
from tailboot.nulls.forms.choices import as_choices
from tailboot.nulls.ties import MATTERS, near_tie_warning
from tailboot.resampling.null import draw_many

MOST_ITEMS = 3000  # Their pairs are held several times over, in 72 MB each.
MOST_TAKEN = 64
_CURVE_DRAWS = 2000
_CURVE_TAILS = np.geomspace(1, 5 / _CURVE_DRAWS, 12)


def can_count(question: Question, most_taken: int = MOST_TAKEN) -> bool:
    """Whether the null is of the right kind and size. Only a search shows how long the count would take."""
    comparison = question.comparison
    if comparison is None or question.curve_only or comparison.scans:
        return False
    if (moved := comparison.scheme.moved_events()) is None or moved.sum() > most_taken:
        return False
    items = np.count_nonzero(moved, axis=1) @ np.bincount(comparison.scheme.stratum)
    if items > MOST_ITEMS or Sizes.of(question).streamed:
        return False
    return not comparison.null.form.weighted


def counted_tail(question: Question, seconds: float, most_taken: int = MOST_TAKEN) -> Estimate | None:
    """None if that would take more than about so many core-seconds, as judged by steps and not by a clock."""
    if not can_count(question, most_taken):
        return None
    assert question.comparison is not None
    threshold, ties, steps = question.comparison.threshold, question.comparison.ties, seconds / STEP_SECONDS
    choices = as_choices(question.comparison.null)
    counter = TailCounter(choices)
    # The prediction is more often low than high.
    if counter.predicted_steps(threshold) > steps / 2:
        return None
    counts = []
    for level in (threshold, *(ties.ambiguous(threshold) if math.isfinite(ties.certain) else ())):
        if (count := counter.count(level, steps, question.workers)) is None:
            return None
        counts.append(count)
    if not (hits := counts[0]):  # As when the samples' purities differ.
        return None
    share = (counts[1] - counts[2]) / hits if counts[1:] else 0.0
    warnings = (near_tie_warning(ties, share),) if share > MATTERS else ()
    log_p = min(math.log(hits) - choices.log_ways, 0.0)
    return Estimate("exact", log_p, 0.0, _curve(question, log_p), hits, warnings=warnings)


def _curve(question: Question, log_p: float) -> TailCurve:
    """Plain draws as far as they go, and then the observed value."""
    null, threshold, stream = (
        question.subject.null,
        question.subject.threshold,
        question.stream.child("curve"),
    )
    draws = np.sort(draw_many(null, _CURVE_DRAWS * question.curve, stream, question.workers))
    levels = np.unique(draws[((1 - _CURVE_TAILS[: len(draws)]) * len(draws)).astype(int)]) - null.tolerance
    tails = 1 - np.searchsorted(draws, levels) / max(len(draws), 1)
    kept = (levels < threshold) & (np.log(tails) > log_p)
    levels, tails = levels[kept], tails[kept]
    errors = np.sqrt(np.maximum(1 - tails, 1 / _CURVE_DRAWS) / (tails * len(draws)))
    return TailCurve.from_logs(np.r_[levels, threshold], np.r_[np.log(tails), log_p], np.r_[errors, 0])
