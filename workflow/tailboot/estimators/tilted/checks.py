"""Reasons to doubt a proposal. Importance sampling that misses a mode is too low, with a small error bar."""

import math
from collections.abc import Sequence

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.tilted.assembly import width
from tailboot.estimators.tilted.modes import Mode
from tailboot.estimators.tilted.proposal import Proposal
from tailboot.estimators.tilted.shell import Shell
from tailboot.estimators.tilted.siteform import SiteForm
from tailboot.runtime.streams import Stream

HEAVY_SHAPE = 0.7  # Beyond this Pareto shape, a mean of weights cannot be trusted (Vehtari et al. 2024).
UNSEEN = 0.2  # The share of the wanted error that modes may hold unserved.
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


def neglected(proposal: Proposal, modes: Sequence[Mode], precision: float, stream: Stream) -> list[Mode]:
    """The modes that may hold a part of p, yet whose resamples would be too heavy ever to be drawn."""
    form, law, log_p = proposal.form, proposal.form.law, proposal.log_mass
    least = log_p + math.log(UNSEEN * precision)
    terms = max(precision**-2, 100)
    modes = [mode for mode in modes if width(mode) - mode.rate > least]

    noise = np.array([[shell.noise] for shell in proposal.shells])

    def overweight(start: int) -> list[Mode]:
        batch, rng, heavy = modes[start : start + step], stream.child(start).generator(), []
        resamples = law.draw(law.tilt(np.array([mode.field for mode in batch])), _PROBES, rng)[0]
        claims = proposal.claims(resamples, rng, np.full(len(resamples), -1))
        for index, mode in enumerate(batch):
            own = slice(index * _PROBES, (index + 1) * _PROBES)
            sums = resamples[own] @ mode.landscape.features.T
            excess = mode.offset + np.vecdot(sums, sums) + resamples[own] @ mode.residual - mode.level
            # What each would weigh just above the level.
            guesses = claims[1, :, own] - excess + noise
            density = np.logaddexp.reduce(proposal.log_densities(claims[0, :, own], guesses))
            log_weight = np.sort(min(mode.theta, proposal.leader.theta) * excess - density)[_PROBES // 2]
            # A whole run sums to about this. A mode that holds much of p must be drawn the more often.
            log_sum = log_p + math.log(20 * (1 + mode.theta * mode.spread) * terms)
            if log_weight - log_sum > math.log(0.04 if _log_core(mode) > log_p - 3 else 0.1):
                heavy.append(mode)
        return heavy

    step = max(1, proposal.piece // _PROBES)
    suspects = [mode for heavy in form.workers.map(overweight, range(0, len(modes), step)) for mode in heavy]
    return [
        mode for index, mode in enumerate(suspects) if _log_mass(mode, stream.child("mass", index)) > least
    ]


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


def log_undefined_mass(form: SiteForm) -> float:
    """Roughly ln of the chance that signed weights leave a sample so little total that T is wild."""
    law, weights, best = form.law, form.weights, -math.inf
    for group in range(2 if weights.min() < 0 else 0):
        by_group = np.outer(np.arange(len(law.base)) == group, weights)
        at_sites, squares = law.at_sites(by_group), law.at_sites(by_group * weights)
        field = law.centred(law.null_mean, at_sites.astype(np.float32))
        field /= np.sqrt(law.covariance(law.null_mean, field, field)) + np.float32(1e-30)
        tilt = law.tilt(-np.geomspace(0.5, 200, 40, dtype=np.float32)[:, None] * field)
        totals = tilt.means @ at_sites + law.base[group] @ weights
        wild = np.flatnonzero(totals <= 1.5 * np.sqrt(tilt.means @ squares + law.base[group] @ weights**2))
        if len(wild):
            row = max(wild[0] - 1, 0)
            best = max(best, float(tilt.log_m[row] - tilt.fields[row] @ tilt.means[row]))
    return best
