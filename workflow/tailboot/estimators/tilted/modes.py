"""The likeliest ways to reach a level of T, by mean-field iteration from many starts.

A mode is a tilt along T's own gradient, of just the strength that reaches the level. Most steps follow the
features, with the rest of the gradient held fixed, and every few steps the whole kernel corrects that rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.tilted.landscape import Landscape
from tailboot.estimators.tilted.sphere import unit

STEPS, MOST_ROUNDS = 4, 6
WINDOW = 25.0  # Beyond the best mode's rate, and what its width can add, a mode is not worth refining.
_PIECE = 400_000  # Sites of all the starts that one thread takes at once.


@dataclass(frozen=True, eq=False)
class Mode:
    landscape: Landscape
    level: float
    field: Floats
    means: Floats
    residual: Floats  # The part of T's gradient that the features do not give.
    offset: float  # Near the mode, T is about this plus |Fz|² plus residual·z.
    theta: float  # The field over the gradient, and so how fast ln p falls with T.
    spread: float  # Of T under the tilt.
    rate: float  # About −ln of the probability of reaching the level this way.
    local: bool  # Reached only from starts around single events.

    @property
    def direction(self) -> Floats:
        return unit((self.landscape.features @ self.means).astype(float))


def starts(landscape: Landscape, events: int) -> tuple[Floats, int]:
    """Fields along the features, around events that stand out, and towards the observed split.

    The count says how many of them, at the end, are around events that the features miss.
    """
    law, features = landscape.law, landscape.features
    mixes = np.random.default_rng(0).standard_normal((events // 2, len(features)), np.float32)
    rest = features[:, np.argsort(-landscape.leverage)[:2000]]
    for _ in range(events):
        # The event furthest out, in the directions that no earlier one has taken.
        outermost = rest[:, np.einsum("ij,ij->j", rest, rest).argmax()]
        outermost = outermost / (np.linalg.norm(outermost) + np.float32(1e-30))
        rest = rest - np.outer(outermost, outermost @ rest)
        mixes = np.concatenate([mixes, outermost[None]])
    smooth = np.concatenate([features[:3], mixes @ features])
    if landscape.form.null.form.weighted:
        by_group = np.outer(np.arange(len(law.base)) == 0, landscape.form.weights)
        smooth = np.concatenate([smooth, law.at_sites(by_group)[None].astype(np.float32)])
    rows = _missed_rows(landscape, events)
    observed = landscape.mean_statistic(law.observed[None])[1]
    fields = np.concatenate([observed, landscape.linear[None], smooth, -smooth, rows, -rows])
    return law.centred(law.null_mean, fields), 2 * len(rows)


def _missed_rows(landscape: Landscape, count: int) -> Floats:
    """The pull of the events that the features serve worst, no two of them neighbours."""
    sites = np.argsort(-landscape.missed)[: 4 * count]
    spikes = np.zeros((len(sites), landscape.law.sites), np.float32)
    spikes[np.arange(len(sites)), sites] = 1
    rows = landscape.law.centred(landscape.law.null_mean, landscape.curve(spikes))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + np.float32(1e-30)
    likeness, chosen = rows @ rows.T, [0]
    for row in range(1, len(rows)):
        if len(chosen) < count and likeness[row, chosen].max() < 0.7:
            chosen.append(row)
    return rows[chosen]


def find_modes(landscape: Landscape, level: float, fields: Floats, local: int = 0) -> list[Mode]:
    """The distinct modes that these fields lead to, likeliest first."""
    sizes = np.sqrt(np.vecdot(fields * landscape.variance, fields))
    # In the Gaussian limit T rises as the square of the field. Starting stronger keeps a narrow mode.
    strength = 1.3 * np.sqrt(max(level - landscape.centre, 1.0))
    usable = np.flatnonzero(sizes > 0)
    fields = fields[usable] * np.asarray(strength / sizes[usable, None], np.float32)
    modes = climb(landscape, fields, [level] * len(fields), (usable >= len(sizes) - local).tolist())
    return settle(modes)


def settle(modes: Sequence[Mode], level: float | None = None) -> list[Mode]:
    """Climb until the modes that matter stop moving, at their own level or a new one."""
    moving = distinct(modes)
    settled: list[Mode] = []
    for _ in range(MOST_ROUNDS):
        if not moving:
            break
        fields, levels = np.array([mode.field for mode in moving]), [level or mode.level for mode in moving]
        climbed = climb(moving[0].landscape, fields, levels, [mode.local for mode in moving])
        window = min(mode.rate for mode in climbed + settled) + WINDOW + moving[0].landscape.eigenvalues.sum()
        changes = [abs(new.rate - old.rate) for new, old in zip(climbed, moving, strict=True)]
        # One that is far behind may be left once it no longer gains quickly.
        unsettled = [
            change > 0.3 + 0.002 * mode.rate and mode.rate - 5 * change < window
            for mode, change in zip(climbed, changes, strict=True)
        ]
        settled += [mode for mode, moves in zip(climbed, unsettled, strict=True) if not moves]
        moving = distinct([mode for mode, moves in zip(climbed, unsettled, strict=True) if moves])
    return distinct(settled + moving)


def distinct(modes: Sequence[Mode]) -> list[Mode]:
    """Likeliest first, without those whose law is nearly that of an earlier one."""
    ranked = sorted((mode for mode in modes if np.isfinite(mode.rate)), key=lambda mode: mode.rate)
    if not ranked:
        return []
    products = np.array([mode.field for mode in ranked]) @ np.array([mode.means for mode in ranked]).T
    divergence = products.diagonal() + products.diagonal()[:, None] - products - products.T
    kept: dict[int, Mode] = {}
    for index, mode in enumerate(ranked):
        twin = next(
            (other for other in kept if divergence[index, other] < 0.5 + 0.01 * ranked[other].rate), None
        )
        if twin is None:
            kept[index] = mode
        elif not mode.local:
            kept[twin] = replace(kept[twin], local=False)
    return list(kept.values())


def climb(landscape: Landscape, fields: Floats, levels: Sequence[float], local: Sequence[bool]) -> list[Mode]:
    """One look at the whole kernel, then some steps on the features."""
    if not len(fields):
        return []
    law, features, workers = landscape.law, landscape.features, landscape.form.workers
    workers.check()
    means = law.tilt(fields).means
    values, gradients = landscape.mean_statistic(means)
    values = np.minimum(
        values, 2 * np.array(levels) - landscape.centre
    )  # Signed weights can leave T infinite.

    def follow(rows: slice) -> list[Mode]:
        field, mean, value, gradient, level = (
            fields[rows],
            means[rows],
            values[rows],
            gradients[rows],
            np.array(levels[rows]),
        )
        sums = mean @ features.T
        residual = gradient - 2 * sums @ features
        offset = value - np.vecdot(sums, sums) - np.vecdot(residual, mean)
        strength = _size(landscape, field)
        for _ in range(STEPS):
            size = _size(landscape, gradient)
            # Stopping a little short of the level keeps the field finite at the largest possible T.
            wanted = np.maximum(
                level - 0.5 * size / strength - landscape.centre, 0.3 * (level - landscape.centre)
            )
            rise = np.maximum(value - landscape.centre, 0.05 * np.abs(wanted) + 1e-9)
            elasticity = np.maximum(law.covariance(mean, gradient, field) / rise, 0.02)
            strength = strength * np.exp(
                np.clip(np.log(np.maximum(wanted, 0.5) / rise) / elasticity, -0.5, 0.5)
            )
            strength = np.minimum(strength, 300 * np.sqrt(law.sites))
            field = gradient * (strength / size).astype(np.float32)[:, None]
            tilt = law.tilt(field)
            mean = tilt.means
            sums = mean @ features.T
            value = offset + np.vecdot(sums, sums) + np.vecdot(residual, mean)
            gradient = 2 * sums @ features + residual
        theta, variance = (
            strength / _size(landscape, gradient),
            np.maximum(law.covariance(mean, gradient, gradient), 1e-12),
        )
        gap = level - value
        # A law that has no variance left cannot close the gap.
        rate = (
            np.vecdot(field, mean)
            - tilt.log_m
            + theta * gap
            + np.maximum(gap - 1 / theta, 0) ** 2 / (2 * variance)
        )
        rate = np.maximum(rate, 0.5 * (np.vecdot(field, mean) - tilt.log_m))
        numbers = zip(
            (offset - landscape.scatter(mean)).tolist(),
            theta.tolist(),
            np.sqrt(variance).tolist(),
            rate.tolist(),
            strict=True,
        )
        return [
            Mode(
                landscape,
                float(level[row]),
                field[row],
                mean[row],
                residual[row],
                *own,
                bool(local[rows][row]),
            )
            for row, own in enumerate(numbers)
        ]

    count = max(1, _PIECE // law.sites)
    pieces = workers.map(follow, [slice(start, start + count) for start in range(0, len(fields), count)])
    return [mode for piece in pieces for mode in piece]


def _size(landscape: Landscape, fields: Floats) -> Floats:
    """The standard deviation of field·z under the null."""
    return np.sqrt(np.asarray(np.vecdot(fields * landscape.variance, fields), float) + 1e-20)
