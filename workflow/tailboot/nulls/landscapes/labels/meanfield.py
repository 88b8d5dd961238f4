"""One kernel's T over the means of tilted laws: its value, its gradient, and its curvature at the null."""

from typing import TYPE_CHECKING

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.kernels.band import BandGram
from tailboot.kernels.band_sketch import BandSketch
from tailboot.kernels.gram import DenseGram, FactoredGram, Gram
from tailboot.runtime.lazy import cached_property

if TYPE_CHECKING:
    from tailboot.nulls.landscapes.labels.form import SiteForm

_FEW_STRATA = 16  # For more, a product with the whole kernel for each costs more than their own blocks.
_LEADING = 0.02  # Of the largest block's curvature. Smaller ones hardly steer the draws.
_SHARED_OUT = 2_000_000  # Numbers in an array of changes.


class MeanField:
    def __init__(self, form: "SiteForm", kernel: int) -> None:
        self.form, self.law, self.kernel = form, form.law, kernel
        self._blocks = np.flatnonzero(form.null.form.kernel == kernel)
        self._gram = form.null.grams[self._blocks[0]]
        self._self_pairs = np.tile(self._centred_diagonal(), self.law.rows)
        centre, slope, by_block = self._expand(self.law.null_mean[None])
        self.centre, self.slope = float(centre[0]), slope[0]
        amplitudes = self._leading_amplitudes(by_block[0])
        self._by_site: BandSketch | None = None
        if isinstance(gram := self._gram, BandGram):
            size = gram.control.spread
            self._by_site = None if gram.control.is_held else gram.sketch_of(self.law.point)
        else:
            size = np.abs(gram.rows[:16] if isinstance(gram, DenseGram) else gram.sketch.diagonal).max()
        # `curve` is divided by this, which keeps it within single precision's range.
        self.scale = float(max(np.abs(amplitudes).max(initial=0) ** 2 * size, 1e-290))
        self._amplitudes = np.asarray(amplitudes / np.sqrt(self.scale), np.float32)

    def expand(self, means: Floats, rough: bool = False) -> tuple[Floats, Floats]:
        """The mean of T over independent sites with these means, and its gradient."""
        if self.form.weighting:
            return self._expand(means)[:2]
        changes = means - self.law.null_mean
        pulls = self.curve(changes, rough) * np.float64(self.scale)
        return self.centre + np.vecdot(changes, self.slope + pulls), self.slope + 2 * pulls

    @property
    def sketched(self) -> bool:
        return self._by_site is not None or self._gram.sketch is not self._gram

    def curve(self, changes: Floats, rough: bool = False) -> Floats:
        """Half of T's second derivative, applied to changes of z, over `scale`. If `rough`, by a sketch."""
        gram = self._by_site or (self._gram.sketch if rough else self._gram)
        if not isinstance(gram, FactoredGram | BandSketch) or changes.size < _SHARED_OUT:
            return self._curve(changes, gram)
        # A factor's products are quick, so threads share the passes around them too.
        parts = np.array_split(changes, min(2 * -(-len(changes) // 64), len(changes)))
        return np.concatenate(list(self.form.workers.map(lambda part: self._curve(part, gram), parts)))

    def _curve(self, changes: Floats, gram: Gram | BandSketch) -> Floats:
        law, form, result, pairs = self.law, self.form, np.zeros_like(changes), self._self_pairs
        if isinstance(gram, BandSketch):
            return sum((gram.pulls(changes * own) * own for own in self._amplitudes), result)
        if gram is not self._gram:  # It lacks part of each event's pairing with itself.
            pairs = np.maximum(pairs - (self._gram.diagonal - gram.diagonal)[law.site_point], 0)
        if law.exclusive and law.rows > 1:  # A group's sites share one amplitude, so the groups mix at once.
            mix = self._amplitudes[:, :: len(law.point)].copy()
            amounts = (mix @ changes.reshape(len(changes), law.rows, -1)).reshape(-1, len(law.point))
            pull = gram.apply(law.by_point(amounts)).astype(np.float32, copy=False).take(law.point, axis=1)
            pull -= amounts * pairs[: len(law.point)].astype(np.float32)
            return np.reshape(mix.T @ pull.reshape(len(changes), len(mix), len(law.point)), changes.shape)
        for amplitude in self._amplitudes:
            amounts = changes * amplitude
            y = law.by_point(amounts)
            if form.weighting:  # Each sample is divided by its own total weight.
                y -= np.outer(y @ form.weights, self._evenly).astype(np.float32)
            pull = gram.apply(y)
            if form.weighting:
                pull -= np.outer(pull @ self._evenly, form.weights).astype(pull.dtype)
            pull = pull.astype(np.float32, copy=False).take(law.site_point, axis=1)
            if law.exclusive:
                pull -= amounts * pairs.astype(np.float32)
            result += pull * amplitude
        return result

    def _expand(self, means: Floats) -> tuple[Floats, Floats, Floats]:
        """T at the mean, plus what the scatter of each unit adds through its pairing with itself."""
        values, gradient, by_block = self.form.expand(self.kernel, self._blocks, means)
        for block in self._blocks:
            amplitude, factor = self.form.amplitude[block], by_block[:, [block]]
            slope = np.broadcast_to(amplitude**2 * self._self_pairs, means.shape)
            if self.law.exclusive:
                own = self.law.unit_sums(means * amplitude) * (amplitude * self._self_pairs)
                slope = slope - own
                gradient -= factor * own
            values += factor[:, 0] * np.vecdot(slope, means)
            gradient += factor * slope
        return values, gradient, by_block

    @cached_property
    def _copies(self) -> Floats:
        """The events that each unit stands for."""
        by_unit = self.law.null_mean.reshape(self.law.rows, -1).sum(axis=0, dtype=float)
        return np.ones(len(by_unit)) if self.law.exclusive else by_unit

    @cached_property
    def _evenly(self) -> Floats:
        """Counts spread over the whole pool, with a total weight of one."""
        counts = np.bincount(self.law.point, self._copies, self.form.null.points)
        return np.asarray(counts / (counts @ self.form.weights))

    def _centred_diagonal(self) -> Floats:
        """K's diagonal at each unit, less the terms in one event alone, which its stratum cannot see."""
        law, weights, copies = self.law, self.form.weights[self.law.point], self._copies
        # U-centring (Székely and Rizzo 2014) leaves an event's pairing with itself out of the means.
        own, diagonal = float(law.exclusive), self._gram.diagonal[law.point]
        sums = self._stratum_sums() - own * diagonal
        size, weight, total = (
            np.repeat(np.add.reduceat(copies * values, law.strata[:-1]), np.diff(law.strata))
            for values in (1, weights, sums)
        )
        # The weights of a small stratum may cancel.
        mean_weight = np.maximum(np.abs(weight / size), 0.1 * np.abs(weights).mean())
        offset = sums - weights * total / (2 * mean_weight * np.maximum(size - own, 1))
        offset = np.where(size > 2 * own, offset / (mean_weight * np.maximum(size - 2 * own, 1)), sums / 2)
        return np.asarray(diagonal - 2 * weights * offset)

    def _stratum_sums(self) -> Floats:
        """The sum of K between each unit and those of its stratum."""
        if isinstance(self._gram, BandGram) and (known := self._gram.stratum_sums()) is not None:
            return known[self.law.point]
        strata = map(slice, self.law.strata[:-1], self.law.strata[1:])
        members = [(self.law.point[units], self._copies[units]) for units in strata]
        if len(members) > _FEW_STRATA:
            return np.concatenate([self._within(points, copies) for points, copies in members])
        sums = self._gram.apply(np.array([np.bincount(*own, self.form.null.points) for own in members]))
        return np.concatenate([row[points] for row, (points, _) in zip(sums, members, strict=True)])

    def _within(self, points: Ints, copies: Floats) -> Floats:
        gram = self._gram.sketch
        if not isinstance(gram, FactoredGram):
            return np.asarray(gram.block(points) @ copies)
        rows = gram.single[points].astype(float)
        lacking = self._gram.diagonal[points] - np.vecdot(rows, rows)
        return np.asarray(rows @ (copies @ rows) + copies * lacking)

    def _leading_amplitudes(self, by_block: Floats) -> Floats:
        """Mixtures of the blocks whose squares make up all of the curvature that matters."""
        blocks = self.form.amplitude[self._blocks]
        values, vectors = np.linalg.eigh((blocks * self.law.null_variance) @ blocks.T)
        vectors, roots = vectors[:, values > 1e-12 * values[-1]], np.sqrt(values[values > 1e-12 * values[-1]])
        sizes, mixes = np.linalg.eigh(((vectors * roots).T * by_block[self._blocks]) @ (vectors * roots))
        leading = sizes > _LEADING * sizes.max(initial=0)
        return np.asarray(((vectors / roots) @ mixes[:, leading] * np.sqrt(sizes[leading])).T @ blocks)
