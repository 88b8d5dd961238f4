"""The `SampledForm` of a kernel test: its statistic over a law's sites, for resamples and for their means."""

import math

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.kernels.pieces import cut
from tailboot.nulls.forms.batches import statistic_of_terms
from tailboot.nulls.forms.energy import EnergyNull
from tailboot.nulls.forms.form import kernel_statistic
from tailboot.nulls.forms.groups import GroupsNull
from tailboot.nulls.forms.subsets import SubsetNull
from tailboot.nulls.landscapes.labels.landscape import KernelLandscape
from tailboot.nulls.landscapes.labels.meanfield import MeanField
from tailboot.nulls.landscapes.weighted import EventWeights
from tailboot.resampling.tilts.law import Resamples
from tailboot.resampling.tilts.splits import Splits
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers

_LARGE = 1000  # Points that repay single precision, and sites that repay threads.
_SPARSE = 0.12  # Resamples that fill less of the sites are quickest summed entry by entry.
_MANY_POINTS = 5000  # Beyond these, a streamed pool's ties cannot repay a pass over its kernel.


class SiteForm:
    """Each term is constant + linear·z + Σ coefficient·yKy, where y sums amplitude·z over a point's sites."""

    unsteered = 0.0

    def __init__(self, null: EnergyNull, workers: Workers) -> None:
        self.law = law = null.scheme.law(null.points)
        # Threads that mostly run Python only get in each other's way.
        self.null, self.workers = null, workers if law.sites > _LARGE else workers.alone()
        form, row = null.form, int(null.widths.sum())
        self.amplitude = np.array(
            [law.at_sites(np.broadcast_to(m[:, None], law.base.shape)) for m in form.mix]
        )
        self.weights = form.linear[-4, 0] if form.weighted else np.ones(null.points)
        self.weighting = EventWeights(law, self.weights) if form.weighted else None
        self.about_zero = self._about(np.zeros(law.sites))
        # Several groups in a large pool are quickest summed as their plain draws are.
        many = len(null.scheme.sizes) > 2 and null.points >= _LARGE
        self._several = null if many and isinstance(null, GroupsNull) else None
        self._sparse = law.totals.sum() < _SPARSE * law.sites
        # Costs come from rough counts of operations, so that no clock decides a result.
        self.step_seconds = (80 + 0.4 * row) * 1e-9 if null.walks else math.inf
        filled = min(1.0, 4 * law.totals.sum() / law.sites)
        work = null.points * (10 + 0.04 * filled * row) / 12
        if isinstance(null, SubsetNull):
            work = null.band.size**2
        elif self._several:
            work = self._several.costs.draw / 12
        self.sum_cost = float(work / law.sites)

    def landscapes(self) -> list[KernelLandscape]:
        return [KernelLandscape(MeanField(self, kernel)) for kernel in range(self.null.form.kernel[-1] + 1)]

    def first_look(self, count: int, threshold: float, stream: Stream) -> Floats:
        # Under no field, steering leaves weights near one.
        untilted = self.law.tilt(np.zeros((1, self.law.sites), np.float32))
        resamples, log_ratio = self.law.draw(untilted, count, stream.generator())
        return self.statistic(resamples[np.isfinite(log_ratio)], threshold)

    def reachable(self, threshold: float) -> float:
        if self.null.rows is None and self.null.points >= _MANY_POINTS:
            return threshold
        observed = float(self.statistic(self.law.observed[None], threshold)[0])
        lowered = observed - self.null.tolerance
        return lowered if 0 < threshold - lowered < 1e-7 * abs(observed) else threshold

    def statistic(self, resamples: Resamples, threshold: float | None = None) -> Floats:
        """Large sums are made in single precision, and again in double if they come near the `threshold`."""
        single = self.null.points >= _LARGE and not (self._sparse or self._several)
        values = self._in_batches(resamples, single)
        if single and threshold is not None:
            # The tolerance of ties is about 10⁻¹¹ of K, and T's spread is about K over the sample's size.
            rounding = self.null.tolerance * (1 + 1e7 / np.bincount(self.law.scheme.group).min())
            near = np.abs(values - threshold) < rounding
            values[near] = self._in_batches(resamples[near], False)
        return values

    def _in_batches(self, resamples: Resamples, single: bool) -> Floats:
        null = self.null

        def batch(rows: slice) -> Floats:
            self.workers.check()
            if isinstance(null, SubsetNull) and isinstance(self.law, Splits):
                return null.of_points(self.law.members(resamples[rows], null.band.group))
            if self._several:
                return self._several.of_orders(np.array([self.law.order_of(own) for own in resamples[rows]]))
            terms = (
                self._from_entries(resamples[rows]) if self._sparse else self._terms(resamples[rows], single)
            )
            return statistic_of_terms(null.form, terms)

        # Where products are quick, threads share out the batches. A streamed K is computed for each.
        own_way = isinstance(null, SubsetNull) or bool(self._several)
        quick = own_way or not null.dense
        room = 1_500_000 if quick else 12_000_000 if null.rows is None else 3_000_000
        size = null.batch if own_way else max(16, room // self.law.sites)
        values = (self.workers.map if quick else map)(batch, cut(len(resamples), size))
        return np.concatenate([np.empty(0), *values])

    def _terms(self, resamples: Resamples, single: bool) -> Floats:
        constant, linear = self._about_mean if single else self.about_zero
        z = (
            np.subtract(resamples, self.law.null_mean, dtype=np.float32)
            if single
            else resamples.astype(float)
        )
        # A few rows at a time in single precision, since the product first widens them to double.
        terms = np.concatenate([z[rows] @ linear.T for rows in cut(len(z), 4)]) if single else z @ linear.T
        for gram, amplitude, own in zip(
            self.null.grams, self.amplitude, self.null.form.coefficient.T, strict=True
        ):
            scale = np.abs(amplitude).max() + 1e-300
            y = self.law.by_point(z * (amplitude / scale).astype(z.dtype))
            terms += np.outer(gram.quadratic(y), own * scale**2)
        return np.asarray(terms + constant)

    def _from_entries(self, resamples: Resamples) -> Floats:
        """The same terms, from the few sites that are filled."""
        (count, sites), points, (constant, linear) = resamples.shape, self.null.points, self.about_zero
        row, site = np.divmod(np.flatnonzero(resamples != 0), sites)
        copies, cell = resamples[row, site], row * points + self.law.site_point[site]
        terms = np.column_stack([np.bincount(row, copies * own[site], count) for own in linear]) + constant
        for block, gram in enumerate(self.null.grams):
            y = np.bincount(cell, copies * self.amplitude[block, site], count * points).reshape(count, points)
            terms += np.outer(gram.quadratic(np.asarray(y, float)), self.null.form.coefficient[:, block])
        return np.asarray(terms)

    def _about(self, origin: Floats) -> tuple[Floats, Floats]:
        """The constant and linear parts of each term, when z is measured from this origin."""
        law, form = self.law, self.null.form
        linear = np.array([law.at_sites(table) for table in form.linear])
        constant = form.constant + (form.linear * law.base).sum(axis=(1, 2)) + linear @ origin
        for block, fixed in enumerate(form.mix @ law.base + law.by_point(self.amplitude * origin)):
            if fixed.any():
                pull, coefficient = self.null.grams[block].apply(fixed[None])[0], form.coefficient[:, block]
                constant += coefficient * (pull @ fixed)
                linear += np.outer(2 * coefficient, self.amplitude[block] * pull[law.site_point])
        return constant, linear

    @cached_property
    def _about_mean(self) -> tuple[Floats, Floats]:
        """About the null's mean nothing cancels, which single precision needs."""
        return self._about(self.law.null_mean.astype(float))

    def expand(self, kernel: int, blocks: Ints, z: Floats) -> tuple[Floats, Floats, Floats]:
        """One kernel's T at each z, its gradient, and its derivative by each block's yKy."""
        z, coefficient = z.astype(float), self.null.form.coefficient
        constant, linear = self.about_zero
        terms, pulls = z @ linear.T + constant, {}
        for block in blocks:
            y = self.law.by_point(z * self.amplitude[block])
            pulls[block] = self.null.grams[block].apply(y)
            terms += np.vecdot(y, pulls[block])[:, None] * coefficient[:, block]
        values, slopes = self._combined(kernel, terms)
        gradient, by_block = slopes @ linear, slopes @ coefficient
        for block, pull in pulls.items():
            by_site = pull.take(self.law.site_point, axis=1)
            gradient += by_site * self.amplitude[block] * (2 * by_block[:, [block]])
        return values, gradient, by_block

    def _combined(self, kernel: int, terms: Floats) -> tuple[Floats, Floats]:
        """T from its terms, and its derivative by each."""
        form, slopes = self.null.form, np.zeros_like(terms)
        values = np.array([kernel_statistic(form, row, kernel) for row in terms])
        if not form.weighted:
            slopes[:, kernel] = 1
            return values, slopes
        sums, pair_sums = terms[:, -4:-2], terms[:, 3 * kernel : 3 * kernel + 3]
        with np.errstate(divide="ignore", invalid="ignore"):
            pairs, product = sums**2 - terms[:, -2:], sums.prod(axis=1, keepdims=True)
            slopes[:, 3 * kernel : 3 * kernel + 3] = np.hstack([0.5 / pairs, -1 / product])
            slopes[:, -2:] = 0.5 * pair_sums[:, :2] / pairs**2
            slopes[:, -4:-2] = pair_sums[:, 2:] / (product * sums) - 2 * sums * slopes[:, -2:]
        slopes[np.isinf(values)] = 0
        return values, slopes
