"""Tilts of one strength, in random directions among the features.

A draw takes a direction g from q(g), then a resample z under the field ρ·gF + θ·residual. With S = Fz,

    weight = P(z)·exp(ρ·g·S) / [Φ(ρ|S|)·q(g)·q(z|g)].

The factor exp(ρ·g·S)/Φ(ρ|S|) is a density of g for each z, so the weight's mean over any set of resamples is
that set's probability under the null, whatever F, ρ, the residual and q are. A direction's own weight is
M(g)/q(g), where M normalises its tilt.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from tailboot.arrays import Floats
from tailboot.estimators.tilted.modes import Mode, log_hit_share
from tailboot.estimators.tilted.sphere import Cap, draw_around, log_densities, log_mean_exp, unit
from tailboot.kernels.sparse import is_sparse, sparse_product, sparse_rows
from tailboot.nulls.landscapes.interface import Landscape
from tailboot.resampling.tilts.law import Tilt
from tailboot.resampling.tilts.rare import Ones
from tailboot.runtime.lazy import cached_property

MARGIN = 1.3  # Predictions of T are trusted as if their noise were this much larger.
LEAST_NOISE = 0.05  # Over θ. A prediction is never taken to be exact.
_DEFENSIVE, _FLATTENING = 0.25, 0.3  # Masses are rough, so this share of draws follows this power of them.
_PAIRS = 4  # Of directions, over which M is averaged around a cap's centre.
_SPARSE = 0.01  # The share of filled sites up to which picking them out beats a matrix product.
_FACTORS = 1 - np.geomspace(0.95, 1e-3, 48)  # By which θ may be weakened.
_LEAST_RADIUS = 0.01  # Of the null's mean |S|². Where the linear term reaches the level, none would be left.
# It keeps the variance of ρ·g along a feature below the Gaussian limit's, which can be infinite.
_DAMPING = 0.6
_FURTHEST_ASIDE = 0.9  # The squared sine of a typical direction's angle to its centre.


class Draws(NamedTuple):
    resamples: Any  # Indexing gives an array.
    log_weight: Floats
    predicted: Floats  # T as the features and the residual have it.
    log_density: Floats  # Relative to the null's. It is −log_weight, but for the steering of the labels.


def defensive_shares(log_masses: Floats) -> Floats:
    """Of a mixture's components (Hesterberg 1995)."""
    masses = np.exp(np.maximum(log_masses - log_masses.max(), -50))
    flat = masses**_FLATTENING
    return np.asarray((1 - _DEFENSIVE) * masses / masses.sum() + _DEFENSIVE * flat / flat.sum())


