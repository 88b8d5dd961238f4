"""The far tail by importance sampling.

1. Mean-field iteration finds the likeliest ways to reach the observed T.
2. Shells of tilts are built around them, and tuned on pilot draws.
3. Every mode that could matter is checked against the proposal, which is then frozen.
4. Fresh draws, and only they, give the estimate.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.estimate import Estimate, Goal, bound
from tailboot.estimators.plain import plain_tail
from tailboot.estimators.tilted import checks
from tailboot.estimators.tilted.curve import Point, bulk_points, curve_of, rung_points, tally_points
from tailboot.estimators.tilted.modes import Mode, find_modes
from tailboot.estimators.tilted.proposal import Proposal
from tailboot.estimators.tilted.shell import MARGIN
from tailboot.estimators.tilted.tally import Measured, Roulette, Tally, summing_rate
from tailboot.estimators.tilted.tuning import tune
from tailboot.nulls.landscapes.interface import Landscape, SampledForm
from tailboot.nulls.landscapes.registry import Tiltable, sampled_form
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import OutOfTime, Workers

NAME = "tilted"
BULK_DRAWS, BULK_HITS, BULK_DEPTH = 64, 4, 4.0  # With this many hits, or at this −ln p, no tilt is needed.
_EVENTS_TRIED, _MORE_EVENTS_TRIED = 4, 16  # As starts: at first, and if their modes seem to matter.
_FEW_CAPS, _FRESH_STARTS = 4, 12  # More caps suggest a rugged tail, so random starts look for more modes.
_LEFT_OUT, _UNTUNED = 0.01, 2.0  # A shell needs this share of the error; before the pilot, e⁻² of that.
_KEEPING = 3.0  # The roulette then adds about a tenth to the variance.
_REPEATS = 6, 32  # Limits on the draws from a direction, of which about two should land near the level.
_FIRST, _PATIENCE = 0.35, 12  # Of a run's planned length: its first batch, and the most that it may take.
_PER_TERM, _PER_MISS = 5, 6  # Directions for an effective term: for their weights, and where few draws hit.
_OVERSHOOT, _MOST_GROWTH = 1.2, 3  # Aiming past the need saves batches, but a noisy need is not trusted far.
_BATCH, _BATCH_SITES = (256, 20_000), 2e8  # Limits on the directions, and their sites, held at once.
_ABOVE, _AIM = 4.0, 2.2  # In ln p: the window measured above a threshold, and where a wanted depth is in it.
_MOVES, _BLIND_MOVES = 10, 6  # Of that threshold: in all, and on the modes' word alone.
_PROMISING, _CLOSE_ENOUGH = 0.5, 0.9  # In ln p from the aim: to measure there, and to stop there.


def tilted_tail(null: Tiltable, goal: Goal, stream: Stream, workers: Workers) -> Estimate:
    run = TiltedRun(null, goal, stream, workers)
    return plain_tail(null, goal, stream.child("untilted"), workers) if run.in_bulk() else run.estimate()


class TiltedRun:
    def __init__(self, null: Tiltable, goal: Goal, stream: Stream, workers: Workers) -> None:
        self._null, self._goal, self._stream, self._workers = null, goal, stream.child("tilted"), workers
        self._threshold, self._window = goal.threshold, -math.log(_LEFT_OUT * goal.precision)
        self._bulk: Floats = np.empty(0)
        self._modes: list[Mode] = []
        self._tally: Tally | None = None  # Only of a proposal that has passed its checks.
        self._on_trial = contextlib.ExitStack()  # Closing it restores the whole time limit.
        self._rough_log_p, self.evaluations, self.timed_out = 0.0, 0, False

    @cached_property
    def _form(self) -> SampledForm:
        return sampled_form(self._null, self._threshold, self._workers)

    @cached_property
    def _landscapes(self) -> Sequence[Landscape]:
        self._workers.report("finding the leading features", 0)
        return self._form.landscapes()

    def in_bulk(self) -> bool:
        """From a few plain draws. Reusing them for p would bias it towards the side that was chosen."""
        with contextlib.suppress(OutOfTime):
            self._workers.check()
            self._threshold = self._form.reachable(self._threshold)
            self._bulk = self._form.first_look(BULK_DRAWS, self._threshold, self._stream.child("bulk"))
        self.evaluations += len(self._bulk)
        return bool((self._bulk >= self._threshold).sum() >= BULK_HITS or self._goal.depth < BULK_DEPTH)

    def estimate(self, share: float = 1.0) -> Estimate:
        """It gives up if it has nothing to show after this share of the time left."""
        try:
            self._workers.check()
            checks.check_events(self._form)
            # Overflow and the like show up as values that are not finite, which the checks refuse.
            with np.errstate(all="ignore"), self._on_trial:
                self._on_trial.enter_context(self._workers.within(share))
                if math.isinf(self._threshold):
                    return self._follow()
                return self._finish(self._measure(self._search(_EVENTS_TRIED), 0.0))
        except (checks.NotConverged, np.linalg.LinAlgError) as error:
            reason = f"the tilted sampler did not converge: {error}"
        except OutOfTime:
            self.timed_out = True
            measured = self._tally.tail(self._threshold) if self._tally and self._tally.directions else None
            if measured and measured.effective >= checks.FEWEST_SHOWN and self._goal.threshold < math.inf:
                reason = "max_seconds ended the run short of the precision; the error is doubled"
                short = self._summary(measured._replace(error=2 * measured.error), [])
                return replace(short, converged=False, warnings=(reason,))
            reason = "max_seconds ended the run before the tilted sampler had enough draws"
        return bound(NAME, 0.0, self._rough_log_p, reason, self.evaluations)

    def _search(self, events: int) -> Proposal:
        landscapes, self._modes = self._landscapes, []
        self._workers.report("looking for the tail's modes", 0)
        for landscape in landscapes:
            self._modes += find_modes(landscape, landscape.level(self._threshold), *landscape.starts(events))
        proposal = Proposal(self._form).with_modes(self._modes, self._window + _UNTUNED)
        checks.check_mass(proposal)
        return proposal

    def _measure(self, proposal: Proposal, window: float) -> Measured:
        """Sample once the proposal neglects no mode, giving it those that it does."""
        precision = self._goal.precision
        if checks.crowded(proposal, self._modes, precision):
            proposal = self._search(_MORE_EVENTS_TRIED)
        for attempt in range(checks.ATTEMPTS):
            stream = self._stream.child(self._threshold.hex(), attempt)
            proposal, spent = tune(proposal, self._window, stream.child("pilot"))
            self._rough_log_p, self.evaluations = min(proposal.log_mass, 0.0), self.evaluations + spent
            checks.check_mass(proposal)
            self._search_again(proposal, stream.child("starts").generator())
            neglected, log_term = checks.review(proposal, self._modes, precision, stream.child("audit"))
            if not neglected:
                measured = self._sample(proposal, window, log_term, stream)
                if not (neglected := checks.review_again(proposal, self._modes, measured, precision, stream)):
                    return measured
                proposal, self._tally = proposal.with_mass(measured.log_p), None
            proposal = proposal.with_modes(neglected)
        raise checks.NotConverged("the tail has a mode that its draws would miss")

    def _search_again(self, proposal: Proposal, rng: np.random.Generator) -> None:
        """From starts that had no part in the proposal: random ones, and the best mode's mirror images."""
        for landscape in dict.fromkeys(mode.landscape for mode in self._modes):
            best = next(mode for mode in self._modes if mode.landscape is landscape)
            images = landscape.law.images(best.field, rng)
            if (
                len(images)
                or sum(len(s.caps) for s in proposal.shells if s.landscape is landscape) > _FEW_CAPS
            ):
                mixes = rng.standard_normal((_FRESH_STARTS, len(landscape.features)), np.float32)
                self._modes += find_modes(landscape, best.level, np.r_[mixes @ landscape.features, images])

    def _sample(self, proposal: Proposal, window: float, log_term: float, stream: Stream) -> Measured:
        scatter, summing = proposal.leader.scatter, summing_rate(proposal)
        # The sums that a margin calls for grow exponentially with it, so where they are dear it is slim.
        margin = float(np.interp(summing, [1, 2], [1, MARGIN]))
        plan = Roulette(int(np.clip(2 * scatter, *_REPEATS)), _KEEPING, summing, window / scatter, margin)
        tally = self._tally = Tally(proposal, plan, self._threshold, stream)
        rule = checks.StoppingRule(tally, self._goal.precision, log_term)
        terms = max(self._goal.precision**-2, checks.FEWEST_TERMS)
        planned = terms * (_PER_TERM + _PER_MISS * scatter / plan.repeats)
        wanted = max(_FIRST * planned, rule.fewest_directions(proposal.log_mass))
        at_once = float(np.clip(_BATCH_SITES / self._form.law.width / (1 + window), *_BATCH))
        most = _PATIENCE * planned if wanted <= _PATIENCE * planned else 0
        try:
            while tally.directions < most:
                self._workers.report("sampling", tally.directions / wanted)
                tally.extend(min(wanted - tally.directions, at_once))
                measured, shortfall = rule.judge()
                if measured.effective >= checks.FEWEST_SHOWN:
                    self._on_trial.close()
                if shortfall <= 1:
                    return measured
                most = most if measured.effective else planned
                wanted = max(wanted, tally.directions * min(_OVERSHOOT * shortfall, _MOST_GROWTH))
            raise checks.NotConverged("a few heavy weights dominate the estimate")
        finally:
            self.evaluations += tally.draws

    def _follow(self) -> Estimate:
        """Move the threshold until the window above it holds ln p = −depth, and the unit above that."""
        landscape, wanted = self._landscapes[0], _AIM - self._goal.depth
        level = landscape.centre + 2 * self._goal.depth
        for move in range(_MOVES):
            self._threshold = landscape.threshold(level)
            proposal = self._search(_EVENTS_TRIED)
            log_p, rise = proposal.log_mass, level - landscape.centre
            if move >= _BLIND_MOVES and abs(log_p - wanted) > checks.FAR_ABOVE:
                break
            if abs(log_p - wanted) < _PROMISING or move >= _BLIND_MOVES:
                measured = self._measure(proposal, _ABOVE)
                if abs((log_p := measured.log_p) - wanted) < _CLOSE_ENOUGH:
                    return self._finish(measured, np.linspace(0, _ABOVE, 13))
            level += float(np.clip((log_p - wanted) / proposal.leader.theta, -0.5 * rise, rise))
        raise checks.NotConverged("the tail could not be followed that far")

    def _finish(self, measured: Measured, above: Floats | None = None) -> Estimate:
        assert self._tally is not None
        points, proposal = bulk_points(self._bulk, self._form.null.tolerance), self._tally.proposal
        if self._goal.curve:
            self._workers.report("tracing the tail", 0)
            with contextlib.suppress(OutOfTime):
                rungs, spent = rung_points(proposal, self._modes, points[-1][0], self._stream.child("curve"))
                points, self.evaluations = points + rungs, self.evaluations + spent
        estimate = self._summary(measured, points)
        if above is None:
            return estimate
        return replace(estimate, curve=curve_of(points + tally_points(self._tally, above)))

    def _summary(self, measured: Measured, points: list[Point]) -> Estimate:
        log_p = min(measured.log_p, 0.0)
        curve = curve_of([*points, (self._threshold, log_p, measured.error)])
        return Estimate(NAME, log_p, measured.error, curve, self.evaluations)
