"""The source paper's recipe, applied to a p-value."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.estimate import Estimate, Goal, TailCurve, bound
from tailboot.estimators.interface import Estimator, Question
from tailboot.estimators.plain import log_upper_limit
from tailboot.estimators.recipe.density import chain_histogram, range_crossings
from tailboot.estimators.recipe.fit import LONGEST_EXTENSION, fit_weight
from tailboot.estimators.sizes import Sizes, memory_refusal
from tailboot.resampling.null import Null, draw_many
from tailboot.resampling.walk import Walker
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import OutOfTime, Workers

PRE_RUN, STEPS, BINS, REDRAW_FRACTION = 1000, 25_000, 47, 0.1
MOST_STEPS = 256 * STEPS
TRUSTED_CROSSINGS = 20


class PaperRecipe(Estimator):
    name = "paper"

    def refusal(self, question: Question) -> str | None:
        if question.curve_only:
            return 'critical_sigma needs a method other than "paper"'
        return memory_refusal(question, streams=False)

    def seconds(self, question: Question, depth: float) -> float:
        sizes = Sizes.of(question)
        steps = min(STEPS * (1 + depth) * (0.1 / question.precision) ** 2, MOST_STEPS)
        return steps * REDRAW_FRACTION * sizes.events * (20 + 0.5 * sizes.row) * 1e-9

    def run(self, question: Question) -> Estimate:
        return recipe_tail(question.subject.null, question.goal, question.stream, question.workers)


def recipe_tail(
    null: Null, goal: Goal, stream: Stream, workers: Workers, most_steps: int = MOST_STEPS
) -> Estimate:
    """A straw weight up to the threshold and one chain, doubled in length until its error meets the goal."""
    pre_run = draw_many(null, PRE_RUN * LONGEST_EXTENSION, stream.child("pre-run"), workers)
    limit = log_upper_limit(int((pre_run >= goal.threshold).sum()), len(pre_run))
    finite = pre_run[np.isfinite(pre_run)]
    if len(finite) < PRE_RUN:
        return bound("paper", limit, limit, "max_seconds ended the pre-run", len(pre_run))
    fit = fit_weight(finite, PRE_RUN, goal.threshold)
    # The range needs some width even when the threshold is in the bulk.
    bottom = min(float(finite.min()), goal.threshold - math.sqrt(fit.m2) - null.tolerance)
    edges = np.linspace(bottom, goal.threshold, BINS + 1)

    walker, move = Walker(null, stream.child("chain")), null.scheme.move_of_fraction(REDRAW_FRACTION)
    t, result = np.empty(0), bound("paper", limit, limit, "max_seconds ended the chain", fit.draws)
    with contextlib.suppress(OutOfTime):
        while len(t) < most_steps and not result.converged:
            t = np.r_[t, walker.run(fit.weight, move, max(STEPS, len(t)), 1, workers).t]
            result = _assess(t, fit.weight.at(t), edges, goal.precision, limit)
    notes = ('the paper\'s error estimate can be too small; method "auto" is calibrated',)
    fallback = () if fit.straw else (f"no straw model fits this null, so a {fit.model} weight was used",)
    return replace(result, evaluations=fit.draws + len(t), warnings=result.warnings + fallback + notes)


def _assess(t: Floats, log_weight: Floats, edges: Floats, precision: float, log_limit: float) -> Estimate:
    histogram = chain_histogram(np.minimum(t, edges[-1]), log_weight, edges)
    p, error = np.transpose([histogram.tail(edge) for edge in range(len(edges))])
    journeys = range_crossings(t, edges)
    if p[-1] == 0 or (journeys < TRUSTED_CROSSINGS and p[-1] < 0.5):
        rough = min(math.log(p[-1]) if p[-1] else 0.0, -float(np.ptp(log_weight)))
        return bound("paper", log_limit, rough, f"the chain crossed its range only {journeys} times", len(t))
    with np.errstate(divide="ignore", invalid="ignore"):
        curve = TailCurve.from_logs(edges, np.log(p), error / p)
    relative = float(error[-1] / p[-1])
    short = () if relative <= precision else ("the chain ended short of the precision",)
    log_p, history = min(0.0, math.log(p[-1])), t[:: 1 + len(t) // 5000]
    return Estimate(
        "paper", log_p, relative, curve, converged=not short, warnings=short, histories=(history,)
    )
