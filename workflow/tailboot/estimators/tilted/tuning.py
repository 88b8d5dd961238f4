"""Pilot draws that correct a proposal's strength, shares and caps. None of them enters the estimate."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.estimators.tilted.assembly import MOST_CAPS, serve
from tailboot.estimators.tilted.modes import climb, settle
from tailboot.estimators.tilted.proposal import KEPT_QUANTILE, Proposal
from tailboot.estimators.tilted.shell import Draws, Shell
from tailboot.runtime.streams import Stream

MOST_ROUNDS = 8
DIRECTIONS, CHOSEN, REPEATS, SUMMED = 160, 24, 3, 16
LEAST_EFFICIENCY = 0.12  # Of the directions: their effective number over their number.


class _Pilot(NamedTuple):
    directions: Floats  # Those that were chosen.
    log_parts: Floats
    worth: Floats  # ln M/q.
    chance: Floats  # Of being chosen.
    tried: int  # Directions, chosen or not.
    ceiling: float
    draws: Draws  # With the first resample of each direction only.


def tune(proposal: Proposal, window: float, stream: Stream) -> tuple[Proposal, int]:
    """The tuned proposal, and the draws spent. Shells more than `window` below ln p are dropped."""
    unsettled, spent = set(range(len(proposal.shells))), 0
    for attempt in range(MOST_ROUNDS):
        proposal.form.workers.report("tuning the tilt", attempt / 4)
        proposal, unsettled = _round(proposal, sorted(unsettled), window, stream.child(attempt))
        spent += CHOSEN * REPEATS * len(proposal.shells)
        if not unsettled:
            break

    def frozen(index: int, shell: Shell) -> Shell:
        """One that changed in the last round has no ceiling yet, and the audit must know its thinning."""
        if shell.log_ceiling is not None:
            return shell
        return replace(shell, log_ceiling=_pilot(proposal, index, stream.child("last", index)).ceiling)

    least = proposal.log_mass - window
    shells = tuple(frozen(*own) for own in enumerate(proposal.shells) if own[1].log_mass >= least)
    return replace(proposal, shells=shells), spent


def _round(
    proposal: Proposal, indices: list[int], window: float, stream: Stream
) -> tuple[Proposal, set[int]]:
    form, shells = proposal.form, list(proposal.shells)
    pilots = list(form.workers.map(lambda index: _pilot(proposal, index, stream.child(index)), indices))
    counts = [len(pilot.worth) for pilot in pilots]
    firsts = np.concatenate([pilot.draws.resamples for pilot in pilots])
    claims = np.concatenate([pilot.draws.log_claim[::REPEATS] for pilot in pilots])
    joined = proposal.log_shares(np.repeat(indices, counts), firsts, claims, None, stream.child("shares"))
    log_shares = np.split(joined, np.cumsum(counts)[:-1])
    # The draws that belong most to a shell show best how its guess of T errs.
    own = [np.argsort(-np.minimum(shares, -1), kind="stable")[:SUMMED] for shares in log_shares]
    summed = form.statistic(
        np.concatenate([pilot.draws.resamples[rows] for pilot, rows in zip(pilots, own, strict=True)])
    )
    values = np.split(summed, np.cumsum([len(rows) for rows in own])[:-1])

    def adjust(at: int) -> tuple[Shell, bool, Floats]:
        shell, pilot, rows = shells[indices[at]], pilots[at], own[at]
        exact = np.array([shell.landscape.level(value) for value in values[at]])
        errors = shell.level + (exact - shell.level) * shell.landscape.divisor(pilot.draws.resamples[rows])[0]
        errors -= pilot.draws.guess[::REPEATS][rows]
        errors = errors[np.isfinite(errors + pilot.draws.log_weight[::REPEATS][rows])]
        return _adjusted(shell, pilot, log_shares[at], errors, proposal.log_mass)

    unsettled, strays = set(), []
    for index, (shell, settled, fields) in zip(
        indices, form.workers.map(adjust, range(len(indices))), strict=True
    ):
        shells[index] = shell
        strays.append((shell, fields))
        unsettled |= set() if settled else {index}
    before = list(shells)
    for shell, fields in strays:
        modes = settle(climb(shell.landscape, fields, [shell.level] * len(fields)))
        shells = serve(shells, modes, window)
    unsettled |= {
        index for index, shell in enumerate(shells) if index >= len(before) or shell is not before[index]
    }
    return replace(proposal, shells=tuple(shells)), unsettled


def _pilot(proposal: Proposal, index: int, stream: Stream) -> _Pilot:
    proposal.form.workers.check()
    shell, rng = proposal.shells[index], stream.generator()
    count = int(DIRECTIONS * np.clip(3 * proposal.shares[index], 0.4, 1))
    directions, piece = shell.directions(count, rng), proposal.piece
    directions, starts = rng.permutation(directions), range(0, count, piece)
    log_parts = shell.log_parts(directions)
    log_density = np.logaddexp.reduce(log_parts)
    log_m = proposal.form.workers.map(
        lambda start: shell.tilt(directions[start : start + piece]).log_m, starts
    )
    worth = np.concatenate(list(log_m)) - log_density
    ceiling = float(np.quantile(worth, KEPT_QUANTILE))
    chance = np.exp(np.minimum(worth - ceiling, 3))
    chance = np.minimum(chance * CHOSEN / np.minimum(chance, 2).sum(), 1)
    chosen = np.flatnonzero(np.diff(np.floor(np.cumsum(np.r_[rng.random(), chance]))))

    def draw(rows: Ints) -> Draws:
        own, source = directions[rows], stream.child("labels", int(rows[0])).generator()
        draws = shell.draw(own, log_density[rows], shell.tilt(own), REPEATS, source)
        return draws._replace(resamples=draws.resamples[::REPEATS].copy())

    pieces = np.array_split(chosen, min(len(chosen), -(-len(chosen) * REPEATS // piece)))
    draws = Draws(*map(np.concatenate, zip(*proposal.form.workers.map(draw, pieces), strict=True)))
    return _Pilot(
        directions[chosen], log_parts[:, chosen], worth[chosen], chance[chosen], count, ceiling, draws
    )


def _adjusted(
    shell: Shell, pilot: _Pilot, log_shares: Floats, errors: Floats, log_p: float
) -> tuple[Shell, bool, Floats]:
    """The corrected shell, whether it was good already, and fields towards modes of another strength."""
    shift = float(np.median(errors)) if len(errors) else 0.0
    noise = float(np.sqrt(np.mean((errors - shift) ** 2))) if len(errors) > 3 else shell.noise
    excess = (pilot.draws.guess + shift - shell.level).reshape(-1, REPEATS)
    alive = np.isfinite(pilot.draws.log_weight).reshape(-1, REPEATS)
    log_worth = pilot.worth + log_shares - pilot.ceiling
    # No single direction may decide the strength.
    votes = (np.exp(np.clip(log_worth, -50, 1)) / pilot.chance)[:, None] * (alive + 1e-9)
    centre = float(np.average(excess, weights=votes))
    # Directions towards another mode would widen the scatter, but not that among a direction's own draws.
    among, within = np.average((excess - centre) ** 2, weights=votes), excess.var(axis=1, ddof=1).mean()
    spread = math.sqrt(min(among, 4 * within) + noise**2) + 0.05 / shell.theta
    shell = replace(
        shell,
        offset=shell.offset + shift,
        noise=1.2 * noise + 0.05 / shell.theta,
        spread=spread,
        log_ceiling=pilot.ceiling,
    )

    # The mass at the level, by a kernel estimate, which is far less noisy than counting weighted hits.
    nearness = np.log((np.exp(-np.minimum((excess / spread) ** 2, 50)) * alive).mean(axis=1) + 1e-30)
    log_masses = log_worth + nearness - np.log(pilot.chance)
    total = np.logaddexp.reduce(log_masses)
    masses = np.exp(log_masses - total)
    log_mass = (
        total + pilot.ceiling + shell.log_base - math.log(pilot.tried * (1 + 1.8 * shell.theta * spread))
    )
    efficiency = 1 / (masses**2 @ pilot.chance * pilot.tried)
    by_cap = np.exp(pilot.log_parts - np.logaddexp.reduce(pilot.log_parts)) @ masses
    earlier = np.exp(shell.cap_masses - np.logaddexp.reduce(shell.cap_masses))
    scale = log_mass - shell.log_base + math.log1p(2.5 * shell.theta * spread)
    shell = replace(
        shell, cap_masses=tuple(scale + np.log(0.5 * by_cap + 0.5 * earlier + 1e-9)), log_mass=float(log_mass)
    )

    overshoot = (excess.mean(axis=1) - centre) / spread
    strays = np.flatnonzero((log_worth > 3) & (overshoot > 1.5))
    fields = shell.fields(pilot.directions[strays[np.argsort(-log_worth[strays])[:2]]])
    if abs(centre) > 0.6 * spread:
        return (
            _strengthened(shell, float(np.clip(-centre / (shell.theta * spread**2), -0.4, 0.4))),
            False,
            fields,
        )
    # A shell that holds little of p can afford to be less efficient.
    if efficiency > LEAST_EFFICIENCY * math.exp(min(log_mass - log_p + 1, 0)) or len(shell.caps) >= MOST_CAPS:
        return shell, True, fields
    for row in np.argsort(-masses * pilot.chance)[:3]:
        shell = shell.with_cap(pilot.directions[row], least_curvature=3.0)
        own = scale + math.log(0.5 * masses[row] + 0.03)
        shell = replace(shell, cap_masses=(*shell.cap_masses[:-1], own), log_mass=float(log_mass))
    return shell, False, fields


def _strengthened(shell: Shell, log_factor: float) -> Shell:
    stronger = replace(shell, theta=shell.theta * math.exp(log_factor), log_ceiling=None)
    if abs(log_factor) < 0.08:
        change = shell.log_base - stronger.log_base
        return replace(stronger, cap_masses=tuple(mass + change for mass in shell.cap_masses))
    rebuilt = replace(stronger, caps=(), cap_masses=())
    for index in np.argsort(-shell.cap_shares)[:8]:
        rebuilt = rebuilt.with_cap(shell.caps[index].centre)
    return replace(rebuilt, log_mass=shell.log_mass)
