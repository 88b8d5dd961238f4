"""All that decides `converged`. Importance sampling that misses a mode is too low, with a small error bar."""

import math
from collections.abc import Sequence

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.tilted import audit
from tailboot.estimators.tilted.modes import Mode
from tailboot.estimators.tilted.proposal import Proposal
from tailboot.estimators.tilted.tail_walk import covered_share, walk_seconds, walk_tail
from tailboot.estimators.tilted.tally import Measured, Tally
from tailboot.nulls.landscapes.interface import SampledForm, is_granular
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.streams import Stream

ATTEMPTS = 3  # To build a proposal that neglects no mode.
FEWEST_TERMS = 40  # Effective ones. Fewer leave the error itself too uncertain.
FEWEST_SHOWN = 20  # And with fewer than these, a run that is cut short shows no estimate at all.
FEWEST_EFFECTIVE = 4  # Weighted events in a sample, below which means say little about resamples.
MOST_UNSTEERED = 2.5  # With more variance in ln weight, a run would reach its limit before its precision.
NEGLIGIBLE = 0.2  # Of the wanted error. A mode with so little of p adds 4% to the mean square error.
LARGE_MODE = 3.0  # In ln p. A mode within this of p would shift it by half the usual error.
# Of a run's total weight: the most that one resample may have, from a large mode and from any other.
LARGE_SHARE, SMALL_SHARE = 0.04, 0.1
LARGEST_TERM = 0.3  # Of the wanted error: what one direction or resample may add to p and be seen often.
DRAWS_PER_TERM = 20  # About so many, times one plus their scatter, make an effective term.
USUAL_PRECISION = 0.1  # The checks' limits were calibrated at this.
OVERSTATED = 1.0  # In ln p. If the pilot was this much too high, modes that seemed small may not be.
FAR_BELOW, FAR_ABOVE = 2.5, 5.0  # The estimate's limits about the pilot's, which is nearly always within 1.5.
WALK_SECONDS = 2.0  # The most that walks may be predicted to cost.
LEAST_COVERED = 0.8  # Of the tail. More than the rest is not left to walks, which may not have mixed.


class NotConverged(Exception):
    """The message says why no estimate can be vouched for."""


def check_events(form: SampledForm) -> None:
    if form.weighting and form.weighting.effective_events() < FEWEST_EFFECTIVE:
        raise NotConverged("a few events carry nearly all the weight")
    if form.unsteered > MOST_UNSTEERED:
        raise NotConverged("too much of the statistic is too fine for a tilt to aim at")


def check_mass(proposal: Proposal, most: float = math.inf) -> None:
    masses = [shell.log_mass for shell in proposal.shells]
    if not (masses and np.isfinite(masses).all() and proposal.log_mass < most):
        raise NotConverged("no tilt leads to the observed value")


def crowded(proposal: Proposal, modes: Sequence[Mode], precision: float) -> bool:
    """Whether modes around events that were not tried could matter."""
    landscapes = dict.fromkeys(mode.landscape for mode in modes)
    masses = (audit.log_local_mass([mode for mode in modes if mode.landscape is own]) for own in landscapes)
    return max(masses) > proposal.log_mass + math.log(NEGLIGIBLE * precision)


def _check_coverage(proposal: Proposal, modes: Sequence[Mode], precision: float, stream: Stream) -> None:
    """Refuse tails that a list of modes cannot describe."""
    check_mass(proposal, most=FAR_BELOW)
    if crowded(proposal, modes, precision):
        raise NotConverged("the tail has more separate modes than can be listed")
    if weighting := proposal.form.weighting:
        leader, least = proposal.leader, proposal.log_mass + math.log(precision)
        if weighting.log_cancelling_mass() > least:
            raise NotConverged("resamples whose weights nearly cancel make up the tail")
        probes, threshold = weighting.probes(-proposal.log_mass), leader.landscape.threshold(leader.level)
        limit = _log_total(proposal, leader.theta * leader.spread, precision) + math.log(LARGE_SHARE)
        if audit.log_heavy_mass(proposal, probes, threshold, limit, stream.child("probes")) > least:
            raise NotConverged("resamples with very few or very many heavy events make up the tail")


