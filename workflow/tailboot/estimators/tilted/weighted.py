"""Parts of the tail that event weights make, and that no mean field sees.

T divides by each sample's total weight, so it jumps when a sample loses the last of its heavy events, and it
is wild where signed weights cancel.
"""

import math
from collections.abc import Iterator

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.tilted.proposal import Proposal
from tailboot.estimators.tilted.siteform import SiteForm
from tailboot.resampling.tilts.law import Tilt
from tailboot.runtime.streams import Stream

_STRENGTHS = np.geomspace(0.5, 200, 40, dtype=np.float32)
_DRAWS = 6  # Under each tilt.


def effective_events(form: SiteForm) -> float:
    """Kish's, of the smaller sample in a typical resample."""
    scheme = form.null.scheme
    sizes = np.abs(form.weights[scheme.pool])
    return float(sizes.sum() ** 2 / (sizes @ sizes) * np.bincount(scheme.group).min() / len(sizes))


def log_undefined_mass(form: SiteForm) -> float:
    """Roughly ln of the chance that signed weights leave a sample so little total that T is wild."""
    law, weights, best = form.law, form.weights, -math.inf
    for group in range(2 if weights.min() < 0 else 0):
        tilt, rates = _ladder(form, group, -weights)
        totals, squares = (
            tilt.means @ law.in_group(group, values) + law.base[group] @ values
            for values in (weights, weights**2)
        )
        wild = np.flatnonzero(totals <= 1.5 * np.sqrt(squares))
        if len(wild):
            best = max(best, -float(rates[max(wild[0] - 1, 0)]))
    return best


def log_overweight_mass(proposal: Proposal, threshold: float, log_limit: float, stream: Stream) -> float:
    """Roughly ln of the chance of a hit that the proposal would weigh above the limit, and so seldom draw.

    It comes from real resamples in which one sample is starved of heavy events, or crowded with them.
    """
    form = proposal.form
    if not form.null.form.weighted:
        return -math.inf
    rng = stream.generator()
    tilts = Tilt(*map(np.concatenate, zip(*_probes(form, -proposal.log_mass), strict=True)))
    resamples, log_ratio = form.law.draw(tilts, _DRAWS, rng)
    hits = np.flatnonzero(np.isfinite(log_ratio) & (form.statistic(resamples, threshold) >= threshold))
    log_claims, guesses, _ = proposal.claims(resamples[hits], rng, np.full(len(hits), -1))
    heavy = hits[-np.logaddexp.reduce(proposal.log_densities(log_claims, guesses)) > log_limit]
    masses = np.full(len(log_ratio), -math.inf)
    masses[heavy] = -log_ratio[heavy] - math.log(_DRAWS)
    return float(np.logaddexp.reduce(masses.reshape(-1, _DRAWS), axis=1).max())


def _probes(form: SiteForm, depth: float) -> Iterator[Tilt]:
    """Tilts that are about as rare as the tail, since rarer ones could hold none of it."""
    wanted = np.r_[0.5 * depth, 0.75 * depth, depth + np.array([-1, 1, 3])]
    # Under permutation, what one sample loses the other gains.
    for group in range(1 if form.law.exclusive else 2):
        for sign in (-1, 1):
            tilt, rates = _ladder(form, group, sign * np.abs(form.weights))
            yield tilt.take(np.unique(np.abs(rates[:, None] - wanted).argmin(axis=0)))


def _ladder(form: SiteForm, group: int, values: Floats) -> tuple[Tilt, Floats]:
    """Ever stronger tilts towards a large sum of these values in a group, and −ln of the chance of each."""
    law = form.law
    field = law.centred(law.null_mean, law.in_group(group, values).astype(np.float32))
    field /= np.sqrt(law.covariance(law.null_mean, field, field)) + np.float32(1e-30)
    tilt = law.tilt(_STRENGTHS[:, None] * field)
    return tilt, np.vecdot(tilt.fields, tilt.means) - tilt.log_m
