"""The null distribution of T, under permutation or bootstrap."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.kernels.gram import DenseGram, FactoredGram, Gram, leading_modes
from tailboot.nulls.batches import draw_terms, statistic_of_terms, terms_of_counts
from tailboot.nulls.form import Form, count_points
from tailboot.nulls.tracking import Tracker, walk_dense, walk_factored
from tailboot.resampling.scheme import REDRAW, Scheme
from tailboot.resampling.states import count_states, enumerate_counts
from tailboot.runtime.streams import Stream


@dataclass(frozen=True)
class EnergyNull:
    scheme: Scheme
    form: Form
    grams: Sequence[Gram]  # One for each block of the form.
    # The grams' rows as [kernel, point, column], for chains. None where K is not held in memory.
    rows: Floats | None
    tolerance: float
    single: bool = False  # Draw batches in single precision, which is twice as fast but blurs ties.

    @property
    def points(self) -> int:
        return int(self.form.linear.shape[2])

    @property
    def dense(self) -> bool:
        return isinstance(self.grams[0], DenseGram)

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
        return walk_dense if self.dense else walk_factored

    def new_tracker(self) -> Tracker:
        rows = self.rows
        assert rows is not None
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
        copies = np.bincount(self.scheme.pool, minlength=self.points).astype(float)
        directions: list[Floats] = []
        grams = [self.grams[block] for block in np.unique(self.form.kernel, return_index=True)[1]]
        for gram in grams:
            modes = leading_modes(gram, copies, max(2, 6 // len(grams)))[1]
            peaks = np.unique(np.abs(modes).argmax(axis=1))
            directions += [*modes, *gram.apply((np.arange(self.points) == peaks[:, None]).astype(float))]
        if self.form.weighted:
            directions.append(self.form.linear[-4, 0])
        sizes = np.bincount(self.scheme.group)
        signs = (1,) if (sizes[0::2] == sizes[1::2]).all() else (1, -1)  # Equal sizes mirror each other.
        orders = [self._sorted_by(sign * direction) for direction in directions for sign in signs]
        if self.scheme.kind == REDRAW:
            orders += [self._collapsed(order) for order in orders[:: len(signs) + 1]]
        return orders

    def enumeration_cost(self) -> float:
        per_state = 60 + 25 * self.points + 0.1 * self.points * int(self.widths.sum())
        return count_states(self.scheme, self.points) * per_state

    def enumerate(self) -> Iterator[tuple[Floats, Floats]]:
        batch = max(256, 100_000 // self.points)
        for counts, log_p in enumerate_counts(self.scheme, self.points, batch):
            yield self.evaluate(counts), log_p

    def evaluate(self, counts: Floats) -> Floats:
        return statistic_of_terms(self.form, terms_of_counts(self.form, self.grams, counts))

    def _sorted_by(self, direction: Floats) -> Ints:
        stratum = self.scheme.group // 2
        events = np.resize(self.scheme.pool, len(stratum))
        # Background counts negatively, so it is sorted the other way.
        return events[np.lexsort((direction[events] * (1.0 - 2 * stratum), stratum))]

    def _collapsed(self, order: Ints) -> Ints:
        """Fill each sample with copies of its outermost event, as a bootstrap can."""
        ends = np.cumsum(np.bincount(self.scheme.group))
        outermost = np.where(np.arange(len(ends)) % 2, ends - 1, np.r_[0, ends[:-1]])
        collapsed: Ints = order[outermost][self.scheme.group]
        return collapsed
