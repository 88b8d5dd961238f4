"""Two samples under an energy test: their kernel matrices, their null and the value that they show."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from tailboot.events.coefficients import pair_coefficients
from tailboot.events.pool import Pool
from tailboot.kernels.functions import Kernel
from tailboot.kernels.gram import Gram
from tailboot.kernels.matrices import Matrices, Storage
from tailboot.nulls.energy import EnergyNull
from tailboot.nulls.factored import trim_blocks
from tailboot.nulls.form import SEPARATE_SUMS, build_form, scan_score
from tailboot.nulls.scan import with_scan
from tailboot.nulls.spectrum import Survey, survey
from tailboot.nulls.stratified import within_share
from tailboot.nulls.ties import Ties, energy_slack
from tailboot.resampling.scheme import REDRAW, SCHEMES, Scheme
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers


@dataclass(frozen=True)
class Comparison:
    """Nothing is computed until it is asked for, since each estimator needs only some of it."""

    two_samples: ClassVar[bool] = True

    pool: Pool
    kernels: Sequence[Kernel]
    null_name: str
    memory: float  # Bytes for K or its factor.
    stream: Stream
    workers: Workers
    few_draws: bool = False  # Whether only a few thousand resamples are expected.
    _threshold: list[float] = field(default_factory=list, init=False)  # Empty until it is first asked for.

    @property
    def scans(self) -> bool:
        return len(self.kernels) > 1

    @cached_property
    def scheme(self) -> Scheme:
        return SCHEMES[self.null_name](self.pool.events, self.pool.strata, self.pool.batches)

    @cached_property
    def within_share(self) -> float:
        if self.pool.batches is None:
            return 1.0
        return min(within_share(self.scheme, self.pool.points, kernel) for kernel in self.kernels)

    @cached_property
    def matrices(self) -> Matrices:
        redraws = self.scheme.kind == REDRAW
        return Matrices(
            self.pool,
            self.kernels,
            redraws,
            self.memory,
            self.stream,
            self.workers,
            self.within_share,
            self.few_draws,
        )

    @cached_property
    def survey(self) -> Survey:
        return survey(self.pool, self.matrices.bases[0], self.workers)

    @property
    def label_sizes(self) -> list[tuple[int, ...]]:
        """For each of the survey's profiles, how many events get either label."""
        return self.pool.strata

    @cached_property
    def null(self) -> EnergyNull:
        pool, matrices, held = self.pool, self.matrices, self.matrices.held
        plain = pool.weights is None
        pairs = pair_coefficients(pool.sizes, pool.null_yields)[None] if plain else SEPARATE_SUMS

        def under(grams: list[Gram]) -> EnergyNull:
            form = build_form(self.scheme, grams, pairs, pool.weights)
            return EnergyNull(
                self.scheme, form, [grams[kernel] for kernel in form.kernel], held.rows, held.tolerance
            )

        null = under(held.grams)
        if self.scans:
            streamed = matrices.storage is Storage.STREAMED
            return with_scan(null, under([gram.sketch for gram in held.grams]) if streamed else None)
        simple = plain and pool.yields is None and pool.batches is None
        if matrices.storage is Storage.FACTORED and simple and matrices.redraws:
            return trim_blocks(null, matrices.bases[0])
        return null

    @cached_property
    def scores(self) -> list[float]:
        """Each kernel's observed value, on the null's axis. The largest is tested."""
        statistics = self.matrices.held_statistics
        if not self.scans:
            return statistics
        return [scan_score(t, *scales) for t, scales in zip(statistics, self.null.form.scan, strict=True)]

    @cached_property
    def ties(self) -> Ties:
        best = int(np.argmax(self.scores))
        slack = energy_slack(self.pool, self.kernels[best], self.workers)
        if self.scans and slack:
            lower = self.matrices.held_statistics[best] - slack
            slack = self.scores[best] - scan_score(lower, *self.null.form.scan[best])
        return Ties.with_slack(self.null.tolerance, slack)

    @property
    def threshold(self) -> float:
        if not self.is_built:
            self._threshold.append(max(self.scores) - self.ties.tolerance)
        return self._threshold[0]

    @property
    def is_built(self) -> bool:
        """Whether resamples can be drawn and judged with no more set-up."""
        return bool(self._threshold)
