"""Pilot draws that correct each shell's prediction of T, and its mass. None of them enters the estimate."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.estimators.tilted.modes import log_hit_share
from tailboot.estimators.tilted.proposal import Proposal
from tailboot.estimators.tilted.shell import LEAST_NOISE, Draws, Shell
from tailboot.estimators.tilted.sphere import log_densities
from tailboot.estimators.tilted.tally import CUTOFF_QUANTILE
from tailboot.runtime.streams import Stream

# For each shell: directions weighed, those drawn from, the draws from each, and the draws whose T is summed.
DIRECTIONS, CHOSEN, REPEATS, SUMMED = 160, 24, 3, 16
_FEWEST_DIRECTIONS, _LARGE_SHARE = 64, 1 / 3  # A shell gets fewer directions as its share falls below this.
# Limits on a direction's ln weight and weight, so that none crowds others out.
_MOST_FAVOURED, _MOST_COUNTED = 3, 2
_OWNED = -1  # A draw whose ln share is above this belongs to its shell, and shows how that prediction errs.
_FEWEST_ERRORS = 4  # To measure their scatter.
_WIDEST = 4  # T's variance over that among one direction's draws. More comes from directions to other modes.
_NOTABLE_LACK = 0.5  # In ln M. Less is lost in the pilot's own scatter.
_NOISE_FACTOR = 1.2  # So few sums may understate the noise.


class _Pilot(NamedTuple):
    directions: Floats  # Those that were chosen.
    log_weight: Floats  # Over the cutoff.
    chance: Floats  # Of being chosen.
    tried: int  # Directions, chosen or not.
    log_cutoff: float
    predicted: Floats  # [direction, repeat]: NaN for a draw that has no weight.
    firsts: Draws  # The first from each direction.


def tune(proposal: Proposal, window: float, stream: Stream) -> tuple[Proposal, int]:
    """The tuned proposal, and the draws spent. Shells more than `window` below ln p are dropped."""
    form, indices = proposal.form, range(len(proposal.shells))
    form.workers.report("tuning the tilt", 0)
    pilots = list(form.workers.map(lambda index: _pilot(proposal, index, stream.child(index)), indices))
    drawn_by = np.repeat(indices, [len(pilot.chance) for pilot in pilots])
    firsts = Draws(*map(np.concatenate, zip(*(pilot.firsts for pilot in pilots), strict=True)))
    log_shares = proposal.shared(drawn_by, firsts, stream.child("shares"), pilot=True)[0]
    ranked = np.argsort(-np.minimum(log_shares, _OWNED), kind="stable")
    ranked = ranked[np.isfinite(firsts.log_weight[ranked])]
    summed = [ranked[drawn_by[ranked] == index][:SUMMED] for index in indices]
    values, shells = np.zeros(len(drawn_by)), []
    values[np.concatenate(summed)] = form.statistic(firsts.resamples[np.concatenate(summed)])
    for index, (shell, rows) in enumerate(zip(proposal.shells, summed, strict=True)):
        excess = np.array([shell.landscape.level(value) for value in values[rows]]) - shell.level
        errors = (
            shell.level + excess * shell.landscape.divisor(firsts.resamples[rows])[0] - firsts.predicted[rows]
        )
        shells.append(
            _adjusted(shell, pilots[index], log_shares[drawn_by == index], errors[np.isfinite(errors)])
        )
    least = Proposal(form, tuple(shells)).log_mass - window
    return Proposal(form, tuple(own for own in shells if own.log_mass >= least)), REPEATS * len(drawn_by)


def _pilot(proposal: Proposal, index: int, stream: Stream) -> _Pilot:
    shell, rng, workers = proposal.shells[index], stream.generator(), proposal.form.workers
    workers.check()
    count = int(np.clip(DIRECTIONS * proposal.shares[index] / _LARGE_SHARE, _FEWEST_DIRECTIONS, DIRECTIONS))
    directions = rng.permutation(shell.directions(count, rng))
    parts = np.array_split(directions, -(-count // proposal.piece))
    log_weight = np.concatenate(list(workers.map(shell.log_weights, parts)))
    cutoff = float(np.quantile(log_weight, CUTOFF_QUANTILE))
    # Systematic sampling in proportion to weight.
    chance = np.exp(np.minimum(log_weight - cutoff, _MOST_FAVOURED))
    chance = np.minimum(chance * CHOSEN / np.minimum(chance, _MOST_COUNTED).sum(), 1)
    chosen = np.flatnonzero(np.diff(np.floor(np.cumsum(np.r_[rng.random(), chance]))))

    def draw(rows: Ints) -> tuple[Floats, ...]:
        own, source = directions[rows], stream.child("labels", int(rows[0])).generator()
        draws = shell.draw(own, shell.tilt(own), REPEATS, source)
        predicted = np.where(np.isfinite(draws.log_weight), draws.predicted, np.nan).reshape(-1, REPEATS)
        return predicted, *(part[::REPEATS].copy() for part in draws)

    pieces = np.array_split(chosen, min(len(chosen), -(-len(chosen) * REPEATS // proposal.piece)))
    predicted, *firsts = map(np.concatenate, zip(*workers.map(draw, pieces), strict=True))
    own = directions[chosen], log_weight[chosen] - cutoff, chance[chosen]
    return _Pilot(*own, count, cutoff, predicted, Draws(*firsts))


def _adjusted(shell: Shell, pilot: _Pilot, log_shares: Floats, errors: Floats) -> Shell:
    shift, least = float(np.median(errors)) if len(errors) else 0.0, LEAST_NOISE / shell.theta
    noise = float(np.sqrt(np.mean((errors - shift) ** 2))) if len(errors) >= _FEWEST_ERRORS else shell.noise
    alive, excess = np.isfinite(pilot.predicted), np.nan_to_num(pilot.predicted + shift - shell.level)
    log_weight = pilot.log_weight + log_shares
    # No single direction may decide the spread.
    votes = (np.exp(np.clip(log_weight, -50, 1)) / pilot.chance)[:, None] * (alive + 1e-9)
    among = np.average((excess - np.average(excess, weights=votes)) ** 2, weights=votes)
    spread = math.sqrt(min(among, _WIDEST * excess.var(axis=1, ddof=1).mean()) + noise**2) + least
    shell = replace(shell, offset=shell.offset + shift, noise=_NOISE_FACTOR * noise + least, spread=spread)
    # The mass at the level, by a kernel estimate, which is far less noisy than counting weighted hits.
    nearness = (np.exp(-np.minimum((excess / spread) ** 2, 50)) * alive).mean(axis=1) + 1e-30
    log_masses = log_weight + np.log(nearness / pilot.chance)
    total, width = np.logaddexp.reduce(log_masses), 1 + math.sqrt(math.pi) * shell.theta * spread
    lack = _log_m_lack(pilot.firsts)
    shell, cutoff = replace(shell, log_m_shift=shell.log_m_shift + lack), pilot.log_cutoff + lack
    log_mass = float(total + cutoff + shell.log_base - math.log(pilot.tried * width))
    # The caps' masses go half way to what the pilot saw.
    parts = log_densities(shell.caps, pilot.directions) + np.log(shell.cap_shares)[:, None]
    seen = np.exp(parts - np.logaddexp.reduce(parts)) @ np.exp(log_masses - total)
    masses = np.log((seen + np.exp(shell.cap_masses - np.logaddexp.reduce(shell.cap_masses))) / 2 + 1e-9)
    scale = log_mass - shell.log_base - log_hit_share(shell.theta * spread)
    return replace(shell, cap_masses=tuple(scale + masses), log_cutoff=cutoff, log_mass=log_mass)


def _log_m_lack(draws: Draws) -> float:
    """A weight is exact and a density uses the rough M, so their product shows its error where they agree."""
    errors = (draws.log_weight + draws.log_density)[np.isfinite(draws.log_weight)]
    if len(errors) < _FEWEST_ERRORS:
        return 0.0
    low, middle, high = np.quantile(errors, [0.25, 0.5, 0.75])
    return float(middle) if abs(middle) > max(high - low, _NOTABLE_LACK) else 0.0
