"""The `Landscape` of one kernel."""

import math

import numpy as np

from tailboot.arrays import Floats
from tailboot.nulls.forms.form import scan_score
from tailboot.nulls.landscapes.interface import TINY
from tailboot.nulls.landscapes.labels.features import find_features
from tailboot.nulls.landscapes.labels.meanfield import MeanField

_LEAST_TOTAL = 0.03  # Of a sample's usual weight. It keeps the divisor from vanishing.
_OUTLYING = 2000  # Only so many of the events furthest out can be starts.
_CANDIDATES, _ALIKE = 4, 0.7  # Events tried for each local start, and the cosine that makes two neighbours.


class KernelLandscape:
    def __init__(self, field: MeanField) -> None:
        self._field, self._form = field, field.form
        self.law, self.workers, self.divided = field.law, field.form.workers, bool(field.form.weighting)
        self._unit, self.eigenvalues, self.features, self._missed = find_features(field)
        self.centre, self.slope = field.centre / self._unit, self._as_field(field.slope)
        self.noise = math.sqrt(2 * self._missed @ self.law.null_variance)
        gain = self.law.gain * np.ones(self.law.sites, np.float32)
        self._leverage = np.einsum("ij,ij->j", self.features, self.features)
        self._gained_leverage = self._leverage * gain
        if self.law.exclusive:
            by_row = self.features.reshape(len(self.features), self.law.rows, -1)
            self._overlaps = np.einsum("fgu,fhu->ghu", by_row, by_row) * gain.reshape(self.law.rows, 1, -1)

    def level(self, threshold: float) -> float:
        if len(scan := self._form.null.form.scan):
            deviation, decay, centre = scan[self._field.kernel]
            threshold = centre + deviation * threshold + decay * max(threshold, 0) ** 2
        return threshold / self._unit

    def threshold(self, level: float) -> float:
        scan = self._form.null.form.scan
        return scan_score(level * self._unit, *scan[self._field.kernel]) if len(scan) else level * self._unit

    def divisor(self, z: Floats) -> tuple[Floats, Floats]:
        if not self.divided:
            return np.ones(len(z)), np.zeros((len(z), 1), np.float32)
        base, sites = (part[-4:-2] for part in self._form.about_zero)  # The samples' total weights.
        usual = base + sites @ self.law.null_mean
        ratios = np.maximum((base + z @ sites.T) / usual, _LEAST_TOTAL)
        divisors = ratios.prod(axis=1) ** 2
        return divisors, ((2 * divisors[:, None] / (ratios * usual)) @ sites).astype(np.float32)

    def whole(self, means: Floats, rough: bool = False) -> tuple[Floats, Floats]:
        values, gradients = self._field.expand(means, rough)
        values = np.minimum(values / self._unit, 1e9)  # Signed weights can leave T infinite.
        divisors, slopes = self.divisor(means)
        gradients = gradients * divisors[:, None] + (self._unit * values[:, None]) * slopes
        return values * divisors, self._as_field(gradients)

    def featured(self, means: Floats) -> tuple[Floats, Floats]:
        sums, scatter = means @ self.features.T, self._gained_leverage
        gradients = (2 * sums) @ self.features
        if self.law.exclusive:
            by_row = means.reshape(len(means), self.law.rows, -1)
            own = np.einsum("ghu,nhu->ngu", self._overlaps, by_row).reshape(means.shape)
            scatter = scatter - own
            gradients -= own
        gradients += scatter
        return np.vecdot(sums, sums) + np.vecdot(scatter, means), gradients

    def starts(self, count: int) -> tuple[Floats, Floats]:
        """Towards the observed split, along the features, and around events that stand out or they miss."""
        law, features = self.law, self.features
        mixes = list(np.random.default_rng(0).standard_normal((count // 2, len(features)), np.float32))
        rest = features[:, np.argsort(-self._leverage)[:_OUTLYING]]
        for _ in range(count):
            # The event furthest out, in the directions that no earlier one has taken.
            outermost = rest[:, np.einsum("ij,ij->j", rest, rest).argmax()]
            mixes.append(outermost / (np.linalg.norm(outermost) + TINY))
            rest = rest - np.outer(mixes[-1], mixes[-1] @ rest)
        weight = [law.in_group(0, self._form.weights)] if self.divided else []
        smooth = np.vstack([features[:3], np.array(mixes) @ features, *weight], dtype=np.float32)
        observed, local = self.whole(law.observed[None], rough=True)[1], self._missed_pulls(count)
        return np.vstack([observed, self.slope, smooth, -smooth]), np.vstack([local, -local])

    def _as_field(self, gradients: Floats) -> Floats:
        return self.law.centred(self.law.null_mean, (gradients / self._unit).astype(np.float32))

    def _missed_pulls(self, count: int) -> Floats:
        """The pull of the events that the features describe worst, no two of them neighbours."""
        sites = np.argsort(-self._missed)[: _CANDIDATES * count]
        spikes = (np.arange(self.law.sites) == sites[:, None]).astype(np.float32)
        rows = self.law.centred(self.law.null_mean, self._field.curve(spikes))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + TINY
        likeness, chosen = rows @ rows.T, [0]
        for row in range(1, len(rows)):
            if len(chosen) < count and likeness[row, chosen].max() < _ALIKE:
                chosen.append(row)
        return rows[chosen]
