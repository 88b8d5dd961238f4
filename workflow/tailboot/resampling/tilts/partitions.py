"""Permutations of more than two groups. A site is an event in a group, and each group has a row.

A draw fills one group after another, each as a split of the events that are left.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from tailboot.arrays import Floats, Ints
from tailboot.resampling.tilts.bernoulli import FixedTotals, draw_labels
from tailboot.resampling.tilts.labels import Relabelling
from tailboot.resampling.tilts.law import Resamples, Tilt
from tailboot.runtime.jit import compiled
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.single import Single, decay

_ABSENT = np.float32(-1e4)  # The log-odds of a group in a stratum that has none of it.
_IMAGES = 24  # Every order of up to four groups.
# Sinkhorn's steps, which settle a weak field, and then Newton's for a strong one.
_SCALINGS, _MOST_STEPS = 3, 50
_DAMPING = 0.6  # Of Newton's step for each group alone, since the groups move together.


@dataclass(frozen=True, eq=False)
class Partitions(Relabelling):
    def tilt(self, fields: Floats) -> Tilt:
        logs = np.where(self.totals > 0, np.log(np.maximum(self.totals, 1)), _ABSENT)
        shifts, means = np.tile(logs, (len(fields), 1)), np.empty_like(fields, order="C")
        variance, log_sums = np.empty_like(shifts), np.empty((len(fields), len(self.strata) - 1))
        work = np.empty(len(self.point), Single), np.empty(len(self.point), Single), np.empty(self.rows)
        _balance(
            self.strata, self.totals, np.ascontiguousarray(fields), *work, shifts, means, variance, log_sums
        )

        def by_stratum(cells: Floats) -> Floats:
            return np.asarray(cells.reshape(*cells.shape[:-1], self.rows, -1).sum(axis=-2))

        sizes, shares = np.diff(self.strata), self.totals / self.cell_sizes
        entropy = -by_stratum(self.totals * (logs - np.log(self.cell_sizes)))
        saddles = log_sums - by_stratum(shifts * self.totals) - entropy
        # The saddle point's width, scaled to be exact both with no field and with an overwhelming one.
        narrowing = 1 - by_stratum(np.log1p(6.28 * variance)) / by_stratum(
            np.log1p(6.28 * self.totals * (1 - shares))
        )
        log_ways, loss = gammaln(sizes + 1) - by_stratum(gammaln(self.totals + 1)), 1 - 1 / sizes
        log_m = (saddles * loss + narrowing * (entropy * loss - log_ways)).sum(axis=1)
        return Tilt(fields, logs + (shifts - logs) * (1 - 1 / self.cell_sizes), means, log_m)

    def resample_of(self, order: Ints) -> Floats:
        return np.asarray(self._groups_in(order) == np.arange(self.rows)[:, None], np.float32).ravel()

    def order_of(self, resample: Resamples) -> Ints:
        return self._order_with(self._by_group(resample).argmax(axis=0))

    def images(self, field: Floats, rng: np.random.Generator) -> Floats:
        every = math.factorial(self.rows) <= _IMAGES
        random = (rng.permutation(self.rows) for _ in range(_IMAGES))
        orders = np.array(list(itertools.permutations(range(self.rows)) if every else random))
        return np.reshape(self._by_group(field)[orders], (len(orders), -1))

    @property
    def moving(self) -> Ints:
        """A stratum's largest group is whatever the others leave."""
        totals = self.totals.reshape(self.rows, -1)
        return np.where(np.arange(self.rows)[:, None] == totals.argmax(axis=0), 0, totals).ravel()

    def variance(self, means: Floats) -> Floats:
        return means * self.gain

    def draw(self, tilt: Tilt, repeats: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        logits = self._by_group(tilt.fields + self.by_site(tilt.shifts.astype(np.float32)))
        later = np.logaddexp.accumulate(logits[:, :0:-1], axis=1)[:, ::-1]
        count, units = len(logits) * repeats, len(self.point)
        labels, log_ratio = np.zeros((count, self.sites), np.float32), np.zeros(count)
        # The events that are left, as places in the fields' flattened log-odds.
        starts = np.repeat(np.arange(len(logits)) * units, repeats)[:, None]
        left = starts + np.arange(units)
        for group, cells in enumerate(self._splits):
            odds, sizes, totals = logits[:, group] - later[:, group], cells.sizes, cells.totals
            chosen, ratio = draw_labels(cells, odds.take(left), np.zeros((count, len(sizes))), 1, rng)
            # A lost draw has no weight, but it must leave as many events as the others.
            chosen[np.isinf(ratio)] = np.arange(sizes.sum()) < np.repeat(cells.edges[:-1] + totals, sizes)
            taken = chosen != 0
            np.put_along_axis(
                labels, left[taken].reshape(count, -1) - starts + group * units, Single(1), axis=1
            )
            left, log_ratio = left[~taken].reshape(count, -1), log_ratio + ratio
        np.put_along_axis(labels, left - starts + self.sites - units, Single(1), axis=1)
        return labels, log_ratio

    @cached_property
    def _splits(self) -> list[FixedTotals]:
        """Of each group but the last from the events that the earlier ones leave."""
        totals = self.totals.reshape(self.rows, -1)
        sizes = np.cumsum(totals[::-1], axis=0)[::-1]
        return [FixedTotals(np.r_[0, np.cumsum(left)], own) for left, own in zip(sizes, totals, strict=True)][
            :-1
        ]

    def centred(self, means: Floats, values: Floats) -> Floats:
        """Each event is in one group too. Alternating the two centrings is exact with no field."""
        for _ in range(1 if means is self.null_mean else 3):
            grouped = self._by_group(super().centred(means, values))
            average = (self._by_group(means) * grouped).sum(axis=-2, keepdims=True)
            values = (grouped - average).reshape(*grouped.shape[:-2], -1)
        return values

    def _by_group(self, values: Floats) -> Floats:
        return values.reshape(*values.shape[:-1], self.rows, len(self.point))


@compiled
def _balance(
    strata: Ints,
    totals: Ints,
    fields: Floats,
    peaks: Floats,
    sums: Floats,
    changes: Floats,
    shifts: Floats,
    means: Floats,
    variances: Floats,
    log_sums: Floats,
) -> None:
    """Shift each group's log-odds until each stratum has its totals."""
    count, units = len(strata) - 1, len(peaks)
    for row in range(len(fields)):
        for stratum in range(count):
            first, end = np.uint64(strata[stratum]), np.uint64(strata[stratum + 1])
            gain, groups = Single(1 + 1 / (end - first - 1.0)), len(changes)
            for step in range(_MOST_STEPS + 1):
                for unit in range(first, end):
                    peaks[unit], sums[unit] = -np.inf, 0
                for group in range(groups):
                    field, shift = fields[row, group * units :], Single(shifts[row, group * count + stratum])
                    for unit in range(first, end):
                        logit = gain * field[unit] + shift
                        peaks[unit] = logit if logit > peaks[unit] else peaks[unit]
                for group in range(groups):
                    field, shift = fields[row, group * units :], Single(shifts[row, group * count + stratum])
                    mean = means[row, group * units :]
                    for unit in range(first, end):
                        mean[unit] = odds = decay(abs(peaks[unit] - (gain * field[unit] + shift)))
                        sums[unit] += odds
                settled = True
                for group in range(groups):
                    mean, cell = means[row, group * units :], group * count + stratum
                    total = variance = 0.0
                    for unit in range(first, end):
                        mean[unit] = share = mean[unit] / sums[unit]
                        total += share
                        variance += share * (Single(1) - share)
                    lack, variances[row, cell] = totals[cell] - total, variance
                    # The means' entropy errs by the lack times the shift, which saturation makes large.
                    moved = abs(shifts[row, cell] - math.log(totals[cell])) if totals[cell] else 0.0
                    settled &= abs(lack) * (1 + moved) < 0.01 + 0.01 * math.sqrt(variance)
                    change = _DAMPING * lack / (variance + 0.01)
                    change = math.log((totals[cell] + 1e-9) / (total + 1e-9)) if step < _SCALINGS else change
                    changes[group] = min(max(change, -3.0), 3.0)
                if settled or step == _MOST_STEPS:
                    break
                for group in range(groups):
                    shifts[row, group * count + stratum] += changes[group]
            log_sum, product = 0.0, 1.0
            for unit in range(first, end):  # A logarithm for many units at once.
                log_sum, product = log_sum + peaks[unit], product * sums[unit]
                if product > 1e250:
                    log_sum, product = log_sum + math.log(product), 1.0
            log_sums[row, stratum] = log_sum + math.log(product)
