"""Draws from a frozen proposal, and the tail that they measure."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.tilted.proposal import Plan, Proposal, Survivors
from tailboot.runtime.streams import Stream

_FEWEST_DIRECTIONS = 8  # Of each shell, in each call.


class Measured(NamedTuple):
    log_p: float
    error: float
    effective: float  # The number of equal, independent terms that would give this error.
    terms: Floats  # Each direction's part of the sum, for those that have one.


class Tally:
    """Directions are independent, so each is one term of a mean, and the error is that of a mean."""

    def __init__(self, proposal: Proposal, plan: Plan, threshold: float, stream: Stream) -> None:
        self.proposal, self._plan, self._threshold, self._stream = proposal, plan, threshold, stream
        self._counts = np.zeros(len(proposal.shells), np.int64)
        self._hits = np.empty((0, 4))  # Rows of shell, direction, T and ln weight.
        self._heaviest: list[tuple[int, float, Floats]] = []

    @property
    def directions(self) -> int:
        return int(self._counts.sum())

    @property
    def draws(self) -> int:
        """About a third of the directions outlive the thinning."""
        return self.directions * self._plan.repeats // 3

    def extend(self, directions: float) -> None:
        drawn = self.draw(directions)
        self.record(drawn, self.proposal.form.statistic(drawn[0].resamples))

    def draw(self, directions: float) -> tuple[Survivors, Floats]:
        """Survivors, and the directions that each shell drew for them."""
        proposal, pieces, start = self.proposal, [], self.directions
        counts = np.maximum(np.ceil(directions * proposal.shares), _FEWEST_DIRECTIONS)
        for index, count in enumerate(counts.astype(int).tolist()):
            cuts = np.linspace(0, count, 1 + -(-count // min(proposal.piece, 192))).astype(int) + start
            pieces += [(index, range(a, b)) for a, b in itertools.pairwise(cuts.tolist())]
            start += count

        def draw(piece: tuple[int, range]) -> Survivors:
            return proposal.draw(*piece, self._plan, self._stream.child(piece[1].start))

        return Survivors.joined(list(proposal.form.workers.map(draw, pieces))), counts

    def record(self, drawn: tuple[Survivors, Floats], values: Floats) -> None:
        reached = np.flatnonzero(values >= self._threshold)
        hits = drawn[0].take(reached)
        log_weight = hits.log_weight + self.proposal.log_shares(
            hits, self._stream.child("shares", self.directions)
        )
        self._hits = np.concatenate(
            [self._hits, np.column_stack([hits.shell, hits.direction, values[reached], log_weight])]
        )
        self._counts += drawn[1].astype(np.int64)
        relative = log_weight - np.log(self.proposal.shares[hits.shell])
        self._heaviest += [
            (int(hits.shell[row]), relative[row], hits.resamples[row]) for row in np.argsort(-relative)[:4]
        ]
        self._heaviest = sorted(self._heaviest, key=lambda hit: -hit[1])[:4]

    def heaviest(self) -> list[tuple[int, Floats]]:
        """The shells and resamples of the few largest weights."""
        return [(shell, resample) for shell, _, resample in self._heaviest]

    def tail(self, threshold: float) -> Measured:
        shell, direction, _, log_weight = self._hits[self._hits[:, 2] >= threshold].T
        if not len(shell):
            return Measured(-math.inf, math.inf, 0.0, np.empty(0))
        log_weight = log_weight - np.log(self._counts[shell.astype(int)] * self._plan.repeats)
        log_p = float(np.logaddexp.reduce(log_weight))
        _, first, term = np.unique(direction, return_index=True, return_inverse=True)
        terms = np.bincount(term, np.exp(log_weight - log_p)).astype(float)
        by_shell = np.bincount(shell[first].astype(int), terms, len(self._counts))
        variance = terms @ terms - (by_shell**2 / self._counts).sum()
        return Measured(log_p, math.sqrt(max(variance, 0.0)), float(1 / (terms @ terms)), terms)
