"""Permutations of more than two groups. A site is an event in a group, and each group has a row.

A draw fills one group after another, each as a split of the events that are left.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailboot.arrays import Floats
from tailboot.resampling.tilts.bernoulli import Cells, draw_labels
from tailboot.resampling.tilts.law import Law, Tilt
from tailboot.runtime.streams import State

_ABSENT = np.float32(-1e4)  # The log-odds of a group in a stratum that has none of it.


@dataclass(frozen=True, eq=False)
class Partitions(Law):
    def tilt(self, fields: Floats) -> Tilt:
        shifts = np.tile(
            np.where(self.totals > 0, np.log(np.maximum(self.totals, 1)), _ABSENT), (len(fields), 1)
        )
        for _ in range(50):
            logits = self._by_group(fields + self.by_site(shifts.astype(np.float32)))
            peaks = logits.max(axis=1, keepdims=True)
            odds = np.exp(np.maximum(logits - peaks, np.float32(-60)))
            sums = odds.sum(axis=1, keepdims=True)
            means = (odds / sums).reshape(fields.shape)
            lack, variance = self.totals - self.cell_sums(means), self.cell_sums(means * (1 - means))
            if (np.abs(lack) < 0.01 + 0.01 * np.sqrt(variance)).all():
                break
            # Newton's step for each group alone, damped since the groups move together.
            shifts += np.clip(0.6 * lack / (variance + 0.01), -3, 3)
        log_m = (np.log(sums) + peaks).sum(axis=(1, 2), dtype=float) - shifts @ self.totals - self._entropy
        width = np.log((1 + 6.28 * self._null_variance) / (1 + 6.28 * variance)).sum(axis=1)
        return Tilt(fields, shifts, means, log_m + 0.5 * width * (self.rows - 1) / self.rows)

    def draw(self, tilt: Tilt, repeats: int, rng: State) -> tuple[Floats, Floats]:
        logits = self._by_group(tilt.fields + self.by_site(tilt.shifts.astype(np.float32)))
        later = np.logaddexp.accumulate(logits[:, :0:-1], axis=1)[:, ::-1]
        field = np.repeat(np.arange(len(logits)), repeats)[:, None]
        labels = np.zeros((len(field), *logits.shape[1:]), np.float32)
        draws, log_ratio = np.arange(len(field))[:, None], np.zeros(len(field))
        left, sizes = np.tile(np.arange(len(self.point)), (len(field), 1)), np.diff(self.strata)
        for group, totals in enumerate(self.totals.reshape(self.rows, -1)[:-1]):
            cells = Cells(np.r_[0, np.cumsum(sizes)], totals)
            odds = (logits[:, group] - later[:, group])[field, left]
            chosen, ratio = draw_labels(cells, odds, np.zeros((len(odds), len(sizes))), 1, rng)
            # A lost draw has no weight, but it must leave as many events as the others.
            chosen[np.isinf(ratio)] = np.arange(sizes.sum()) < np.repeat(cells.edges[:-1] + totals, sizes)
            labels[draws, group, left] = chosen
            left, sizes = left[chosen == 0].reshape(len(field), -1), sizes - totals
            log_ratio += ratio
        labels[draws, -1, left] = 1
        return labels.reshape(len(field), -1), log_ratio

    def centred(self, means: Floats, values: Floats) -> Floats:
        """Each event is in one group too. Alternating the two centrings is exact with no field."""
        for _ in range(3):
            grouped = self._by_group(super().centred(means, values))
            average = (self._by_group(means) * grouped).sum(axis=-2, keepdims=True)
            values = (grouped - average).reshape(*grouped.shape[:-2], -1)
        return values

    def _by_group(self, values: Floats) -> Floats:
        return values.reshape(*values.shape[:-1], self.rows, len(self.point))

    @cached_property
    def _entropy(self) -> float:
        return -float(self.totals @ np.log(np.maximum(self.totals, 1) / self.cell_sizes))

    @cached_property
    def _null_variance(self) -> Floats:
        return self.totals * (1 - self.totals / self.cell_sizes)