def review(
    proposal: Proposal, modes: Sequence[Mode], precision: float, stream: Stream
) -> tuple[list[Mode], float]:
    """Those that matter but are too heavy ever to be drawn, and ln of the largest term from a large mode."""
    _check_coverage(proposal, modes, precision, stream)
    least, neglected, log_term = proposal.log_mass + math.log(NEGLIGIBLE * precision), [], -math.inf
    modes = [mode for mode in modes if mode.log_most > least]
    for mode, (log_weight, own_term) in zip(modes, audit.weigh_modes(proposal, modes, stream), strict=True):
        large = mode.log_least > proposal.log_mass - LARGE_MODE
        total = _log_total(proposal, mode.theta * mode.spread, precision)
        if log_weight > total + math.log(LARGE_SHARE if large else SMALL_SHARE):
            neglected += [mode] * (audit.log_mode_mass(proposal, mode, stream.child(mode.rate.hex())) > least)
        elif large:
            log_term = max(log_term, own_term)
    return neglected, log_term


def _log_total(proposal: Proposal, scatter: float, precision: float) -> float:
    """About ln of a run's total weight."""
    return proposal.log_mass + math.log(DRAWS_PER_TERM * (1 + scatter) / min(precision, USUAL_PRECISION) ** 2)


def review_again(
    proposal: Proposal, modes: Sequence[Mode], measured: Measured, precision: float, stream: Stream
) -> list[Mode]:
    """The modes that turn out to be neglected, now that p is known better than the pilot knew it."""
    fall, neglected = proposal.log_mass - measured.log_p, list[Mode]()
    if fall < -FAR_ABOVE:
        raise NotConverged("its draws found far more of the tail than its modes explain")
    if fall > OVERSTATED:
        neglected, _ = review(proposal.with_mass(measured.log_p), modes, precision, stream.child("again"))
    if fall > FAR_BELOW and not neglected:  # Most draws then went to a shell that held little.
        raise NotConverged("its draws found far less of the tail than its pilot did")
    return neglected


def needs_walk(form: SampledForm) -> bool:
    return is_granular(form) and walk_seconds(form) <= WALK_SECONDS


class StoppingRule:
    def __init__(self, tally: Tally, precision: float, log_term: float) -> None:
        self._tally, self._precision, self._log_term = tally, precision, log_term

    def fewest_directions(self, log_p: float) -> float:
        """With fewer, a mode that holds much of p might not be drawn at all."""
        return math.exp(min(self._log_term - log_p, 50)) / (
            LARGEST_TERM * max(self._precision, USUAL_PRECISION)
        )

    def judge(self) -> tuple[Measured, float]:
        """The estimate, and about how many times longer the run must be. It may stop at 1 or less."""
        tally, precision = self._tally, self._precision
        measured = tally.tail(tally.threshold)
        shortfall = max((measured.error / precision) ** 2, FEWEST_TERMS / max(measured.effective, 1))
        if shortfall <= 1:
            shortfall = self.fewest_directions(measured.log_p) / tally.directions
        if shortfall > 1 or not needs_walk(tally.proposal.form):
            return measured, shortfall
        log_limit = measured.log_p + math.log(
            tally.directions * tally.plan.repeats * LARGEST_TERM * precision
        )
        covered, error = covered_share(self._walked, log_limit)
        log_p = tally.tail(tally.threshold, log_limit).log_p - math.log(covered)
        measured = Measured(log_p, math.hypot(measured.error, error), measured.effective)
        return measured, max((measured.error / precision) ** 2, (1 - covered) / (1 - LEAST_COVERED))

    @cached_property
    def _walked(self) -> Floats:
        return walk_tail(self._tally)
