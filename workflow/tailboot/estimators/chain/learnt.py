"""The far tail by a biased chain whose weight is learnt, then frozen.

1. Splitting builds a rough ladder of levels up to the observed T.
2. Pilot tours refine it until they cross it freely.
3. Probes start in extreme states. One that cannot come back down has found a mode that tours would miss,
   and a bridge is built to it.
4. Fresh tours, and only they, give the estimate.
"""

import contextlib
import math
import time
from dataclasses import dataclass, replace

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.estimators.chain.bridging import with_bridge
from tailboot.estimators.chain.ladder import Climber, Ladder
from tailboot.estimators.chain.tours import Batch, Tours, arrivals
from tailboot.estimators.estimate import Estimate, Goal, TailCurve, bound
from tailboot.estimators.interface import Estimator, Question
from tailboot.estimators.plain import log_upper_limit
from tailboot.estimators.sizes import Sizes, memory_refusal
from tailboot.nulls.forms.energy import EnergyNull
from tailboot.resampling.null import Null, draw_many
from tailboot.resampling.walk import Walker
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import OutOfTime, Workers

BULK_DRAWS = 256
PILOT_ROUNDS = 7
PILOT_BATCHES = 8
PILOT_ARRIVALS = 10  # Tours that must reach the top before the weight is frozen.
FEWEST_ARRIVALS = 80  # Fewer leave the error itself too uncertain.
FEWEST_BATCHES = 48
MOST_BRIDGES = 2  # A tail with more hidden modes than this may have others that no probe found.
# If time may run out, the tails at these depths in −ln p are measured on the way, since each bounds p. The
# first is beyond the reach of plain draws, and each costs about a tenth as much as the next.
LOWER_DEPTHS = (16, 55, 180)
HEADROOM = 1.4  # A ladder must go this much deeper, or measuring the goal itself would cost hardly more.
HURRY = 100  # Time may run out if less is left than this many times what the ladder has taken.
TIE_MARGIN = 6  # Deviations of the rounding, by which the threshold is lowered so that no tie is lost,
ROUNDING = 0.1  # and the share of the wanted error by which that may raise p.
PATIENCE = 10  # A run may take this many times its planned length.

_SEPARATE = "the tail has a separate mode that the chain does not reach and leave freely"


class Chain(Estimator):
    name = "chain"

    def refusal(self, question: Question) -> str | None:
        return memory_refusal(question, streams=False)

    def seconds(self, question: Question, depth: float) -> float:
        sizes = Sizes.of(question)
        steps = sizes.events * (1 + depth) * max(3 / question.precision**2, 200)
        return math.inf if sizes.streamed else steps * sizes.step_seconds

    def run(self, question: Question) -> Estimate:
        return learnt_tail(question.subject.null, question.goal, question.stream, question.workers)


@dataclass
class _NotMixed(Exception):
    reason: str
    ladder: Ladder
    depth: float  # As far as the chain might mix.
    trapped: Ints | None = None  # A state in a mode that it does not leave.


def learnt_tail(null: Null, goal: Goal, stream: Stream, workers: Workers) -> Estimate:
    return _ChainRun(null, goal, stream, workers).estimate()


