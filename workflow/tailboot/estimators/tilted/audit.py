"""What a proposal would make of resamples that it did not draw. `checks` judges the findings."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from tailboot.estimators.tilted.modes import Mode, log_hit_share
from tailboot.estimators.tilted.proposal import Proposal
from tailboot.estimators.tilted.shell import Shell
from tailboot.resampling.tilts.law import Tilt
from tailboot.runtime.streams import Stream

_WEIGHED, _SUMMED, _PROBED = 3, 16, 6  # Draws for a mode's median weight, for its reach, and from a probe.
_FEWEST_LOCAL = 3  # Modes around single events. Fewer are particular ones, and no sign of many more.
_OWN_PULL = 0.4  # With this much of its field outside the features, no direction leads to a mode.


def weigh_modes(proposal: Proposal, modes: Sequence[Mode], stream: Stream) -> list[tuple[float, float]]:
    """ln of what each mode's resamples would weigh just above the level, and of a direction's mean term."""
    law, step = proposal.form.law, max(1, proposal.piece // _WEIGHED)
    noise = np.array([[shell.noise] for shell in proposal.shells])

    def weigh(start: int) -> list[tuple[float, float]]:
        some, rng, found = modes[start : start + step], stream.child(start).generator(), []
        resamples = law.draw(law.tilt(np.array([mode.field for mode in some])), _WEIGHED, rng)[0]
        weighed = np.split(proposal.weigh(resamples, rng), len(some), axis=2)
        for mode, z, own in zip(some, np.split(law.counts(resamples), len(some)), weighed, strict=True):
            sums = z @ mode.landscape.features.T
            excess = mode.offset + np.vecdot(sums, sums) + z @ mode.residual - mode.level
            parts = proposal.log_parts(own[0], own[1] - excess + noise)
            density = np.logaddexp.reduce(parts)
            log_weight = min(mode.theta, proposal.leader.theta) * excess - density
            survivor = log_weight + np.logaddexp.reduce(parts - density - own[2])
            median, surviving = np.sort([log_weight, survivor])[:, _WEIGHED // 2].tolist()
            found.append((median, surviving + log_hit_share(mode.theta * mode.spread)))
        return found

    return list(itertools.chain(*proposal.form.workers.map(weigh, range(0, len(modes), step))))


def log_mode_mass(proposal: Proposal, mode: Mode, stream: Stream) -> float:
    """From real draws, since the mean field can promise a level that no resample reaches."""
    form = proposal.form
    resamples, log_ratio = form.law.draw(form.law.tilt(mode.field[None]), _SUMMED, stream.generator())
    excess = np.array([mode.landscape.level(value) for value in form.statistic(resamples)]) - mode.level
    excess = excess[np.isfinite(log_ratio + excess)]
    if not len(excess) or excess.max() < -(excess.std() + 1e-9):
        return -math.inf
    return max(Shell.around(mode).with_cap(mode.direction).log_mass, mode.log_least)


def log_local_mass(modes: Sequence[Mode]) -> float:
    """What modes like those around single events could add, if every event that was not tried had one.

    Events are tried in order of promise, so the weakest quarter of these modes stands for the rest.
    """
    local = sorted((mode for mode in modes if mode.local and _unfeatured(mode)), key=lambda mode: mode.rate)
    if len(local) < _FEWEST_LOCAL:
        return -math.inf
    mode = local[(3 * len(local)) // 4]
    change = np.maximum(mode.means - mode.landscape.law.null_mean, 0).astype(float)
    members = change.sum() ** 2 / (change @ change + 1e-30)
    return mode.log_least + math.log(len(change) / max(members, 1))


def _unfeatured(mode: Mode) -> bool:
    landscape, law = mode.landscape, mode.landscape.law
    linear = landscape.slope - landscape.featured(law.null_mean[None])[1][0]
    return bool(mode.theta * law.size(mode.residual - linear) > _OWN_PULL * law.size(mode.field))


def log_heavy_mass(proposal: Proposal, probes: Tilt, threshold: float, limit: float, stream: Stream) -> float:
    """Roughly ln of the chance of a hit whose ln weight is above the limit, by the probe that finds most."""
    form, rng = proposal.form, stream.generator()
    resamples, log_ratio = form.law.draw(probes, _PROBED, rng)
    heavy = np.isfinite(log_ratio) & (form.statistic(resamples, threshold) >= threshold)
    heavy[heavy] = proposal.log_weights(resamples[heavy], rng) > limit
    masses = np.where(heavy, -log_ratio - math.log(_PROBED), -math.inf)
    return float(np.logaddexp.reduce(masses.reshape(-1, _PROBED), axis=1).max())
