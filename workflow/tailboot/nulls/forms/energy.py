"""The null distribution of T, under permutation or bootstrap."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tailboot.arrays import Array, Floats, Ints
from tailboot.kernels.gram import DenseGram, FactoredGram, Gram, leading_modes
from tailboot.nulls.forms.batches import draw_terms, statistic_of_terms, terms_of_counts
from tailboot.nulls.forms.form import Form, count_points
from tailboot.nulls.forms.group_tracking import GroupTracker, walk_short
from tailboot.nulls.forms.stratified import mean_counts, modes_within_strata
from tailboot.nulls.forms.tracking import Tracker, walk_dense, walk_factored
from tailboot.resampling.scheme import Scheme
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.streams import Stream

_UNCACHED = 500  # Points, from which a chain mostly waits for the rows of K.
_MOST_ADDED = 2**16  # Short integers whose sum surely fits 32 bits.


@dataclass(frozen=True)
class EnergyNull:
    scheme: Scheme
    form: Form
    grams: Sequence[Gram]  # One for each block of the form.
    # The grams' rows as [kernel, point, column], for chains. None where K is not held in memory.
    rows: Array | None
    tolerance: float
    single: bool = False  # Draw batches in single precision, which is twice as fast but blurs ties.
    unit: float = 0.0  # Of the `rows`, if they are rounded to whole numbers.

    @property
    def points(self) -> int:
        return int(self.form.linear.shape[2])

    @property
    def dense(self) -> bool:
        return not isinstance(self.grams[0], FactoredGram)

    @property
    def walks(self) -> bool:
        """Whether a chain can run."""
        return self.rows is not None

    @property
    def chain_rows(self) -> Floats:
        assert self.rows is not None
        return self.rows

    @cached_property
    def widths(self) -> Ints:
        """The numbers in a row, for each block."""
        return np.array(
            [gram.single.shape[1] if isinstance(gram, FactoredGram) else self.points for gram in self.grams]
        )

    @property
    def largest_move(self) -> int:
        return 2 if self.dense else 4

    @property
    def batch(self) -> int:
        return int(np.clip(8_000_000 // (self.points * len(self.grams)), 16, 256))

    @property
    def brief_steps(self) -> int:
        return 100_000_000 // (200 + int(self.widths.sum()))

    @property
    def walk(self) -> Callable[..., Any]:
        return walk_factored if not self.dense else walk_short if self.unit else walk_dense

    @cached_property
    def rounding(self) -> float:
        """The standard deviation of what `rounded` adds to T. Infinite where that is of no use."""
        gram, form = self.grams[0], self.form
        if not (isinstance(gram, DenseGram) and gram.room_for_single and self.points >= _UNCACHED):
            return math.inf
        if len(form.constant) > 1 or self.scheme.sizes.max() > _MOST_ADDED:
            return math.inf
        squares = np.square(form.mix @ count_points(self.scheme, self.scheme.pool, self.points)).sum(axis=1)
        return float(np.linalg.norm(form.coefficient[0] * squares)) * gram.short_unit / math.sqrt(3)

    def rounded(self) -> Self:
        """Its chains read K as short integers: a quarter of the bytes, and sums that cannot drift."""
        gram = self.grams[0]
        assert isinstance(gram, DenseGram)
        return replace(self, rows=gram.in_short_units()[None], unit=gram.short_unit)

    def new_tracker(self) -> Any:
        rows = self.chain_rows
        if self.unit:
            return GroupTracker.of(self.form, self.scheme.group, rows[0], self.unit)
        field, shift = np.zeros((2, len(self.grams), rows.shape[2]))
        # The padding keeps different threads' terms off one cache line.
        terms, trial_terms = np.zeros((2, len(self.form.constant) + 32))[:, 16:-16]
        return Tracker(self.form, self.scheme.group, rows, self.widths, field, shift, terms, trial_terms)

    def draw(self, count: int, stream: Stream) -> Floats:
        batches = draw_terms(
            self.scheme, self.form, self.grams, count, self.batch, stream.state(), self.single
        )
        return np.concatenate([statistic_of_terms(self.form, terms) for terms in batches])

    def statistic(self, order: Ints) -> float:
        return float(self.evaluate(count_points(self.scheme, order, self.points)[None])[0])

    def extreme_orders(self) -> list[Ints]:
        """Splits along the leading eigenfunctions, and around the points where those are most extreme."""
        directions, sizes = self._directions(), np.bincount(self.scheme.group)
        mirrored = (sizes[0::2] == sizes[1::2]).all() and not self.scheme.stratified
        signs = (1,) if mirrored else (1, -1)
        # Background counts negatively, so it is sorted the other way.
        sense = 1.0 - 2 * (self.scheme.group // 2)
        keys = [sign * sense * direction for direction in directions for sign in signs]
        orders = [self.scheme.sorted_order(key) for key in keys]
        return orders + self.scheme.beyond(orders[:: len(signs) + 1])

    def enumeration_cost(self) -> float:
        per_state = 60 + 25 * self.points + 0.1 * self.points * int(self.widths.sum())
        return self.scheme.count_states(self.points) * per_state

    def enumerate(self) -> Iterator[tuple[Floats, Floats]]:
        batch = max(256, 100_000 // self.points)
        for counts, log_p in self.scheme.enumerate_counts(self.points, batch):
            yield self.evaluate(counts), log_p

    def evaluate(self, counts: Floats) -> Floats:
        return statistic_of_terms(self.form, terms_of_counts(self.form, self.grams, counts))

    def _directions(self) -> list[Floats]:
        """Values for the slots' observed events."""
        events = np.resize(self.scheme.pool, len(self.scheme.group))
        copies = np.bincount(self.scheme.pool, minlength=self.points).astype(float)
        directions: list[Floats] = []
        blocks = np.unique(self.form.kernel, return_index=True)[1]
        for block in blocks:
            gram, count = self.grams[block], max(2, 6 // len(blocks))
            if self.scheme.stratified:
                modes = modes_within_strata(self.scheme, gram, count)
                peaks = np.unique(events[np.abs(modes).argmax(axis=1)])
                # Batches that differ give the form a slope at the null's mean.
                mean = self.form.mix[block] @ mean_counts(self.scheme, self.points)
                directions.append(gram.apply(mean[None])[0, events])
            else:
                by_point = leading_modes(gram, copies, count)[1]
                modes, peaks = by_point[:, events], np.unique(np.abs(by_point).argmax(axis=1))
            near = gram.apply((np.arange(self.points) == peaks[:, None]).astype(float))
            directions += [*modes, *near[:, events]]
        if self.form.weighted:
            directions.append(self.form.linear[-4, 0][events])
        return directions
