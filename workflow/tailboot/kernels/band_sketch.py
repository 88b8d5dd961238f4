"""A rough stand-in for the matrix of a small group and a control that is too large for products with it."""

from dataclasses import dataclass

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.kernels.control import Control
from tailboot.kernels.factor import FactoredGram
from tailboot.kernels.streamed import kernel_sums
from tailboot.runtime.workers import Workers

_OWN_LANDMARKS, _OWN_FEATURES = 256, 16
_STANDING_OUT = 6  # Times the median eigenvalue. What unrelated events miss reaches three or four times that.
_FEW = 32  # In a group this small, the median eigenvalue may itself be one that matters.


@dataclass(frozen=True)
class BandSketch:
    """The tail of a group that lies apart is its own events, so their pairs are kept exact."""

    factor: FactoredGram  # The control's features, and a few for the ways in which the group differs.
    own: Ints  # The rows that are the group's,
    missed: Floats  # and what the factor lacks between two of those.

    @classmethod
    def of(
        cls, control: Control, group: Floats, offsets: Floats, events: Ints, workers: Workers
    ) -> "BandSketch":
        """With a row for each of `events`. Those and the `offsets` count the group's, then the control's."""

        def missed(chosen: Ints, features: Floats) -> Floats:
            centred = control.psi(group[chosen], group[chosen]) - offsets[chosen] - offsets[chosen, None]
            return np.asarray(centred - features @ features.T)

        n, shared = len(group), control.features(group)
        own, marks = np.flatnonzero(events < n), np.arange(0, n, 1 + (n - 1) // _OWN_LANDMARKS)
        factor = control.own_features.take(events - n, axis=0, mode="clip")
        factor[own] = shared[events[own]]
        values, vectors = np.linalg.eigh(missed(marks, shared[marks]))
        least = max(1e-4 * control.spread * len(marks), _STANDING_OUT * float(np.median(values)) * (n > _FEW))
        if len(kept := np.flatnonzero(values > least)[-_OWN_FEATURES:]):
            amounts = (vectors[:, kept] / np.sqrt(values[kept])).T
            targets = control.events.take(events - n, axis=0, mode="clip")
            targets[own] = group[events[own]]
            extra = kernel_sums(control.psi, group[marks], amounts, targets, workers).T
            extra -= np.outer(offsets[events], amounts.sum(axis=1)) + amounts @ offsets[marks]
            extra -= factor @ (amounts @ shared[marks]).T.astype(np.float32)
            factor = np.hstack([factor, extra], dtype=np.float32)
        lacking = missed(events[own], factor[own]).astype(np.float32)
        np.fill_diagonal(lacking, 0)
        return cls(FactoredGram(factor, workers), own, lacking)

    def pulls(self, amounts: Floats) -> Floats:
        """yK for each row y, without K's diagonal."""
        pulls = self.factor.apply(amounts) - amounts * self.factor.diagonal.astype(np.float32)
        pulls[:, self.own] += amounts[:, self.own] @ self.missed
        return pulls
