"""A mixture of shells around the modes.

Where shells overlap, each takes a share of a resample's weight in proportion to its density there. The shares
sum to one for every resample, so the estimate stays unbiased (Veach and Guibas 1995).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.estimators.tilted.modes import Mode
from tailboot.estimators.tilted.shell import Draws, Shell, defensive_shares
from tailboot.nulls.landscapes.interface import SampledForm, is_granular
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.streams import Stream

_MOST_SHELLS, _MOST_CAPS = 12, 32  # For each landscape, and for each shell. Every draw is weighed by all.
_MISMATCH = 0.6  # The variance in ln weight that a mode may suffer from sharing another's shell.
_UNLIKE_THETA = 0.4  # In ln θ. A saturated law hides any change of field, so this counts as a mismatch of 1.
_LEAST_ERROR = 0.3  # In ln p. So does an error in a mode's predicted T of this, beyond twice the noise.
# The time spent on draws that seem far short, over that on drawing them. It is more if few events decide T.
_RECHECKING, _RECHECKING_GRANULAR, _LEAST_SURVIVAL = 0.04, 0.25, 0.0025
_HEAVIER = 0.8  # In ln weight. A direction that is this much heavier than usual needs a cap of its own.
# Numbers in an array: few enough to stay in cache, but with rows enough for a quick matrix product.
_PIECE, _LARGEST_PIECE, _QUICK_ROWS = 400_000, 4_000_000, 48


@dataclass(frozen=True, eq=False)
class Proposal:
    form: SampledForm
    shells: tuple[Shell, ...] = ()

    @cached_property
    def log_mass(self) -> float:
        """Roughly ln p."""
        return float(np.logaddexp.reduce([shell.log_mass for shell in self.shells]))

    @cached_property
    def shares(self) -> Floats:
        return defensive_shares(np.array([shell.log_mass for shell in self.shells]))

    @property
    def leader(self) -> Shell:
        return self.shells[int(self.shares.argmax())]

    @property
    def piece(self) -> int:
        """How many fields or resamples to hold at once."""
        return max(_PIECE // self.form.law.width, min(_QUICK_ROWS, _LARGEST_PIECE // self.form.law.width), 4)

    @cached_property
    def least_survival(self) -> float:
        """Of a draw that seems far short, yet may hit."""
        share = _RECHECKING_GRANULAR if is_granular(self.form) else _RECHECKING
        return float(np.clip(share / self.form.sum_cost, _LEAST_SURVIVAL, 1))

    def with_mass(self, log_mass: float) -> "Proposal":
        """The same draws, with a better idea of ln p."""
        shells = (replace(own, log_mass=own.log_mass + log_mass - self.log_mass) for own in self.shells)
        return Proposal(self.form, tuple(shells))

    def with_modes(self, modes: Sequence[Mode], window: float = math.inf) -> "Proposal":
        """With more shells and caps, for the modes whose ln mass is within `window` of the largest."""
        shells = list(self.shells)
        for mode in sorted(modes, key=lambda mode: mode.rate):
            floor = max((shell.log_mass for shell in shells), default=-math.inf) - window
            if mode.log_most < floor:
                continue
            own = Shell.around(mode)
            alike = [index for index, shell in enumerate(shells) if shell.landscape is mode.landscape]
            mismatch, nearest = min(
                ((_mismatch(shells[i], own, mode), i) for i in alike), default=(math.inf, 0)
            )
            if mismatch < _MISMATCH or len(alike) >= _MOST_SHELLS:
                if len(shells[nearest].caps) < _MOST_CAPS and _needs_cap(shells[nearest], mode.direction):
                    shells[nearest] = shells[nearest].with_cap(mode.direction)
            elif (own := own.with_cap(mode.direction)).log_mass > floor:
                shells.append(own)
        return Proposal(self.form, tuple(shells))

    def weigh(self, resamples: Floats, rng: np.random.Generator, drawn_by: Ints | int = -1) -> Floats:
        """`Shell.weigh` as [3, shell, resample]. The shell that drew a resample is left to the caller."""
        found = np.zeros((3, len(self.shells), len(resamples)))
        for index, shell in enumerate(self.shells):
            if (others := np.broadcast_to(drawn_by != index, len(resamples))).any():
                found[:, index, others] = shell.weigh(resamples[others], rng)
        return found

    def log_parts(self, log_densities: Floats, predicted: Floats) -> Floats:
        """How much oftener than the null each shell draws a resample and keeps it, as [shell, resample]."""
        survival = [shell.log_survival(own) for shell, own in zip(self.shells, predicted, strict=True)]
        log_shares = np.log(self.shares)[:, None]
        return np.asarray(log_densities + log_shares + np.maximum(survival, math.log(self.least_survival)))

    def log_weights(self, resamples: Floats, rng: np.random.Generator) -> Floats:
        """What the whole mixture would give to any resamples."""
        return np.asarray(-np.logaddexp.reduce(self.log_parts(*self.weigh(resamples, rng)[:2])))

    def shared(self, drawn_by: Ints, draws: Draws, stream: Stream, pilot: bool = False) -> Floats:
        """ln of the share of each weight that stays with its own shell, and of the mixture's density."""

        def share(start: int) -> Floats:
            rows = slice(start, start + self.piece)
            found = self.weigh(draws.resamples[rows], stream.child(start).generator(), drawn_by[rows])
            own = drawn_by[rows], np.arange(found.shape[2])
            found[0][own], found[1][own] = draws.log_density[rows], draws.predicted[rows]
            parts = self.log_parts(found[0], found[1] + (math.inf if pilot else 0))  # A pilot keeps them all.
            total = np.logaddexp.reduce(parts)
            return np.array([parts[own] - total, total])

        return np.hstack(
            [np.empty((2, 0)), *self.form.workers.map(share, range(0, len(drawn_by), self.piece))]
        )


def _mismatch(shell: Shell, own: Shell, mode: Mode) -> float:
    change = np.float32(shell.theta) * shell.residual - np.float32(own.theta) * own.residual
    change += np.float32(shell.rho - own.rho) * (mode.direction.astype(np.float32) @ mode.landscape.features)
    # A shell that predicts too low a T for the mode would lose its draws to the roulette.
    error = shell.offset - own.offset + float((shell.residual - own.residual) @ mode.means)
    unlike = (math.log(shell.theta / own.theta) / _UNLIKE_THETA) ** 4
    unlike += (error / (2 * shell.noise + _LEAST_ERROR / own.theta)) ** 2
    return float(mode.landscape.law.covariance(mode.means, change, change)) + unlike


def _needs_cap(shell: Shell, direction: Floats) -> bool:
    if any(cap.holds(direction) for cap in shell.caps):
        return False
    return not shell.log_weights(shell.near(direction, 1)).mean() < shell.usual_log_weight + _HEAVIER
