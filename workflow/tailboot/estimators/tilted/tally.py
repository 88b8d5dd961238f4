"""Draws from a frozen proposal, and the tail that they measure.

Directions and draws that can add little face Russian roulette: they are dropped at random, and the survivors
weigh more. Summing T exactly is dear, so a survivor counts as the chance c that its prediction gives it of
hitting. If its T is summed, which has a known chance π, then (hit − c)/π is added. Neither step adds bias.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from tailboot.arrays import Bools, Floats, Ints
from tailboot.estimators.tilted.proposal import Proposal
from tailboot.estimators.tilted.shell import MARGIN, Draws, Shell
from tailboot.runtime.streams import Stream

CUTOFF_QUANTILE = 0.85  # Directions whose weight is above this quantile always survive, and about a third do.
EXAMPLES = 16  # Hits that are kept for walks to start from.
_LEAST_SUMMED = 0.1  # A draw that seems a sure hit is summed this much as often as one that is in question.
_FEWEST_DIRECTIONS, _MOST_DIRECTIONS = 8, 192  # Of each shell in a call, and in one thread's piece.
# The dearer a sum, the fewer are made, by Neyman's square-root rule.
_SUMMING, _SUMMING_RATES = 2.5, (0.5, 30)
_DRAWN = 1_200_000  # Labels in one call. Fewer would leave threads waiting for Python.


class Roulette(NamedTuple):
    repeats: int  # Resamples for each direction.
    keeping: float  # The chance of keeping a draw of typical weight at the level. It may exceed one.
    summing: float  # Likewise that of summing its T, if the prediction leaves it open whether it hits.
    window: float = 0.0  # In spreads of T: how far above the level the tail is wanted too.
    margin: float = MARGIN


class Survivors(NamedTuple):
    shell: Ints
    direction: Ints  # Draws from one direction are not independent.
    chance: Floats  # That its T is summed,
    summed: Bools  # and whether it is.
    resamples: Floats  # These four are as in `Draws`.
    log_weight: Floats
    predicted: Floats
    log_density: Floats


class Measured(NamedTuple):
    log_p: float
    error: float
    effective: float  # The effective sample size: the equal, independent terms that would give this error.


def summing_rate(proposal: Proposal) -> float:
    return float(
        np.clip(_SUMMING * (proposal.leader.scatter / proposal.form.sum_cost) ** 0.5, *_SUMMING_RATES)
    )


class Tally:
    """Directions are independent, so each is one term of a mean, and the error is that of a mean."""

    def __init__(self, proposal: Proposal, plan: Roulette, threshold: float, stream: Stream) -> None:
        self.proposal, self.plan, self.threshold, self.stream = proposal, plan, threshold, stream
        self.directions = self.draws = 0
        self._counts = np.zeros(len(proposal.shells), np.int64)
        # Rows of shell, direction, ln weight, predicted T, 1/π or 0, T, and the mixture's ln density.
        self._kept = np.empty((0, 7))
        # They are picked in proportion to their weights, each by the largest of its own Gumbel keys.
        self.examples = np.zeros((EXAMPLES, len(proposal.form.law.observed)), np.float32)
        self._keys = np.full(EXAMPLES, -math.inf)

    def extend(self, directions: float) -> None:
        survivors, counts = self.draw(directions)
        values = self.proposal.form.statistic(survivors.resamples[survivors.summed], self.threshold)
        self.record(survivors, counts, values)

    def draw(self, directions: float) -> tuple[Survivors, Ints]:
        """Survivors, and the directions that each shell drew for them."""
        proposal, pieces, start = self.proposal, [], self.directions
        counts = np.maximum(np.ceil(directions * proposal.shares), _FEWEST_DIRECTIONS).astype(np.int64)
        for index, count in enumerate(counts.tolist()):
            cuts = np.linspace(0, count, 1 + -(-count // min(proposal.piece, _MOST_DIRECTIONS))).astype(int)
            pieces += [(index, range(start + a, start + b)) for a, b in itertools.pairwise(cuts.tolist())]
            start += count
        parts = itertools.chain(*proposal.form.workers.map(lambda piece: self._draw(*piece), pieces))
        return Survivors(*map(np.concatenate, zip(*parts, strict=True))), counts

    def _draw(self, index: int, numbers: range) -> list[Survivors]:
        """From one direction of a shell for each of these numbers."""
        form, shell, repeats = self.proposal.form, self.proposal.shells[index], self.plan.repeats
        form.workers.check()
        rng = self.stream.child(numbers.start).generator()
        directions = shell.directions(len(numbers), rng)
        tilt = shell.tilt(directions)
        heaviness, cutoff = tilt.log_m - shell.log_q(directions), shell.log_cutoff
        cutoff = float(np.quantile(heaviness, CUTOFF_QUANTILE)) if cutoff is None else cutoff
        log_chance, parts = np.minimum(heaviness - cutoff, 0), []
        log_chance[heaviness.argmax()] = 0  # So there is always something to draw.
        kept = np.flatnonzero(rng.random(len(numbers)) < np.exp(log_chance))
        step = max(1, max(self.proposal.piece, _DRAWN // form.law.width) // repeats)
        for rows in np.split(kept, range(step, len(kept), step)):
            draws = shell.draw(directions[rows], tilt.take(rows), repeats, rng)
            rows = np.repeat(rows, repeats)
            log_weight, luck = draws.log_weight - log_chance[rows], rng.random(len(rows))
            keeping, summing = self._chances(shell, log_weight - cutoff, draws.predicted)
            about = np.full(len(rows), index), numbers.start + rows, summing / keeping, luck < summing
            drawn = draws._replace(log_weight=log_weight - np.log(keeping))
            alive = Survivors._make(part[luck < keeping] for part in (*about, *drawn))
            parts.append(alive._replace(resamples=form.law.compact(alive.resamples)))
        return parts

    def _chances(self, shell: Shell, log_weight: Floats, predicted: Floats) -> tuple[Floats, Floats]:
        """Of keeping each draw and of summing its T, in proportion to the error that omitting it adds."""
        plan, excess, window = self.plan, predicted - shell.level, self.plan.window * shell.spread
        log_size = log_weight - shell.log_base + shell.theta * np.clip(excess, 0, window)
        floor = self.proposal.least_survival * np.exp(np.minimum(log_size, 0))
        size = np.exp(np.minimum(log_size + shell.log_survival(predicted, plan.margin), 50))
        unsure = np.maximum(np.sqrt(ndtr((window - excess) / (plan.margin * shell.noise))), _LEAST_SUMMED)
        keeping = np.clip(plan.keeping * size, floor, 1)
        return keeping, np.clip(plan.summing * size * unsure, floor, keeping)

    def record(self, survivors: Survivors, counts: Ints, values: Floats) -> None:
        """`values` are the T of the survivors that were to be summed."""
        t, stream = np.full(len(survivors.summed), -math.inf), self.stream.child("record", self.directions)
        t[survivors.summed] = values
        counting = (t >= self.threshold) | (survivors.chance < 1)
        kept, t = Survivors._make(part[counting] for part in survivors), t[counting]
        log_shares, log_density = self.proposal.shared(kept.shell, Draws(*kept[4:]), stream)
        log_weight, boost = kept.log_weight + log_shares, kept.summed / kept.chance
        rows = kept.shell, kept.direction, log_weight, kept.predicted, boost, t, log_density
        self._kept, self._counts = np.concatenate([self._kept, np.column_stack(rows)]), self._counts + counts
        self.directions = int(self._counts.sum())
        self.draws = self.directions * self.plan.repeats // 3
        if len(hits := np.flatnonzero(t >= self.threshold)):
            keys = (log_weight - np.log(self.proposal.shares[kept.shell] * kept.chance))[hits]
            keys = keys + stream.generator().gumbel(size=(EXAMPLES, len(hits)))
            better = keys.max(axis=1) > self._keys
            self.examples[better] = kept.resamples[hits[keys.argmax(axis=1)[better]]]
            self._keys = np.maximum(self._keys, keys.max(axis=1))

    def tail(self, threshold: float, log_limit: float = math.inf) -> Measured:
        """A resample whose weight would be above the limit counts only for that much."""
        _, direction, log_weight, predicted, boost, t, log_density = self._kept.T
        log_weight, shell = log_weight + np.minimum(log_density + log_limit, 0), self._kept[:, 0].astype(int)
        levels, noise = np.array([(s.landscape.level(threshold), s.noise) for s in self.proposal.shells]).T
        counts = ndtr((predicted - levels[shell]) / noise[shell]) * (1 - boost) + boost * (t >= threshold)
        with np.errstate(divide="ignore"):
            log_terms = log_weight + np.log(np.abs(counts) / (self._counts[shell] * self.plan.repeats))
        top = log_terms.max(initial=-1e300)
        _, first, term = np.unique(direction, return_index=True, return_inverse=True)
        terms = np.bincount(term, np.sign(counts) * np.exp(log_terms - top)).astype(float)
        if not (total := terms.sum()) > 0:
            return Measured(-math.inf, math.inf, 0.0)
        terms /= total
        by_shell = np.bincount(shell[first], terms, len(self._counts))
        variance = terms @ terms - (by_shell**2 / self._counts).sum()
        return Measured(top + math.log(total), math.sqrt(max(variance, 0.0)), 1 / (terms @ terms))
