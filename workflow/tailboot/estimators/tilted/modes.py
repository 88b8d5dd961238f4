"""The likeliest ways to reach a level of T, by mean-field iteration from many starts.

A mode is a tilt along T's own gradient, of just the strength that reaches the level. Most steps follow the
features, with the rest of the gradient held fixed, and every few steps the whole of T corrects that rest.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.tilted.sphere import unit
from tailboot.nulls.landscapes.interface import Landscape
from tailboot.runtime.lazy import cached_property

_STEPS, _MOST_ROUNDS = 4, 6  # Steps on the features between dear looks at the whole of T, and those looks.
_OVERSTART = 1.3  # Of the strength that the Gaussian limit needs. Starting stronger keeps a narrow mode.
_LOG_STEPS = -0.8, 0.5  # Limits on a step in ln strength. Too strong a field saturates, so it rises slowly.
_LEAST_RISE, _LEAST_ELASTICITY = 0.05, 0.02  # Floors that keep that step defined where T is flat.
_LEAST_AIM = 0.3, 0.5  # A step aims at least this share of the way to the level, and this many units of T up.
_SATURATED = 300  # A field of this size at each site has long since fixed every label.
_LEVEL, _CONSTANT = 1e-4, 1e-3  # The size of a gradient, and the share of a start, that are only rounding.
_CREDITED = 2  # Spreads of T. A mode further above the level is given no lower a rate.
_SAME_RATE, _SAME_LAW = (0.3, 0.002), (0.5, 0.01)  # Differences in nats too small to matter: a + b·rate.
_FAR_BEHIND, _CATCHING_UP = 25.0, 5  # A mode is left if so many more rounds' gain would leave it this far.
# Sites of the starts that a thread takes at once, and that repay threads.
_PIECE, _THREADED = 400_000, 50_000


@dataclass(frozen=True, eq=False)
class Mode:
    landscape: Landscape
    field: Floats
    means: Floats
    residual: Floats  # The part of T's gradient that the features do not give.
    level: float
    offset: float  # Near the mode, T is about this plus |Fz|² plus residual·z.
    theta: float  # The field over the gradient, and so how fast ln p falls with T.
    spread: float  # Of T under the tilt.
    rate: float  # About −ln of the probability of reaching the level this way.
    overshoot: float  # How far the mean of T is above the level, in units that `rate` can allow for.
    local: bool = False  # Whether only starts around single events led to it.

    @cached_property
    def direction(self) -> Floats:
        return unit((self.landscape.features @ self.means).astype(float))

    @property
    def log_least(self) -> float:
        """ln of the part of p that its own tilt reaches."""
        return log_hit_share(self.theta * self.spread) - self.rate

    @cached_property
    def log_most(self) -> float:
        """The same, with all that breadth in many features could add."""
        narrowing = np.maximum(1 - self.landscape.eigenvalues, 1 / (2 + 2 * self.rate))
        return -0.5 * float(np.log(narrowing).sum()) - self.rate


def log_hit_share(scatter: float) -> float:
    """ln of a tail over Chernoff's bound on it, if θ·T has this standard deviation (Bahadur and Rao 1960)."""
    return -math.log1p(math.sqrt(2 * math.pi) * scatter)


def find_modes(landscape: Landscape, level: float, broad: Floats, local: Floats | None = None) -> list[Mode]:
    """The distinct modes that these fields lead to, likeliest first."""
    law = landscape.law
    fields = law.centred(law.null_mean, broad if local is None else np.concatenate([broad, local]))
    sizes, strength = law.size(fields), _OVERSTART * np.sqrt(max(level - landscape.centre, 1.0))
    usable = np.flatnonzero(sizes > _CONSTANT * np.sqrt(np.vecdot(fields * law.null_variance, fields)) + 1e-9)
    found = climb(landscape, fields[usable] * np.asarray(strength / sizes[usable, None], np.float32), level)
    found = [replace(m, local=bool(row >= len(broad))) for m, row in zip(found, usable, strict=True)]
    moving = distinct(found)
    settled: list[Mode] = []
    for _ in range(_MOST_ROUNDS):
        before, moving = moving, []
        climbed = climb(landscape, np.array([mode.field for mode in before]), level)
        best = min((mode.rate for mode in climbed + settled), default=0)
        for old, new in zip(before, climbed, strict=True):
            gain = abs(new.rate - old.rate)
            matters = new.rate - _CATCHING_UP * gain < best + _FAR_BEHIND + landscape.eigenvalues.sum()
            moves = new.overshoot > 1 or (matters and gain > np.dot(_SAME_RATE, (1, new.rate)))
            (moving if moves else settled).append(replace(new, local=old.local))
        moving = distinct(moving)
    return distinct(settled + moving)