class _ChainRun:
    def __init__(self, null: Null, goal: Goal, stream: Stream, workers: Workers) -> None:
        self._null, self._goal, self._stream, self._workers = null, goal, stream, workers
        self._bulk = draw_many(null, BULK_DRAWS, stream.child("bulk"), workers)
        self._steps = len(self._bulk)
        self._starts: list[Ints] = []
        self._rough_log_p = 0.0
        self._partial: Estimate | None = None  # The best result so far that the probes vouch for.
        self._lower: Estimate | None = None  # The deepest tail that was measured short of the goal.

    def estimate(self) -> Estimate:
        try:
            ladder = self._quickened(self._climb())
            while True:
                attempt = self._stream.child("attempt", len(ladder.bridges.fields))
                try:
                    return self._measure(ladder, self._goal.precision, attempt)
                except _NotMixed as failure:
                    if not (bridged := self._bridge(failure, attempt.child("bridge"))):
                        return self._bound_from_below(failure)
                    ladder = bridged
        except OutOfTime:
            if self._partial:
                reason = "max_seconds ended the run short of the precision; the error is doubled"
                error = 2 * self._partial.log_error
                return replace(self._partial, log_error=error, converged=False, warnings=(reason,))
            return self._best_bound("max_seconds ended the run before the chain was tuned and checked")

    def _climb(self) -> Ladder:
        self._workers.check()
        observed = np.resize(self._null.scheme.pool, len(self._null.scheme.group))
        self._starts = [observed, *self._null.extreme_orders()]
        climber = Climber(self._null, self._goal, self._bulk, self._starts, self._stream.child("ladder"))
        try:
            spent, passed = 0.0, []
            for depth in LOWER_DEPTHS:
                start = time.monotonic()
                ladder = climber.climb(self._workers, HEADROOM * depth)
                if ladder.depth[-1] < HEADROOM * depth or math.isinf(self._goal.threshold):
                    break
                passed.append(ladder.up_to(int(np.searchsorted(ladder.depth, depth))))
                spent += time.monotonic() - start
                while passed and HURRY * spent > self._workers.seconds_left:
                    self._measure_lower(passed.pop(0))
            return ladder if ladder.depth[-1] < HEADROOM * depth else climber.climb(self._workers)
        finally:
            self._steps += climber.ladder.steps
            self._rough_log_p = -climber.ladder.depth[-1]

    def _quickened(self, ladder: Ladder) -> Ladder:
        """Go on with a rounded matrix if the tail is too smooth to notice. Ties must still be hits."""
        null, observed, levels = self._null, self._starts[0], ladder.levels[-4:]
        if not isinstance(null, EnergyNull) or len(levels) < 4 or levels[-1] != self._goal.threshold:
            return ladder
        fall = float((np.diff(levels) / (np.diff(ladder.depth[-4:]) + 1e-3)).min())  # p falls by e in this.
        if not (margin := TIE_MARGIN * null.rounding) < ROUNDING * self._goal.precision * fall:
            return ladder
        self._null = null.rounded()
        shift = Walker(self._null, self._stream).evaluate(observed) - null.statistic(observed) - margin
        self._goal = replace(self._goal, threshold=self._goal.threshold + shift)
        return replace(ladder, levels=ladder.levels + shift)

    def _measure_lower(self, ladder: Ladder) -> None:
        """The clock asked for this, so it must leave no trace in a run that finishes."""
        steps = self._steps
        with contextlib.suppress(_NotMixed):
            self._lower = self._measure(ladder, 0.5, self._stream.child("lower", len(ladder.levels)))
        self._steps = steps

    def _bridge(self, failure: _NotMixed, stream: Stream) -> Ladder | None:
        if failure.trapped is None or len(failure.ladder.bridges.fields) == MOST_BRIDGES:
            return None
        self._workers.report("bridging to another mode", 0)
        ladder = with_bridge(self._null, failure.ladder, failure.trapped, stream, self._workers)
        if ladder:
            self._steps += ladder.steps - failure.ladder.steps
            self._rough_log_p = -ladder.depth[-1]
        return ladder

    def _measure(self, ladder: Ladder, precision: float, stream: Stream) -> Estimate:
        tours, trip = self._refine(ladder, stream.child("pilot"))
        # Arrivals are a Poisson process and the time spent at the top is about exponential.
        planned = trip * max(FEWEST_ARRIVALS, 1.8 / precision**2)
        longest_stay = self._probe(tours, max(planned, 200 * trip), stream.child("probe"))

        length = float(np.clip(planned / FEWEST_BATCHES, trip, 20 * trip))
        batches: list[Batch] = []
        count = max(FEWEST_BATCHES, math.ceil(planned / (length + trip)))
        while True:
            self._extend(tours, batches, count, length, PATIENCE * planned, stream)
            estimate = self._summarise(tours, batches)
            # Had one tour stayed as long as the slowest probe, it must not have mattered.
            unseen = longest_stay / max(1, sum(batch.visits[-1] for batch in batches))
            shortfall = max(
                (estimate.log_error / precision) ** 2,
                FEWEST_ARRIVALS / max(1, arrivals(batches)[-1]),
                unseen / max(estimate.log_error, 0.05),
            )
            if shortfall <= 1:
                return estimate
            if sum(batch.steps for batch in batches) > PATIENCE * planned:
                trapped = self._slowest_probe(tours, 10 * trip, stream.child("slow"))
                raise _NotMixed(
                    "a few long tours dominate the estimate", tours.ladder, ladder.depth[-1], trapped
                )
            count = math.ceil(len(batches) * min(1.05 * shortfall + 0.05, 3))

    def _refine(self, ladder: Ladder, stream: Stream) -> tuple[Tours, float]:
        """Tours under an improved ladder, and the steps that they take per arrival at the top."""
        # A round trip takes about a sweep for each unit of depth, or a fraction of the ladder's steps.
        sweep = len(self._null.scheme.group) / ladder.move_size
        length = (
            float(np.clip(ladder.steps, 100 * sweep, (100 + 25 * ladder.depth[-1]) * sweep)) / PILOT_BATCHES
        )
        for attempt in range(PILOT_ROUNDS):
            self._workers.report("refining the weight", attempt / PILOT_ROUNDS)
            tours = Tours(self._null, ladder, self._workers)
            batches = self._batches(tours, stream.child(attempt), range(PILOT_BATCHES), length, 8 * length)
            reached = arrivals(batches)
            before, ladder = ladder, _updated(ladder, -tours.estimate(batches)[0], reached)
            trapped = [batch.trapped for batch in batches if batch.trapped is not None]
            settled = np.ptp(ladder.depth - before.depth) < 3
            if settled and reached[-1] >= PILOT_ARRIVALS and not trapped:
                trip = sum(batch.steps for batch in batches) / reached[-1]
                return Tours(self._null, ladder, self._workers), float(trip)
            # Tours that keep sticking, or never arrive, point to a mode that T alone does not lead to.
            if attempt and (trapped or not reached[-1]):
                furthest = ladder.depth[reached >= min(PILOT_ARRIVALS, reached[0])][-1]
                state = (
                    trapped[0]
                    if trapped and attempt > 1
                    else self._slowest_probe(tours, 8 * length, stream.child("slow", attempt))
                )
                if state is not None:
                    raise _NotMixed(_SEPARATE, before, furthest, state)
            length *= 2 if settled else 1.3
        furthest = ladder.depth[reached >= min(PILOT_ARRIVALS, reached[0])][-1]
        raise _NotMixed("the chain does not travel freely between the bulk and the tail", ladder, furthest)

    def _probe(self, tours: Tours, limit: float, stream: Stream) -> int:
        """The most records that any probe spends at the top before it returns to the bulk."""

        def descend(index: int) -> Batch:
            return tours.batch(stream.child(index), 1, limit, self._starts[index])

        longest = 0
        for done, batch in enumerate(self._workers.map(descend, range(len(self._starts)))):
            self._workers.report("looking for other modes", done / len(self._starts))
            self._steps += batch.steps
            if batch.trapped is not None:
                lowest = tours.ladder.depth[max(0, int(np.flatnonzero(batch.visits)[0]) - 1)]
                raise _NotMixed(_SEPARATE, tours.ladder, lowest, batch.trapped)
            longest = max(longest, int(batch.visits[-1]))
        return longest

    def _slowest_probe(self, tours: Tours, limit: float, stream: Stream) -> Ints | None:
        """The state of a probe that has not come down within `limit` steps."""
        try:
            self._probe(tours, limit, stream)
        except _NotMixed as failure:
            return failure.trapped
        return None

    def _extend(
        self, tours: Tours, batches: list[Batch], count: int, length: float, limit: float, stream: Stream
    ) -> None:
        def run(index: int) -> Batch:
            return tours.batch(stream.child(index), length, limit)

        try:
            for batch in self._workers.map(run, range(len(batches), count)):
                self._workers.report("sampling", len(batches) / count)
                self._steps += batch.steps
                if batch.trapped is not None:
                    raise _NotMixed(_SEPARATE, tours.ladder, tours.ladder.depth[-1], batch.trapped)
                batches.append(batch)
        except OutOfTime:
            whole_ladder = tours.ladder.levels[-1] == self._goal.threshold
            if whole_ladder and len(batches) >= 8 and arrivals(batches)[-1] >= 2 * PILOT_ARRIVALS:
                self._partial = self._summarise(tours, batches)
            raise

    def _batches(
        self, tours: Tours, stream: Stream, indices: range, steps: float, limit: float
    ) -> list[Batch]:
        batches = list(
            self._workers.map(lambda index: tours.batch(stream.child(index), steps, limit), indices)
        )
        self._steps += sum(batch.steps for batch in batches)
        return batches

    def _summarise(self, tours: Tours, batches: list[Batch]) -> Estimate:
        log_p, error = tours.estimate(batches)
        curve = TailCurve.from_logs(tours.ladder.levels, log_p, error)
        histories = tuple(np.concatenate([batch.history for batch in batches[i:9:3]]) for i in range(3))
        log_error = float(error[-1]) if np.isfinite(log_p[-1]) else math.inf
        return Estimate("chain", min(0.0, log_p[-1]), log_error, curve, self._steps, histories=histories)

    def _bound_from_below(self, failure: _NotMixed) -> Estimate:
        """p is at most the tail probability of any lower level, so retreat to one where the chain mixes."""
        reason, depth, ladder = failure.reason, failure.depth, failure.ladder
        while (index := int(np.searchsorted(ladder.depth, 0.7 * depth)) - 1) > 2:
            try:
                lower = self._measure(ladder.up_to(index), 0.2, self._stream.child("bound", index))
            except _NotMixed as again:
                depth = min(again.depth, ladder.depth[index])
            except OutOfTime:
                break
            else:
                self._lower = min(lower, self._lower or lower, key=lambda own: own.log_p)
                break
        return self._best_bound(reason)

    def _best_bound(self, reason: str) -> Estimate:
        if lower := self._lower:
            result = bound("chain", lower.log_p + 3 * lower.log_error, self._rough_log_p, reason, self._steps)
            return replace(result, curve=lower.curve, histories=lower.histories)
        limit = log_upper_limit(int((self._bulk >= self._goal.threshold).sum()), len(self._bulk))
        return bound("chain", limit, self._rough_log_p, reason, self._steps)


def _updated(ladder: Ladder, measured: Floats, reached: Ints) -> Ladder:
    """Take the measured depths as far as several tours went, and the old steps between levels beyond."""
    known = int(np.count_nonzero(reached >= 4))
    if known == 0:
        return ladder
    depth = ladder.depth - ladder.depth[known - 1] + measured[known - 1]
    depth[:known] = measured[:known]
    if known < len(depth):
        # Tours that turn back at one level show that the next is rarer than was thought.
        depth[known:] += math.log((reached[known - 1] + 1) / (reached[known] + 1))
    return replace(ladder, depth=depth)
