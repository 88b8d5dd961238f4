"""Ordinary resampling: count the draws that reach the observed T."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from tailboot.estimators.estimate import Estimate, Goal, TailCurve, bound
from tailboot.estimators.interface import Estimator, Question
from tailboot.estimators.sizes import Sizes, memory_refusal
from tailboot.resampling.null import Drawable, draw_many
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers

# The first round has the larger number if that makes a smoother curve in so many core-seconds.
FEWEST_DRAWS, CURVE_DRAWS, CURVE_SECONDS = 64, 1000, 0.1
FEWEST_HITS = 30  # Below this, a count's error is too lopsided to be called one sigma.
MOST_DRAWS = 10**10
MISS = 1e-6  # How often a limit from plain draws may be wrong.


class Plain(Estimator):
    name = "plain"

    def refusal(self, question: Question) -> str | None:
        return memory_refusal(question, streams=True)

    def seconds(self, question: Question, depth: float) -> float:
        if self.refusal(question):
            return math.inf
        draws = CURVE_DRAWS + math.exp(min(depth, 100)) / question.precision**2
        return draws * Sizes.of(question).draw_seconds

    def run(self, question: Question) -> Estimate:
        first = np.clip(CURVE_SECONDS / Sizes.of(question).draw_seconds, FEWEST_DRAWS, CURVE_DRAWS)
        return plain_tail(question.subject.null, question.goal, question.stream, question.workers, int(first))


def log_upper_limit(hits: int, draws: int) -> float:
    """Clopper and Pearson's limit on ln p."""
    return 0.0 if hits == draws else math.log(betaincinv(hits + 1, draws - hits, 1 - MISS))


def log_lower_limit(hits: int, draws: int) -> float:
    return math.log(betaincinv(hits, draws - hits + 1, MISS)) if hits else -math.inf


def plain_tail(
    null: Drawable, goal: Goal, stream: Stream, workers: Workers, first: int = CURVE_DRAWS
) -> Estimate:
    """Draw until the precision is met. The observed split counts as a draw, so p is never 0."""
    levels, reached = np.empty(0), np.empty(0, np.int64)
    draws = hits = 0
    count = first if goal.curve else FEWEST_DRAWS
    while count and draws < MOST_DRAWS and not workers.expired:
        values = np.sort(draw_many(null, count, stream.child(draws), workers))
        # New levels go above all earlier draws, so the counts so far stay exact.
        top = values[values > levels.max(initial=-math.inf) + 2 * null.tolerance]
        if len(top):
            ranks = len(top) - np.geomspace(len(top), 1, 40).astype(int)
            added = np.unique(top[ranks]) - null.tolerance
            levels, reached = np.r_[levels, added], np.pad(reached, (0, len(added)))
        reached += len(values) - np.searchsorted(values, levels)
        hits += int((values >= goal.threshold).sum())
        draws += len(values)
        p = max((hits + 1) / (draws + 1), math.exp(-goal.depth))
        wanted = max((1 - p) / goal.precision**2, FEWEST_HITS) / p
        workers.report("resampling", draws / wanted)
        missing = math.ceil(wanted - draws)
        count = 0 if missing <= 0 else min(max(missing, draws // 10), 2 * draws, 1000 * null.batch)

    with np.errstate(divide="ignore", invalid="ignore"):
        curve = TailCurve.from_logs(levels, np.log(reached / draws), np.sqrt(1 / reached - 1 / max(draws, 1)))
    log_p = math.log((hits + 1) / (draws + 1))
    # One imagined miss keeps the error above zero when every draw is a hit.
    error = math.sqrt(max(draws - hits, 1) / ((hits + 1) * (draws + 1)))
    estimate = Estimate("plain", log_p, error, curve, draws)
    # A goal with both a threshold and a depth stops at whichever is easier, so hits may still be few.
    if not count and (hits >= FEWEST_HITS - 1 or math.isinf(goal.threshold)):
        return estimate
    reason = f"{'max_seconds' if workers.expired else 'the draw limit'} ended the run at {draws:,} resamples"
    if hits < FEWEST_HITS:
        reason += f", of which {hits} reached the observed value"
        most, least = log_upper_limit(hits, draws), log_lower_limit(hits, draws)
        return replace(bound("plain", most, log_p, reason, draws, least), curve=curve)
    return replace(estimate, converged=False, warnings=(f"{reason}, short of the precision",))