@dataclass(frozen=True, eq=False)
class Shell:
    landscape: Landscape
    level: float
    theta: float
    residual: Floats
    radius: float  # The typical |S|.
    linear: float  # The typical residual·z.
    offset: float  # T is about this plus |S|² plus residual·z,
    noise: float  # give or take this.
    spread: float  # Of T among the draws.
    caps: tuple[Cap, ...] = ()
    cap_masses: tuple[float, ...] = ()  # In logarithms, up to a constant.
    log_cutoff: float | None = None  # Directions of less weight face Russian roulette.
    log_mass: float = 0.0  # Roughly its part of ln p.
    log_m_shift: float = 0.0  # What the law's rough ln M lacks, which adds up over many strata.

    @classmethod
    def around(cls, mode: Mode) -> "Shell":
        landscape, offset, linear = mode.landscape, mode.offset, float(mode.residual @ mode.means)
        values = landscape.eigenvalues
        radius = math.sqrt(max(mode.level - offset - linear, _LEAST_RADIUS * values.sum(), 1e-6))
        # The directions' scatter raises T too, so θ is weakened by the factor that the Gaussian limit gives.
        rises = (values / (1 - np.outer(_FACTORS, values))).sum(axis=1) - values.sum()
        theta = mode.theta * float(np.interp(mode.level - landscape.centre, rises, _FACTORS))
        noise = landscape.noise + 2 * LEAST_NOISE * min(1 / theta, mode.spread)
        return cls(landscape, mode.level, theta, mode.residual, radius, linear, offset, noise, mode.spread)

    @property
    def dimension(self) -> int:
        return len(self.landscape.features)

    @property
    def scatter(self) -> float:
        """Of the draws, in ln p. About one in so many lands near the level."""
        return max(self.theta * self.spread, 1.0)

    @cached_property
    def rho(self) -> float:
        """Where ln Φ(ρ|S|) rises with |S|² at the rate θ, by Amos's bound on a ratio of Bessel functions."""
        return math.sqrt(4 * (self.theta * self.radius) ** 2 + 2 * self.theta * self.dimension)

    @cached_property
    def log_base(self) -> float:
        """ln of the weight of a draw at the level, over its direction's."""
        size = math.sqrt(max(self.level - self.offset - self.linear, 1e-6))
        return float(-log_mean_exp(self.dimension, np.array([self.rho * size]))[0] - self.theta * self.linear)

    @cached_property
    def cap_shares(self) -> Floats:
        return defensive_shares(np.array(self.cap_masses))

    def directions(self, count: int, rng: np.random.Generator) -> Floats:
        counts = rng.multinomial(count, self.cap_shares)
        return np.concatenate([cap.draw(own, rng) for cap, own in zip(self.caps, counts, strict=True) if own])

    def log_q(self, directions: Floats) -> Floats:
        parts = log_densities(self.caps, directions) + np.log(self.cap_shares)[:, None]
        return np.asarray(np.logaddexp.reduce(parts))

    def tilt(self, directions: Floats) -> Tilt:
        fields = (self.rho * directions).astype(np.float32) @ self.landscape.features
        fields += np.float32(self.theta) * self.residual
        tilt = self.landscape.law.tilt(fields)
        return tilt._replace(log_m=tilt.log_m + self.log_m_shift)

    def log_weights(self, directions: Floats) -> Floats:
        return self.tilt(directions).log_m - self.log_q(directions)

    def draw(self, directions: Floats, tilt: Tilt, repeats: int, rng: np.random.Generator) -> Draws:
        resamples, log_ratio = self.landscape.law.draw_lazily(tilt, repeats, rng)
        sums, linear, predicted, log_phi = self._project(resamples)
        log_q, log_m = np.repeat([self.log_q(directions), tilt.log_m], repeats, axis=1)
        along = np.vecdot(sums.reshape(len(directions), repeats, -1), directions[:, None]).ravel()
        log_weight = self.rho * along - log_phi - log_ratio - log_q
        if not self.landscape.law.steers_closely:
            return Draws(resamples, log_weight, predicted, self._log_surviving(log_m - log_q) - log_weight)
        return Draws(resamples, log_weight, predicted, log_phi + self.theta * linear + log_q - log_m)

    def weigh(self, resamples: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Any resamples' `log_density` and `predicted`, and ln of their directions' chance to survive."""
        sums, linear, predicted, log_phi = self._project(resamples)
        law, directions = self.landscape.law, draw_around(self.rho * sums, rng)
        tilt, log_q = self.tilt(directions), self.log_q(directions)
        log_weight = tilt.log_m - log_q
        if law.steers_closely:
            return log_phi + self.theta * linear - log_weight, predicted, self._log_surviving(log_weight)
        # Then neither M nor the roulette that goes by it is taken on trust.
        log_density = (
            log_phi + log_q + law.log_ratios(tilt, resamples) - self.rho * np.vecdot(sums, directions)
        )
        return log_density + self._log_surviving(log_weight), predicted, np.zeros(len(predicted))

    def _log_surviving(self, log_weight: Floats) -> Floats:
        cutoff = -math.inf if self.log_cutoff is None else self.log_cutoff
        return np.asarray(np.minimum(log_weight - cutoff, 0))

    def log_survival(self, predicted: Floats, margin: float = MARGIN) -> Floats:
        """Of a draw that seems to fall short: the root of its chance to hit, for the least variance."""
        return np.asarray(log_ndtr((predicted - self.level) / (margin * self.noise)) / 2)

    def with_cap(self, direction: Floats) -> "Shell":
        """With a cap of M's own curvature, one step uphill from a direction."""
        law, features = self.landscape.law, self.landscape.features
        centre = unit((features @ self.tilt(self.near(direction, 2)).means.mean(axis=0)).astype(float))
        typical = self.near(centre, _PAIRS)
        tilt = self.tilt(typical)
        # M's curvature, averaged over where the draws will be.
        means, variance = tilt.means.mean(axis=0), law.variance(tilt.means).mean(axis=0)
        scattered = law.centred(means, features) * np.sqrt(np.maximum(variance, 0))
        identity, radial = np.eye(len(centre)), np.outer(centre, centre)
        bend = self.rho * float(features @ means @ centre / (typical[0] @ centre)) * identity
        bend -= self.rho**2 * (scattered @ scattered.T).astype(float)
        # The centre is marked by a curvature below all others, so that it comes out as the first axis.
        tangent, mark = identity - radial, (np.abs(bend).sum() + 1) * radial
        curvatures, axes = np.linalg.eigh(tangent @ bend @ tangent - mark)
        curvatures = np.maximum(curvatures, 0)
        cap = Cap.of(centre, axes, curvatures)
        height = float(np.mean(tilt.log_m + (typical @ axes) ** 2 @ curvatures / 2))
        masses = (*self.cap_masses, height + cap.log_width)
        log_mass = np.logaddexp.reduce(masses) + self.log_base + log_hit_share(self.theta * self.spread)
        return replace(self, caps=(*self.caps, cap), cap_masses=masses, log_mass=float(log_mass))

    def near(self, centre: Floats, pairs: int) -> Floats:
        """Opposite pairs of directions, as far from the centre as draws will be."""
        variance = 2 * self.theta / (1 - _DAMPING * min(1, 2 * self.theta) * self.landscape.eigenvalues)
        noise = np.random.default_rng(0).standard_normal((pairs, self.dimension)) * np.sqrt(variance)
        noise = unit(noise - (noise @ centre)[:, None] * centre)
        aside = min(float(variance @ (1 - centre**2)) / self.rho**2, _FURTHEST_ASIDE)
        return np.asarray(math.sqrt(1 - aside) * centre + math.sqrt(aside) * np.concatenate([noise, -noise]))

    @cached_property
    def usual_log_weight(self) -> float:
        """Of directions around the heaviest cap's centre."""
        return float(self.log_weights(self.near(self.caps[int(self.cap_shares.argmax())].centre, 1)).mean())

    @cached_property
    def _projection(self) -> Floats:
        return np.vstack([self.landscape.features, self.residual])

    @cached_property
    def _by_site(self) -> Floats:
        return np.ascontiguousarray(self._projection.T)

    def _project(self, resamples: Floats | Ones) -> tuple[Floats, Floats, Floats, Floats]:
        """S, residual·z, the predicted T, and ln Φ(ρ|S|)."""
        z = resamples if isinstance(resamples, Ones) else self.landscape.law.counts(resamples)
        if isinstance(z, Ones):
            projected = sparse_product(z.as_rows(), self._by_site)
        elif is_sparse(z, _SPARSE) and not (rows := sparse_rows(z)).base.any():
            projected = sparse_product(rows, self._by_site)
        else:
            projected = (z @ self._projection.T).astype(float)
        sums, linear, sizes = projected[:, :-1], projected[:, -1], np.linalg.norm(projected[:, :-1], axis=1)
        return sums, linear, self.offset + sizes**2 + linear, log_mean_exp(self.dimension, self.rho * sizes)