def distinct(modes: Sequence[Mode]) -> list[Mode]:
    """Likeliest first, without those whose law is nearly that of an earlier one."""
    ranked = sorted((mode for mode in modes if np.isfinite(mode.rate)), key=lambda mode: mode.rate)
    if not ranked:
        return []
    products = np.array([mode.field for mode in ranked]) @ np.array([mode.means for mode in ranked]).T
    divergence = products.diagonal() + products.diagonal()[:, None] - products - products.T
    alike = divergence < _SAME_LAW[0] + _SAME_LAW[1] * np.array([mode.rate for mode in ranked])
    kept: dict[int, Mode] = {}
    for index, mode in enumerate(ranked):
        twin = next((other for other in kept if alike[index, other]), index)
        if kept.setdefault(twin, mode).local and not mode.local:
            kept[twin] = replace(kept[twin], local=False)
    return list(kept.values())


def climb(landscape: Landscape, fields: Floats, levels: Floats | float, rough: bool = False) -> list[Mode]:
    """One look at the whole of T, then some steps on the features."""
    if not len(fields):
        return []
    landscape.workers.check()
    means, level = landscape.law.tilt(fields).means, np.broadcast_to(levels, len(fields))
    values, gradients = landscape.whole(means, rough)

    def follow(start: int) -> list[Mode]:
        rows = slice(start, start + count)
        return _follow(landscape, fields[rows], means[rows], values[rows], gradients[rows], level[rows])

    # Work that repays threads is cut into an even number of pieces, even where one could hold it.
    pieces = 2 * math.ceil(fields.size / (2 * _PIECE)) if fields.size > _THREADED else 1
    count = math.ceil(len(fields) / pieces)
    return list(itertools.chain(*landscape.workers.map(follow, range(0, len(fields), count))))


def _follow(
    landscape: Landscape, field: Floats, mean: Floats, value: Floats, gradient: Floats, level: Floats
) -> list[Mode]:
    law, height = landscape.law, level - landscape.centre
    featured, featured_gradient = landscape.featured(mean)
    residual = law.centred(law.null_mean, gradient - featured_gradient)
    offset, strength = value - featured - np.vecdot(residual, mean), law.size(field)
    for step in range(_STEPS + 1):
        divisor, slope = landscape.divisor(mean)
        if landscape.divided:
            value = value / divisor
            gradient = gradient - value[:, None].astype(np.float32) * slope
        gradient = law.centred(law.null_mean, gradient)
        size = np.sqrt(np.vecdot(gradient * law.null_variance, gradient), dtype=float) + 1e-10
        if step == _STEPS:
            break
        # Stopping 1/2θ short of the level keeps the field finite at the largest possible T.
        wanted = np.maximum(height - 0.5 * size / strength, np.maximum(_LEAST_AIM[0] * height, _LEAST_AIM[1]))
        rise = np.maximum(value - landscape.centre, _LEAST_RISE * wanted)
        elasticity = np.maximum(law.covariance(mean, gradient, field) / (rise * divisor), _LEAST_ELASTICITY)
        change = np.clip(np.log(wanted / rise) / elasticity, *_LOG_STEPS)
        strength = np.minimum(strength * np.exp(change), _SATURATED * np.sqrt(law.sites))
        field = gradient * (strength / size).astype(np.float32)[:, None]
        _, _, mean, log_m = law.tilt(field)
        featured, gradient = landscape.featured(mean)
        value = offset + featured + np.vecdot(residual, mean)
        gradient += residual
    if landscape.divided:
        pull = law.centred(law.null_mean, level[:, None].astype(np.float32) * slope)
        residual, offset = residual - pull, offset + np.vecdot(pull, mean) + level * (1 - divisor)
    theta, gap = strength / size, (level - value) * divisor
    spread = np.sqrt(np.maximum(law.covariance(mean, gradient, gradient), 1e-12))
    # A law that has no variance left cannot close the gap.
    entropy, beyond = np.vecdot(field, mean) - log_m, np.maximum(gap - np.minimum(1 / theta, spread), 0)
    rate = entropy + theta * np.maximum(gap, -_CREDITED * spread) + (beyond / spread) ** 2 / 2
    rate = np.where(size < _LEVEL, np.inf, np.maximum(rate, entropy / 2))
    numbers = np.column_stack([level, offset, theta, spread, rate, -gap / (spread + 1 / theta)]).tolist()
    return [Mode(landscape, field[row], mean[row], residual[row], *own) for row, own in enumerate(numbers)]
