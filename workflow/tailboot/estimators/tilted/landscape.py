"""One kernel's T over the means of tilted laws, and the few features that carry most of it.

Near the null, T is a constant plus |Fz|², where the rows of F are the leading eigenvectors of T's second
derivative, measured against the null's covariance. Nothing here need be accurate: it only aims the draws.
"""

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.estimators.tilted.siteform import SiteForm
from tailboot.kernels.gram import DenseGram, FactoredGram
from tailboot.nulls.form import scan_score

FIRST_FEATURES, MOST_FEATURES = 32, 320
LEFT_OUT = 0.08  # The Σ(λ/λ₁)² that features may leave out. The variance grows as the exponential of half.
_FEW_STRATA = 16


class Landscape:
    """Values are in units of the largest eigenvalue, which keeps single precision safe."""

    def __init__(self, form: SiteForm, kernel: int) -> None:
        self.form, self.law, self.kernel = form, form.law, kernel
        self._blocks = form.blocks(kernel)
        self._gram = form.null.grams[self._blocks[0]]
        self._self_pairs = self._centred_diagonal()
        self.variance = self.law.variance(self.law.null_mean)
        self.unit = 1.0
        self.features = np.zeros((0, self.law.sites), np.float32)
        centre, slope, by_block = self._mean_statistic(self.law.null_mean[None])
        self._curvatures = self._leading_blocks(by_block[0])
        self.unit, self.eigenvalues, self.features, self.missed = self._find_features()
        self.missed_square = float(self.missed @ self.variance)  # The Σλ² that the features leave out.
        self.leverage = np.einsum("ij,ij->j", self.features, self.features)
        self.centre = float(centre[0] / self.unit)
        self.linear = self.law.centred(self.law.null_mean, (slope[0] / self.unit).astype(np.float32))

    def level(self, threshold: float) -> float:
        """The T of this kernel at which the null's statistic reaches a threshold."""
        if len(scan := self.form.null.form.scan):
            deviation, decay, centre = scan[self.kernel]
            threshold = centre + deviation * threshold + decay * max(threshold, 0) ** 2
        return threshold / self.unit

    def threshold(self, level: float) -> float:
        """The inverse of `level`."""
        form = self.form.null.form
        return scan_score(level * self.unit, *form.scan[self.kernel]) if len(form.scan) else level * self.unit

    def mean_statistic(self, means: Floats) -> tuple[Floats, Floats]:
        """The mean of T under the laws with these means, and its gradient, from the whole kernel."""
        values, gradient, _ = self._mean_statistic(means)
        gradient /= self.unit
        # The rough share leaves the mean too high, never too low, so that no mode seems out of reach.
        values = values / self.unit - 0.7 * self._pinned(means)
        return values, self.law.centred(self.law.null_mean, gradient.astype(np.float32))

    def scatter(self, means: Floats) -> Floats:
        """The total variance of Fz under each of these laws."""
        law = self.law
        if law.exclusive and law.rows > 1:
            return np.array([law.covariance(own, self.features, self.features).sum() for own in means])
        return law.variance(means) @ self.leverage - self._pinned(means)

    def _pinned(self, means: Floats) -> Floats:
        """What the cells' fixed totals take from the variance that independent sites would give Fz."""
        total, variance = np.zeros(len(means)), self.law.variance(means)
        if self.law.rows <= 2 and len(self.law.totals) <= _FEW_STRATA:
            for cell in map(slice, self.law.edges[:-1], self.law.edges[1:]):
                drift = variance[:, cell] @ self.features[:, cell].T
                total += np.vecdot(drift, drift) / (variance[:, cell].sum(axis=1) + 1e-3)
        return total

    def curve(self, changes: Floats) -> Floats:
        """Half the second derivative of T at the null, applied to changes of z, up to a factor."""
        law, form, result = self.law, self.form, np.zeros_like(changes)
        for amplitude in self._curvatures:
            amounts = changes * amplitude
            y = form.by_point(amounts)
            if form.null.form.weighted:  # Each sample is divided by its own total weight.
                y -= np.outer(y @ form.weights, self._even).astype(np.float32)
            pull = self._gram.sketch.apply(y)
            if form.null.form.weighted:
                pull -= np.outer(pull @ self._even, form.weights).astype(pull.dtype)
            pull = pull.astype(np.float32, copy=False).take(form.site_point, axis=1)
            if law.exclusive:
                own = amounts if law.rows == 1 else np.tile(self._by_unit(amounts), law.rows)
                pull -= own * self._sketched_pairs
            result += pull * amplitude
        return result

    def _mean_statistic(self, means: Floats) -> tuple[Floats, Floats, Floats]:
        """T at the mean, plus what the scatter of each unit adds through its pairing with itself."""
        values, gradient, by_block = self.form.expand(self.kernel, means)
        for block in self._blocks:
            amplitude, factor = self.form.amplitude[block], by_block[:, [block]]
            slope = np.broadcast_to(amplitude**2 * self._self_pairs, means.shape)
            if self.law.exclusive:
                own = means * amplitude
                own = own if self.law.rows == 1 else np.tile(self._by_unit(own), self.law.rows)
                own *= amplitude * self._self_pairs
                slope = slope - own
                gradient -= factor * own
            values += factor[:, 0] * np.vecdot(slope, means)
            gradient += factor * slope
        return values, gradient, by_block

    def _by_unit(self, values: Floats) -> Floats:
        sums: Floats = values.reshape(len(values), self.law.rows, -1).sum(axis=1)
        return sums

    def _centred_diagonal(self) -> Floats:
        """K's diagonal at each site, less the terms in one event alone, which its stratum cannot see."""
        law, weights = self.law, self.form.weights[self.law.point]
        copies = (
            np.ones(len(weights)) if law.exclusive else self._by_unit(law.null_mean[None])[0].astype(float)
        )
        diagonal, sums = self._gram.diagonal[law.point], self._stratum_sums(copies)
        # U-centring (Székely and Rizzo 2014) leaves an event's pairing with itself out of the means.
        own = float(law.exclusive)
        sums -= own * diagonal
        size, weight, total = (
            np.repeat(np.add.reduceat(copies * values, law.strata[:-1]), np.diff(law.strata))
            for values in (1, weights, sums)
        )
        # The weights of a small stratum may cancel.
        mean_weight = np.maximum(np.abs(weight / size), 0.1 * np.abs(weights).mean())
        offset = sums - weights * total / (2 * mean_weight * np.maximum(size - own, 1))
        offset = np.where(size > 2 * own, offset / (mean_weight * np.maximum(size - 2 * own, 1)), sums / 2)
        self._even = self.form.by_point(np.tile(copies / law.rows, law.rows)[None])[0]
        self._even /= self._even @ self.form.weights
        pairs = diagonal - 2 * weights * offset
        # A sketch lacks part of each event's pairing with itself.
        lacking = (
            0 if self._gram.sketch is self._gram else np.minimum(pairs, diagonal - self._sketch_diagonal())
        )
        self._sketched_pairs = np.tile(pairs - lacking, law.rows).astype(np.float32)
        return np.asarray(np.tile(pairs, law.rows))

    def _sketch_diagonal(self) -> Floats:
        return self._gram.sketch.diagonal[self.law.point]

    def _stratum_sums(self, copies: Floats) -> Floats:
        """The sum of K between each unit and those of its stratum."""
        law, strata = self.law, [*map(slice, self.law.strata[:-1], self.law.strata[1:])]
        if len(strata) > _FEW_STRATA:
            return np.concatenate([self._within(law.point[units], copies[units]) for units in strata])
        counts = np.array(
            [np.bincount(law.point[units], copies[units], self.form.null.points) for units in strata]
        )
        return np.concatenate(
            [row[law.point[units]] for row, units in zip(self._gram.apply(counts), strata, strict=True)]
        )

    def _within(self, points: Ints, copies: Floats) -> Floats:
        gram = self._gram.sketch
        if isinstance(gram, DenseGram):
            return np.asarray(gram.rows[np.ix_(points, points)] @ copies)
        assert isinstance(gram, FactoredGram)
        rows = gram.single[points].astype(float)
        # Put back what the sketch lacks of the diagonal.
        sums: Floats = rows @ (copies @ rows) + copies * (self._gram.diagonal[points] - np.vecdot(rows, rows))
        return sums

    def _leading_blocks(self, by_block: Floats) -> Floats:
        """Amplitudes whose squares make up all of T's second derivative that matters."""
        amplitude = self.form.amplitude[self._blocks] * np.sqrt(self.variance)
        overlap = amplitude @ amplitude.T
        values, vectors = np.linalg.eigh(overlap)
        keep = values > 1e-12 * values[-1]
        root = vectors[:, keep] * np.sqrt(values[keep])
        sizes, mixes = np.linalg.eigh((root.T * by_block[self._blocks]) @ root)
        leading = sizes > 0.02 * sizes[-1]
        mix = (vectors[:, keep] / np.sqrt(values[keep])) @ mixes[:, leading] * np.sqrt(sizes[leading])
        amplitudes = mix.T @ self.form.amplitude[self._blocks]
        size = max(np.abs(self._self_pairs).mean(), np.abs(self._gram.diagonal).max() * 1e-9, 1e-200)
        self._scale = max(np.abs(amplitudes).max(initial=0) ** 2 * size, 1e-290)
        return np.asarray(amplitudes / np.sqrt(self._scale), np.float32)

    def _find_features(self) -> tuple[float, Floats, Floats, Floats]:
        """By subspace iteration: the unit, the eigenvalues, F, and how much of each site's row F misses."""
        law, rng = self.law, np.random.default_rng(0)
        count, pulled = FIRST_FEATURES, np.empty((0, law.sites), np.float32)
        while True:
            self.form.workers.check()
            signs = rng.integers(0, 2, (count - len(pulled), law.sites), np.int8) * np.float32(2) - 1
            noise = law.centred(law.null_mean, signs / np.sqrt(self.variance + np.float32(1e-30)))
            rows = law.centred(law.null_mean, self.curve(noise * self.variance))
            basis = self._orthonormal(np.concatenate([pulled, rows])) * self.variance
            pulled = law.centred(law.null_mean, self.curve(basis))
            values, vectors = np.linalg.eigh((pulled @ basis.T).astype(float))
            if not len(values) or not values[-1] > 0:
                return 1.0, np.zeros(2), np.zeros((2, law.sites), np.float32), np.zeros(law.sites)
            top, values = values[-1], values[::-1] / values[-1]
            pulled = vectors.T[::-1].astype(np.float32) @ pulled / np.float32(top)
            if (
                len(values) < count
                or count >= MOST_FEATURES
                or count * max(values[-5], 0) ** 2 < 2 * LEFT_OUT
            ):
                break
            count = min(MOST_FEATURES, 2 * count + 16 * (values[-5] > 0.2))
        # A vector that mixes positive and negative eigenvalues would make far too large a feature.
        sound = (values > 0.01) & (values**2 > 0.25 * np.vecdot(pulled * self.variance, pulled))
        sound[0] = True
        values, pulled = values[sound], pulled[sound]
        needed = np.count_nonzero(np.cumsum(values[::-1] ** 2) > LEFT_OUT)
        values = values[: max(16, needed + needed // 4)]
        features = pulled[: len(values)] / np.sqrt(values[:, None]).astype(np.float32)
        missed = rows / np.float32(top) - ((noise * self.variance) @ features.T) @ features
        if len(values) == 1:  # A sphere needs two dimensions.
            values, features = np.r_[values, 0], np.concatenate([features, 0 * features])
        return float(top * self._scale), values, features, np.einsum("ij,ij->j", missed, missed) / len(missed)

    def _orthonormal(self, rows: Floats) -> Floats:
        rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), np.float32(1e-30))
        values, vectors = np.linalg.eigh(((rows * self.variance) @ rows.T).astype(float))
        keep = values > max(3e-6 * values[-1], 1e-30)
        basis: Floats = (vectors[:, keep] / np.sqrt(values[keep])).T.astype(np.float32) @ rows
        return basis
