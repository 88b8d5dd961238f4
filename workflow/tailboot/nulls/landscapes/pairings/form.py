"""The `SampledForm` of a pairing's statistic. Classes aim the draws, and the pairing itself is judged."""

import numpy as np

from tailboot.arrays import Floats
from tailboot.kernels.pieces import cut
from tailboot.nulls.landscapes.pairings.landscape import PairingLandscape
from tailboot.nulls.landscapes.weighted import EventWeights
from tailboot.nulls.pairings.null import PairingNull
from tailboot.resampling.null import draw_many
from tailboot.resampling.tilts.law import Resamples
from tailboot.resampling.tilts.tables import Tables
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers

_LARGE = 200  # Rows that repay threads.


class PairingForm:
    weighting: EventWeights | None = None

    def __init__(self, null: PairingNull, threshold: float, workers: Workers) -> None:
        self.null, self._threshold = null, threshold
        self.workers, self.step_seconds = (
            workers if null.size > _LARGE else workers.alone(),
            null.step_seconds,
        )
        self.sum_cost = (10 + 0.08 * null.row) / 40

    @cached_property
    def _landscape(self) -> PairingLandscape:
        return PairingLandscape(self.null, self._threshold, self.workers)

    @property
    def law(self) -> Tables:
        return self._landscape.law

    @property
    def unsteered(self) -> float:
        return self._landscape.unsteered

    def landscapes(self) -> list[PairingLandscape]:
        return [self._landscape]

    def first_look(self, count: int, threshold: float, stream: Stream) -> Floats:
        return draw_many(self.null, count, stream, self.workers)

    def reachable(self, threshold: float) -> float:
        return threshold

    def statistic(self, resamples: Resamples, threshold: float | None = None) -> Floats:
        def batch(rows: slice) -> Floats:
            self.workers.check()
            return self.null.evaluate_quickly(self.law.order_of(resamples[rows]), threshold)

        return np.concatenate([np.empty(0), *self.workers.map(batch, cut(len(resamples), self.null.batch))])
