"""Walks through the tail, which measure the part of it that the proposal would seldom draw.

They know nothing of modes. They start from drawn hits and keep the null's distribution within the tail, so
they meet each resample in proportion to its part of p, whatever its weight. Let h be 1 for a resample of
modest weight, and the limit over the weight for a heavier one. The draws measure the mean of weight·h over
hits, in which no term is large. That is p times the mean of h over the tail, which the walks measure. This is
bridge sampling (Meng and Wong 1996). Walks that never move leave the estimate as it was.
"""

import math
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.chain.ladder import Climber
from tailboot.estimators.estimate import Goal
from tailboot.estimators.tilted.tally import EXAMPLES, Tally
from tailboot.nulls.landscapes.interface import SampledForm
from tailboot.resampling.walk import Walker
from tailboot.resampling.weight import Weight

_RECORDS, _BURN_IN = 8, 2  # For each walker. The first still resemble its start, which the proposal favours.
# Up to this many possible swaps, the chain's ladder takes under a tenth of a second to learn. A walk then
# goes down to the bulk and back, and so finds parts of the tail that are joined to no other.
_FEW_SWAPS = 5000


class _Gait(NamedTuple):
    stride: int  # Steps between looks, beyond those that move each event four times.
    power: float  # Below the level, f is the tail's probability to minus this power. Nearer 1 roams further.
    patience: int  # Looks after which an excursion is given up,
    steepening: float  # and the factor by which the power then grows.


_TO_THE_BULK, _NEARBY = _Gait(2500, 1.15, 24, 1.1), _Gait(200, 1.5, 6, 1.5)


def walk_seconds(form: SampledForm) -> float:
    """Predicted, on one core, if a quarter of the looks find a walker in the tail."""
    return 4 * EXAMPLES * _RECORDS * _gait(form).stride * form.step_seconds


def walk_tail(tally: Tally) -> Floats:
    """The proposal's ln weights for resamples from the tail, as [walker, record]."""
    form, threshold, stream = tally.proposal.form, tally.threshold, tally.stream.child("walk")
    orders, gait = [form.law.order_of(start) for start in tally.examples], _gait(form)
    if form.law.swaps <= _FEW_SWAPS:
        climber = Climber(form.null, Goal(threshold, 1.0), form.null.draw(256, stream), orders, stream)
        ladder = climber.climb(form.workers)
        wall = Weight(np.r_[ladder.levels[:-1], threshold], ladder.depth - ladder.depth[-1])
    else:
        leader = tally.proposal.leader
        fall = leader.landscape.threshold(leader.level + 1 / leader.theta) - threshold  # p falls by e in it.
        wall = Weight(threshold - np.array([1e3 * fall, 0]), np.array([-1e3, 0]))

    def walk(index: int) -> list[Floats]:
        """Only time in the tail is counted. A fixed time in all would favour the walkers that are stuck."""
        walker = Walker(form.null, stream.child("walker", index), orders[index])
        move, power, visited = form.null.scheme.move_of_size(1), gait.power, [orders[index]]
        for _ in range(_RECORDS):
            form.workers.check()
            weight = wall._replace(log_f=power * wall.log_f)
            for _ in range(gait.patience):
                if walker.advance(weight, move, 1, gait.stride).t[0] >= threshold:
                    break
            else:  # The reverse of a long excursion is as long, so refusing both keeps the distribution.
                walker.place(visited[-1])
                power *= gait.steepening
            visited.append(walker.order.copy())
        return [form.law.resample_of(order) for order in visited[1 + _BURN_IN :]]

    resamples = np.concatenate(list(form.workers.map(walk, range(EXAMPLES))))
    return tally.proposal.log_weights(resamples, stream.child("weights").generator()).reshape(EXAMPLES, -1)


def covered_share(log_weights: Floats, log_limit: float) -> tuple[float, float]:
    """The mean of h, and its relative error. Only different walkers are independent."""
    h = np.exp(np.minimum(log_limit - log_weights, 0)).mean(axis=1) + 1e-300
    return float(h.mean()), float(h.std(ddof=1) / h.mean()) / math.sqrt(len(h))


def _gait(form: SampledForm) -> _Gait:
    gait = _TO_THE_BULK if form.law.swaps <= _FEW_SWAPS else _NEARBY
    return gait._replace(stride=gait.stride + 4 * int(form.law.moving.sum()))
