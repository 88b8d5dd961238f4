"""Parts of the tail that event weights make, and that no mean field sees.

T divides by each sample's total weight, so it jumps when a sample loses the last of its heavy events, and it
is wild where signed weights cancel.
"""

import math
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats
from tailboot.resampling.tilts.labels import LabelLaw
from tailboot.resampling.tilts.law import Tilt

_STRENGTHS = np.geomspace(0.5, 200, 40, dtype=np.float32)  # In sigmas: from the bulk to saturation.
_CANCELLED = 1.5  # A total weight within so many of its own errors of zero leaves T wild.


class EventWeights(NamedTuple):
    law: LabelLaw
    values: Floats  # [point]

    def effective_events(self) -> float:
        """Kish's, of the smaller sample in a typical resample."""
        sizes, smaller = np.abs(self.values[self.law.scheme.pool]), np.bincount(self.law.scheme.group).min()
        return float(sizes.sum() ** 2 / (sizes @ sizes) * smaller / len(sizes))

    def log_cancelling_mass(self) -> float:
        """Roughly ln of the chance that signed weights leave a sample almost no total."""
        law, best = self.law, -math.inf
        for group in range(2 if self.values.min() < 0 else 0):
            tilt, rates = self._ladder(group, -self.values)
            totals, squares = (
                tilt.means @ law.in_group(group, values) + law.base[group] @ values
                for values in (self.values, self.values**2)
            )
            if len(wild := np.flatnonzero(totals <= _CANCELLED * np.sqrt(squares))):
                best = max(best, -float(rates[max(wild[0] - 1, 0)]))
        return best

    def probes(self, depth: float) -> Tilt:
        """Tilts that starve a sample of heavy events or crowd it, from half this depth to just beyond it."""
        wanted, tilts = np.r_[0.5 * depth, 0.75 * depth, depth + np.array([-1, 1, 3])], []
        # Under permutation, what one sample loses the other gains.
        for group in range(1 if self.law.exclusive else 2):
            for sign in (-1, 1):
                tilt, rates = self._ladder(group, sign * np.abs(self.values))
                tilts.append(tilt.take(np.unique(np.abs(rates[:, None] - wanted).argmin(axis=0))))
        return Tilt(*map(np.concatenate, zip(*tilts, strict=True)))

    def _ladder(self, group: int, values: Floats) -> tuple[Tilt, Floats]:
        """Ever stronger tilts towards a large sum of these values in a group, and −ln of each's chance."""
        field = self.law.centred(self.law.null_mean, self.law.in_group(group, values).astype(np.float32))
        tilt = self.law.tilt(_STRENGTHS[:, None] * field / np.float32(self.law.size(field)))
        return tilt, np.vecdot(tilt.fields, tilt.means) - tilt.log_m
