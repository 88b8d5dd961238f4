"""The exact tail, by summing over every state of the null, or by counting those in the tail."""

import math
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from tailboot.arrays import Floats
from tailboot.errors import InputError
from tailboot.estimators.counting import can_count, counted_tail
from tailboot.estimators.estimate import Estimate, Goal, TailCurve, bound
from tailboot.estimators.interface import Estimator, Question
from tailboot.estimators.sizes import Sizes, memory_refusal
from tailboot.nulls.ties import MATTERS, Ties, near_tie_warning
from tailboot.resampling.null import Enumerable, Null
from tailboot.runtime.workers import OutOfTime, Workers

MOST_SECONDS = 200.0
# Up to which the whole null is listed, for the sake of its curve, though a count is quicker.
BRIEF_SECONDS = 5.0
COUNTING_SECONDS = 30.0
_TOO_MANY = 'this null has too many states for method="exact"; use "auto"'
# In a pool of more events than this, more points than this have far too many states to be worth counting.
LARGE_POOL, FEW_POINTS = 5000, 8
_CURVE_POINTS = 2000


@runtime_checkable
class Clocked(Protocol):
    """A null whose statistic is the user's, so that only a clock can tell its cost."""

    def measured_seconds(self) -> float: ...


class Exact(Estimator):
    name = "exact"

    def refusal(self, question: Question) -> str | None:
        if reason := memory_refusal(question, streams=False):
            return reason
        too_long = _enumeration_seconds(question.subject.null) > MOST_SECONDS
        return _TOO_MANY if too_long and not can_count(question) else None

    def seconds(self, question: Question, depth: float) -> float:
        sizes = Sizes.of(question)
        if sizes.streamed or (
            sizes.events > LARGE_POOL and sizes.points > FEW_POINTS and question.comparison
        ):
            return math.inf
        null = question.subject.null
        # The clock decides only where `max_seconds` would otherwise.
        if isinstance(null, Clocked) and null.measured_seconds() > question.workers.seconds_left / 2:
            return math.inf
        return _enumeration_seconds(null)

    def run(self, question: Question) -> Estimate:
        null, ties = question.subject.null, getattr(question.subject, "ties", None)
        seconds = _enumeration_seconds(null)
        if seconds > BRIEF_SECONDS and (counted := counted_tail(question, COUNTING_SECONDS)):
            return counted
        if seconds > MOST_SECONDS:
            raise InputError(_TOO_MANY)
        assert isinstance(null, Enumerable)
        return replace(exact_tail(null, question.goal, question.workers, ties), whole_curve=True)


def _enumeration_seconds(null: Null) -> float:
    return 1e-9 * null.enumeration_cost() if isinstance(null, Enumerable) else math.inf


def exact_tail(null: Enumerable, goal: Goal, workers: Workers, ties: Ties | None = None) -> Estimate:
    log_p, log_ambiguous, states = -math.inf, -math.inf, 0
    low, high = ties.ambiguous(goal.threshold) if ties else (0.0, 0.0)
    values: Floats = np.empty(0)
    log_mass: Floats = np.empty(0)
    try:
        for t, log_probability in null.enumerate():
            workers.check()
            log_p = np.logaddexp(log_p, _log_total(log_probability[t >= goal.threshold]))
            log_ambiguous = np.logaddexp(log_ambiguous, _log_total(log_probability[(low < t) & (t < high)]))
            values, log_mass = np.r_[values, t], np.r_[log_mass, log_probability]
            values, log_mass = _merge(values, log_mass, null.tolerance)
            states += len(t)
    except OutOfTime:
        unseen = max(-math.expm1(_log_total(log_mass)), 1e-9)
        limit = math.log(math.exp(log_p) + unseen)
        return bound("exact", limit, log_p, "max_seconds ended the enumeration", states, log_p)

    tail = np.logaddexp.accumulate(log_mass[::-1])[::-1]
    curve = TailCurve.from_logs(values, tail - tail[0], np.zeros(len(tail)))
    if log_p == -math.inf:
        # An observed T can lie outside the null when background purities differ.
        reason = "no resample reaches the observed value"
        return Estimate("exact", log_mass[-1], 0.0, curve, states, upper_bound=True, warnings=(reason,))
    share = math.exp(min(log_ambiguous - log_p, 10))
    if ties and ties.certain < 0:  # The observed state surely ties. Such nulls weigh all states alike.
        share -= math.exp(-log_p) / states
    warnings = (near_tie_warning(ties, share),) if ties and share > MATTERS else ()
    log_p = 0.0 if goal.threshold <= values[0] else min(0.0, float(log_p - tail[0]))
    return Estimate("exact", log_p, 0.0, curve, states, warnings=warnings)


def _log_total(log_values: Floats) -> float:
    if not len(log_values):
        return -math.inf
    top = log_values.max()
    return float(top + np.log(np.exp(log_values - top).sum()))


def _merge(values: Floats, log_mass: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Sort, and pool the values of each cell of a grid at their smallest, which bounds the memory.

    The cell width is a power of two, so earlier cells nest in later ones and the tail stays exact.
    """
    ranked = np.argsort(values)
    values, log_mass = values[ranked], log_mass[ranked]
    finite = values[np.isfinite(values)]
    span = max(finite[-1] - finite[0] if len(finite) else 0, _CURVE_POINTS * tolerance, 1e-300)
    cells = np.floor((values + tolerance) / 2.0 ** math.ceil(math.log2(span / _CURVE_POINTS)))
    starts = np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]])
    top = np.maximum.reduceat(log_mass, starts)
    shares = np.exp(log_mass - np.repeat(top, np.diff(starts, append=len(values))))
    return values[starts], top + np.log(np.add.reduceat(shares, starts))
