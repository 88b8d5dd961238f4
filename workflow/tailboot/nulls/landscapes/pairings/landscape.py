"""The `Landscape` of a pairing's statistic.

A feature is the product of one eigenvector of each side, so a direction among the features is a matrix. T is
the sum of their squares, with the signs of the eigenvalues, and a linear term.
"""

import itertools
import math

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.nulls.landscapes.interface import MOST_FEATURES, TINY, may_leave_out
from tailboot.nulls.landscapes.pairings.classes import cheapest, in_order, partitions
from tailboot.nulls.landscapes.pairings.curvature import Curvature
from tailboot.nulls.pairings.null import PairingNull
from tailboot.nulls.pairings.parts import Parts, averaging, linear_term
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers

_SMALLEST, _FEWEST = 0.01, 12  # Up to so many features are kept if their eigenvalues are above this.
_LINEAR_UNITS = 16  # The linear term's deviation is at most so many units of T.
_SKETCH = 8  # Random sums that stand for the linear term when classes are made.
_NOISE_DRAWS = 16


class PairingLandscape:
    divided = False

    def __init__(self, null: PairingNull, threshold: float, workers: Workers) -> None:
        """Its classes are as fine as this threshold needs."""
        self.workers, stratum, (first, second) = workers, null.scheme.stratum, null.parts
        sizes, mean = np.bincount(stratum), averaging(stratum)
        per_pair = sizes**2 / np.maximum(sizes - 1, 1)  # From two mean squares to the variance of a sum.
        centre, *linear = linear_term(first, second, stratum)
        sketches = _sketches(linear, np.sqrt(per_pair / sizes / len(stratum))[stratum])
        linear_variance = float(np.mean([np.vdot(own, own) for own in sketches]))

        spreads = [mean @ own.leading**2 for own in (first, second)]
        signs = np.outer(first.signs, second.signs)
        variances = (spreads[0].T * per_pair) @ spreads[1]
        largest = float((signs * variances).max())
        unit = max(largest, math.sqrt(linear_variance) / _LINEAR_UNITS, 1e-3 * variances.max(), 1e-30)
        self._unit: float = unit * (null.first.norm * null.second.norm or 1.0)
        self.centre = centre / unit
        variances, linear_variance = variances / unit, linear_variance / unit**2
        kept, left_out = _leading_products(signs * variances)

        # A class that hides a share of a field's variance adds that much of it to the variance of ln weight.
        height, squares = max(self.level(threshold) - self.centre, 1.0), float(np.vdot(variances, variances))
        theta = min(0.5, height / (linear_variance + 2 * squares + 2 * height * largest / unit))
        filled = max(height - theta * linear_variance, 0) * unit / (_largest_sum(first, second) + 1e-300)
        saturation = 1 / max(1 - filled, 0.05)
        importance = (2 * theta * saturation * variances) ** 2 * (1 + 2 * theta * height / (squares + 1e-30))
        options = []
        for own, sketch, shares in zip(null.parts, sketches, (importance, importance.T), strict=True):
            workers.check()
            used = np.flatnonzero(shares.sum(axis=1) > 1e-3)
            scaled = own.leading[:, used] / np.linalg.norm(own.leading[:, used], axis=0)
            points = np.c_[scaled * np.sqrt(shares.sum(axis=1)[used]), sketch * theta * saturation / unit]
            options.append(partitions(points, stratum))
        rows, columns = cheapest(options[0], options[1], len(kept), null.row)
        rows, columns = in_order(rows, first.leading[:, 0]), in_order(columns, second.leading[:, 0])
        self.unsteered: float = rows.loss + columns.loss + 2 * theta**2 * left_out

        self.law = law = null.scheme.pairing_law(rows.classes, columns.classes)
        turn = slice(None, None, -1 if law.transposed else 1)
        by_class = [averaging(own.classes) for own in (rows, columns)]
        leading = [own.leading / unit**0.25 for own in (first, second)]
        means = [average @ own for average, own in zip(by_class, leading, strict=True)][turn]
        squared = [average @ own**2 for average, own in zip(by_class, leading, strict=True)][turn]
        slope = law.products(*[average @ own for average, own in zip(by_class, linear, strict=True)][turn])
        self.slope = law.centred(law.null_mean, slope / unit)
        self._whole = Curvature(law, means, squared, signs.T if law.transposed else signs)
        self._set_features(means, kept[:, turn])

        orders = null.scheme.draw(_NOISE_DRAWS, Stream(0).state())
        z = law.counts(np.array([law.resample_of(order) for order in orders]))
        predicted = ((z @ self.features.T) ** 2).sum(axis=1) + z @ (self.slope - self._featured_slope)
        unexplained = float(np.var(null.evaluate(orders) / self._unit - predicted))
        self.noise = math.sqrt(unexplained + (rows.loss + columns.loss) / (theta * saturation) ** 2 / 2)

    def _set_features(self, means: list[Floats], kept: Ints) -> None:
        law = self.law
        (own_rows, row), (own_columns, column) = (np.unique(own, return_inverse=True) for own in kept.T)
        f, h = means[0][:, own_rows].astype(np.float32), means[1][:, own_columns].astype(np.float32)
        weights = np.zeros((len(own_rows), len(own_columns)))
        weights[row, column] = 1
        self._featured = Curvature(law, [f, h], [f**2, h**2], weights)
        self._featured_slope = law.centred(law.null_mean, self._featured.leverage * law.gain)
        products = f.T[row].take(law.row, axis=1) * h.T[column].take(law.column, axis=1)
        self._diagonal = products[row == column][:3]
        # With strata the products are correlated. A rotation mends that, and leaves |Fz|² as it is.
        values, vectors = np.linalg.eigh(((products * law.null_variance) @ products.T).astype(float))
        spare = max(2 - len(values), 0)  # A sphere needs two dimensions.
        self.eigenvalues: Floats = np.pad(np.clip(values[::-1], 0, 1), (0, spare))
        self.features: Floats = np.pad(vectors.T[::-1].astype(np.float32) @ products, ((0, spare), (0, 0)))
        self._featured_centre = float(values.sum())

    def level(self, threshold: float) -> float:
        return threshold / self._unit

    def threshold(self, level: float) -> float:
        return level * self._unit

    def divisor(self, z: Floats) -> tuple[Floats, Floats]:
        return np.ones(len(z)), np.zeros((len(z), 1), np.float32)

    def whole(self, means: Floats, rough: bool = False) -> tuple[Floats, Floats]:
        return self._expand(means, self.centre, self.slope, self._whole)

    def featured(self, means: Floats) -> tuple[Floats, Floats]:
        return self._expand(means, self._featured_centre, self._featured_slope, self._featured)

    def starts(self, count: int) -> tuple[Floats, Floats]:
        """Towards the observed pairing, along the features, and around the pairs that stand out most."""
        law, features = self.law, self.features
        mixes = np.random.default_rng(0).standard_normal((count // 2, len(features)), np.float32)
        # Far out, several eigenvectors of one side line up with those of the other at once.
        turns = np.array(list(itertools.product((1, -1), repeat=len(self._diagonal))), np.float32)
        smooth = np.vstack([features[:4], mixes @ features])
        observed = self.whole(law.counts(law.observed[None]))[1]
        spikes = np.tile(law.null_mean, (count, 1))
        spikes[np.arange(count), self._outlying_sites(count)] += 1
        local = self.whole(spikes)[1] - self.slope
        local *= (law.size(self.slope[None]) + 1).astype(np.float32) / (law.size(local)[:, None] + TINY)
        broad = [observed, self.slope, smooth, -smooth, turns @ self._diagonal]
        return np.vstack(broad, dtype=np.float32), np.vstack([local, local + self.slope], dtype=np.float32)

    def _outlying_sites(self, count: int) -> Ints:
        """Where one pair adds most to T, no two of them with both classes among the earlier ones'."""
        law, gains, sites = self.law, self.slope + np.abs(self._whole.leverage), list[int]()
        for _ in range(count):
            sites.append(int(gains.argmax()))
            gains[np.isin(law.row, law.row[sites]) & np.isin(law.column, law.column[sites])] = -np.inf
        return np.array(sites)

    def _expand(self, means: Floats, centre: float, slope: Floats, part: Curvature) -> tuple[Floats, Floats]:
        changes = means - self.law.null_mean
        pulls = self.law.centred(self.law.null_mean, part.apply(changes))
        return centre + np.vecdot(changes, slope + pulls).astype(float), slope + 2 * pulls


def _largest_sum(first: Parts, second: Parts) -> float:
    """That over pairs of rows can be no larger, by von Neumann's trace inequality."""
    a, b = (np.vecdot(own.leading.T, own.leading.T) for own in (first, second))
    return float(a[: len(b)] @ b[: len(a)])


def _leading_products(values: Floats) -> tuple[Ints, float]:
    """The places of the eigenvalues that make features, and the sum of the squares of the others."""
    ranked = np.argsort(-values, axis=None)[:MOST_FEATURES]
    largest = np.maximum(values.ravel()[ranked], 0)
    left_out = np.vdot(values, values) - np.cumsum(largest**2)
    needed = 1 + int(np.sum(left_out - left_out[-1] > may_leave_out(np.arange(len(ranked), dtype=float))))
    count = max(1, min(max(needed, _FEWEST), int(np.sum(largest > _SMALLEST))))
    return np.column_stack(np.unravel_index(ranked[:count], values.shape)), float(left_out[count - 1])


def _sketches(linear: list[Floats], scales: Floats) -> list[Floats]:
    """For each side, a few coordinates whose sum of squares is about the linear term's variance."""
    first, second = (own * np.sqrt(scales)[:, None] for own in linear)
    if first.shape[1] <= _SKETCH:
        return [a @ np.transpose(np.linalg.qr(b, mode="r")) for a, b in ((first, second), (second, first))]
    noise = np.random.default_rng(0).standard_normal((len(scales), _SKETCH)) / math.sqrt(_SKETCH)
    return [a @ (b.T @ noise) for a, b in ((first, second), (second, first))]
