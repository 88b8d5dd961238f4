"""The cheapest estimator that makes no approximation."""

import math
from collections.abc import Callable
from dataclasses import replace

from tailboot.nulls.base import Enumerable, Null
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers
from tailboot.sampling.estimate import Estimate, Goal
from tailboot.sampling.exact import CHEAP, exact_tail
from tailboot.sampling.learnt import learnt_tail
from tailboot.sampling.plain import draw_many, plain_tail

Sampler = Callable[[Null, Goal, Stream, Workers], Estimate]

PILOT_DRAWS = 512
PLAIN_ABOVE = 0.01  # The p-value at which plain resampling and the chain cost about the same.
PLAIN_RESCUE = 1e-4  # A chain that does not mix gives way to plain resampling above this.


def automatic_tail(null: Null, goal: Goal, stream: Stream, workers: Workers) -> Estimate:
    if isinstance(null, Enumerable) and null.enumeration_cost() <= CHEAP:
        return exact_tail(null, goal, stream, workers)
    # These draws only choose the method. Reusing them would bias p towards the side that was chosen.
    pilot = draw_many(null, PILOT_DRAWS, stream.child("choice"), workers)
    hits = int((pilot >= goal.threshold).sum())
    if hits > PLAIN_ABOVE * len(pilot) or goal.depth < -math.log(PLAIN_ABOVE):
        estimate = plain_tail(null, goal, stream.child("plain"), workers)
    else:
        estimate = learnt_tail(null, goal, stream, workers)
        rough_log_p = estimate.log_p - estimate.log_error
        if not estimate.converged and not workers.expired and rough_log_p > math.log(PLAIN_RESCUE):
            estimate = plain_tail(null, goal, stream.child("plain"), workers)
    return replace(estimate, evaluations=estimate.evaluations + len(pilot))


SAMPLERS: dict[str, Sampler] = {
    "auto": automatic_tail,
    "exact": exact_tail,
    "plain": plain_tail,
    "chain": learnt_tail,
}
