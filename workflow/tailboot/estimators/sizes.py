"""What the estimators' costs and limits depend on."""

from typing import NamedTuple

from tailboot.estimators.interface import Question
from tailboot.kernels.matrices import STREAMED_LIMIT, Storage
from tailboot.nulls.comparisons.adjusted import Adjusted
from tailboot.nulls.comparisons.groups import SeveralGroups
from tailboot.nulls.comparisons.two_samples import TwoSamples
from tailboot.nulls.forms.group_costs import GroupCosts
from tailboot.nulls.forms.groups import STREAMED_BATCH
from tailboot.nulls.pairings.null import PairingNull

_PSI = 3  # Nanoseconds for each entry of a streamed matrix, of which half are computed.


class Sizes(NamedTuple):
    events: int
    points: int
    row: int  # The numbers that describe one point, over all the blocks of T's form.
    streamed: bool  # Whether the matrix cannot be held.
    subset: int = 0  # The small sample's events, if a resample costs only their pairs.
    several: GroupCosts | None = None  # If there are more than two groups. `row` is then that of one.

    @property
    def groups(self) -> int:
        return self.several.groups if self.several else 2

    @property
    def draw_seconds(self) -> float:
        """Of a plain draw, on one core."""
        if self.subset:
            return (20 + 1.5 * self.subset) * self.subset * 1e-9
        if self.several:
            return (self.several.draw + self.streamed * _PSI * self.points**2 / STREAMED_BATCH) * 1e-9
        return (10 * self.events + 0.12 * self.points * self.row) * 1e-9 * (1 + self.streamed)

    @property
    def step_seconds(self) -> float:
        """Of a chain."""
        return (self.several.step if self.several else 80 + 1.2 * self.row) * 1e-9

    @classmethod
    def of(cls, question: Question) -> "Sizes":
        """Without building a comparison's matrices, which may never be needed."""
        comparison = question.comparison
        if comparison is None:
            events = len((null := question.subject.null).scheme.group)
            return cls(events, events, null.row if isinstance(null, PairingNull) else 1, False)
        pool, matrices = comparison.pool, comparison.matrices
        if matrices.band and matrices.storage is Storage.BAND:
            return cls(
                len(pool.events), len(pool.points), len(pool.points), not matrices.fits, matrices.band.size
            )
        width = len(matrices.bases[0].centre) if matrices.storage is Storage.FACTORED else len(pool.points)
        sizes = cls(len(pool.events), len(pool.points), width, matrices.storage is Storage.STREAMED)
        if isinstance(comparison, SeveralGroups) and len(pool.sizes) > 2:
            coupled = isinstance(comparison, Adjusted) or not comparison.scheme.conserves_events
            paired = sum(size**2 for size in pool.sizes) / len(pool.events) ** 2
            rank = width if matrices.storage is Storage.FACTORED else None
            return sizes._replace(several=GroupCosts(*sizes[:2], rank, len(pool.sizes), paired, coupled))
        return sizes._replace(row=width * len(pool.families) * (2 if matrices.self_pairs else 1))


def memory_refusal(question: Question, streams: bool) -> str | None:
    """For an estimator that resamples. One that `streams` can do without holding the matrix."""
    comparison, sizes = question.comparison, Sizes.of(question)
    streamable = sizes.points <= STREAMED_LIMIT or sizes.subset > 0
    if comparison is None or not sizes.streamed or (streams and streamable):
        return None
    advice = "scan fewer values of delta" if comparison.scans else 'use method="spectral"'
    advice = 'use method="tilted"' if streamable else advice
    if comparison.pool.strata is not None or not isinstance(comparison, TwoSamples):
        advice = "use fewer events or a wide Gaussian kernel,"
    return (
        f"resampling {sizes.points:,} distinct events needs the kernel matrix or an accurate factor of it, "
        f"and neither fits in {comparison.memory / 2**30:g} GiB; {advice} or raise memory_gib"
    )
