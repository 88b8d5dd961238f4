"""Reasons to doubt a proposal. Importance sampling that misses a mode is too low, with a small error bar."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.tilted.assembly import width
from tailboot.estimators.tilted.modes import Mode
from tailboot.estimators.tilted.proposal import Proposal
from tailboot.estimators.tilted.shell import Shell
from tailboot.runtime.streams import Stream

HEAVY_SHAPE = 0.7  # Beyond this Pareto shape, a mean of weights cannot be trusted (Vehtari et al. 2024).
UNSEEN = 0.2  # The share of the wanted error that modes may hold unserved.
LARGE_SHARE = 0.04  # Of a run's total: the most that a resample from a large part of the tail may weigh.
_LARGEST_TERM = 0.3  # Of the wanted error: what one direction towards a large mode may add to p.
_PROBES, _FEW_CAPS = 3, 4


def heavy_tailed(terms: Floats, precision: float) -> bool:
    """Whether unseen terms might change the sum. A fitted shape is noisy, so one term must be large too."""
    return bool(terms.max() > 0.3 * precision and pareto_shape(terms) > HEAVY_SHAPE)


def pareto_shape(terms: Floats) -> float:
    """Of the largest terms, by the estimator of Zhang and Stephens (2009)."""
    count = int(min(len(terms) / 3, 4 * math.sqrt(len(terms))))
    ranked = np.sort(terms)[-count - 1 :]
    excess = ranked[1:] - ranked[0]
    if count < 10 or not excess[count // 4] > 0:
        return 0.0
    grid = np.arange(1, 41)
    rates = 1 / excess[-1] + (1 - np.sqrt(40 / (grid - 0.5))) / (3 * excess[count // 4])
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    likelihood = count * (np.log(-rates / shapes) - shapes - 1)
    rate = np.average(rates, weights=np.exp(likelihood - likelihood.max()))
    return float(np.log1p(-rate * excess).mean())


class Audit(NamedTuple):
    neglected: list[Mode]  # They may hold a part of p, yet their resamples are too heavy ever to be drawn.
    directions: float  # With fewer, a mode that holds much of p might not be drawn at all.


def audit(proposal: Proposal, modes: Sequence[Mode], precision: float, stream: Stream) -> Audit:
    """How well the proposal serves each mode's own resamples."""
    log_p = proposal.log_mass
    least = log_p + math.log(UNSEEN * precision)
    modes = [mode for mode in modes if width(mode) - mode.rate > least]
    step = max(1, proposal.piece // _PROBES)

    def weigh(start: int) -> list[tuple[float, float]]:
        return _log_weights(proposal, modes[start : start + step], stream.child(start).generator())

    weights = itertools.chain(*proposal.form.workers.map(weigh, range(0, len(modes), step)))
    neglected, log_directions = [], 0.0
    for index, (mode, (log_weight, thinned)) in enumerate(zip(modes, weights, strict=True)):
        depth, large = mode.theta * mode.spread, _log_core(mode) > log_p - 3
        # A mode that holds much of p must be drawn the more often.
        if log_weight > log_run_total(proposal, depth, precision) + math.log(LARGE_SHARE if large else 0.1):
            neglected += [mode] * (_log_mass(mode, stream.child("mass", index)) > least)
        elif large:
            # A direction's term is the mean of its draws, of which few land near the level.
            log_term = thinned - math.log1p(2.5 * depth) - log_p
            log_directions = max(log_directions, log_term - math.log(_LARGEST_TERM * max(precision, 0.1)))
    return Audit(neglected, math.exp(min(log_directions, 50)))


def log_run_total(proposal: Proposal, depth: float, precision: float) -> float:
    """About ln of what a whole run's weights sum to, where the draws scatter over this depth in ln p."""
    return proposal.log_mass + math.log(20 * (1 + depth) * max(precision**-2, 100))


def _log_weights(
    proposal: Proposal, modes: Sequence[Mode], rng: np.random.Generator
) -> list[tuple[float, float]]:
    """What each mode's resamples would weigh just above the level, without and with thinned directions."""
    law, noise, weights = proposal.form.law, np.array([[shell.noise] for shell in proposal.shells]), []
    resamples = law.draw(law.tilt(np.array([mode.field for mode in modes])), _PROBES, rng)[0]
    claims = proposal.claims(resamples, rng, np.full(len(resamples), -1))
    for index, mode in enumerate(modes):
        own = slice(index * _PROBES, (index + 1) * _PROBES)
        log_claims, guesses, log_chances = claims[:, :, own]
        sums = resamples[own] @ mode.landscape.features.T
        excess = mode.offset + np.vecdot(sums, sums) + resamples[own] @ mode.residual - mode.level
        densities = proposal.log_densities(log_claims, guesses - excess + noise)
        density = np.logaddexp.reduce(densities)
        log_weight = min(mode.theta, proposal.leader.theta) * excess - density
        thinned = log_weight + np.logaddexp.reduce(densities - density - log_chances)
        weights.append((float(np.sort(log_weight)[_PROBES // 2]), float(np.sort(thinned)[_PROBES // 2])))
    return weights


def _log_core(mode: Mode) -> float:
    """The mass that the mode's own law reaches. A broad mode has more."""
    return -mode.rate - math.log1p(2.5 * mode.theta * mode.spread)


def _log_mass(mode: Mode, stream: Stream) -> float:
    """From real draws, since the mean field can promise a level that no resample reaches."""
    landscape, law = mode.landscape, mode.landscape.law
    resamples, log_ratio = law.draw(law.tilt(mode.field[None]), 16, stream.generator())
    excess = np.array([landscape.level(value) for value in landscape.form.statistic(resamples)]) - mode.level
    excess = excess[np.isfinite(log_ratio + excess)]
    if not len(excess) or excess.max() < -(excess.std() + 1e-9):
        return -math.inf
    breadth = Shell.around(mode).with_cap(mode.direction).log_mass
    return max(breadth, _log_core(mode))


def may_have_more(proposal: Proposal, modes: Sequence[Mode], least: float) -> bool:
    """Modes that only one start led to suggest others that none did, as rare species do (Good 1953).

    They do not if a few caps serve them all, as they do a smooth ridge.
    """
    law = modes[0].landscape.law
    lonely = sum(
        mode.origin.starts == 1 and not mode.origin.local and width(mode) - mode.rate > least
        for mode in modes
    )
    caps = sum(len(shell.caps) for shell in proposal.shells if shell.landscape is modes[0].landscape)
    return (lonely > 1 and caps > _FEW_CAPS) or (law.exclusive and law.rows > 1)


def log_local_mass(modes: Sequence[Mode]) -> float:
    """What modes like those around single events could add, if every event that was not tried had one.

    Events are tried in order of promise, so the weakest of these modes stands for the rest.
    """
    local = sorted(
        (mode for mode in modes if mode.origin.local and _unfeatured(mode)), key=lambda mode: mode.rate
    )
    if len(local) < 3:
        return -math.inf
    mode = local[(3 * len(local)) // 4]
    change = np.maximum(mode.means - mode.landscape.law.null_mean, 0).astype(float)
    members = change.sum() ** 2 / (change @ change + 1e-30)
    return _log_core(mode) + math.log(len(change) / max(members, 1))


def _unfeatured(mode: Mode) -> bool:
    """Whether so much of the pull towards it is its own that no direction leads there."""
    landscape = mode.landscape
    linear = landscape.slope - landscape.featured(landscape.law.null_mean[None])[1][0]
    return bool(mode.theta * landscape.size(mode.residual - linear) > 0.4 * landscape.size(mode.field))
