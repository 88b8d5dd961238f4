"""The null of the spread between several groups.

With z a group's counts and n its size, and each spread taken per event,

    between = Σ_groups zKz/(nN) − M,    total = Σ Kᵢᵢ/N − M,    where M = (Σz)K(Σz)/N².

Shuffling leaves the total alone, so F rises with `between`. A bootstrap changes both, but F reaches its
observed value just when between − share·total ≥ 0, for the observed share. Either is one quadratic form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.kernels.gram import DenseGram, FactoredGram, Gram, StreamedGram
from tailboot.kernels.group_sums import Members, cached_within_sums
from tailboot.kernels.pieces import cut
from tailboot.kernels.sparse import SparseRows, sparse_product
from tailboot.nulls.forms import group_tracking
from tailboot.nulls.forms.centring import Centring
from tailboot.nulls.forms.energy import EnergyNull
from tailboot.nulls.forms.form import Form, count_points
from tailboot.nulls.forms.group_costs import GroupCosts
from tailboot.nulls.forms.group_tracking import GroupTracker, coupling_of
from tailboot.resampling.scheme import Scheme
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.streams import Stream

STREAMED_BATCH = 256  # Draws that share one pass over the kernel.
_COUNTS_AT_ONCE = 4_000_000
_CACHED = 512  # Points whose matrix stays near the processor.
# Slots in a batch. The dearer a pass over K, the more draws must share it.
_FACTORED_SLOTS, _DENSE_SLOTS, _STREAMED_SLOTS = 400_000, 1_300_000, 16_000_000


def between_form(scheme: Scheme, gram: Gram, share: float) -> Form:
    """`between`, or for a bootstrap between − share·total."""
    sizes, copies = np.bincount(scheme.group), np.bincount(scheme.pool).astype(float)
    events = len(scheme.group)
    mix, coefficient = np.eye(len(sizes)), 1 / (sizes * events)
    linear, constant = np.zeros((1, len(sizes), len(copies))), np.zeros(1)
    if not scheme.conserves_events:
        mix, coefficient = np.vstack([mix, np.ones(len(sizes))]), np.r_[coefficient, (share - 1) / events**2]
        linear -= share * gram.diagonal / events
    else:
        constant -= gram.quadratic(copies[None]) / events**2
    return Form(
        mix, np.zeros(len(mix), np.int64), coefficient[None], linear, constant, False, np.empty((0, 3))
    )


def adjusted_form(coupling: Floats, centring: Centring) -> Form:
    """Σ coupling[g, h] times the overlap of two groups' sums of centred features."""
    values, vectors = np.linalg.eigh(coupling)
    kept, pulls = values > 1e-12 * values[-1], coupling @ centring.pulls
    mix, constant = np.ascontiguousarray(vectors.T[kept]), np.array([(pulls * centring.expected).sum()])
    return Form(
        mix,
        np.zeros(len(mix), np.int64),
        values[None, kept],
        -2 * pulls[None],
        constant,
        False,
        np.empty((0, 3)),
    )


@dataclass(frozen=True)
class GroupsNull(EnergyNull):
    """Its form has one term, and all its blocks have one kernel."""

    @property
    def batch(self) -> int:
        slots = _STREAMED_SLOTS if self.rows is None else _DENSE_SLOTS if self.dense else _FACTORED_SLOTS
        return int(np.clip(slots // len(self.scheme.group), 4, STREAMED_BATCH))

    @property
    def brief_steps(self) -> int:
        return int(1e8 / self.costs.step)

    @property
    def walk(self) -> Callable[..., Any]:
        if self.unit:
            return super().walk
        return group_tracking.walk_dense if self.dense else group_tracking.walk_factored

    def new_tracker(self) -> Any:
        fields = self.costs.keeps_fields
        return GroupTracker.of(self.form, self.scheme.group, self.chain_rows[0], self.unit or 1.0, fields)

    def draw(self, count: int, stream: Stream) -> Floats:
        values: list[Floats] = [np.empty(0)]
        rng = stream.state()
        for start in range(0, count, self.batch):
            values.append(self.of_orders(self.scheme.draw(min(self.batch, count - start), rng)))
        return np.concatenate(values)

    def statistic(self, order: Ints) -> float:
        return float(self.of_orders(order[None])[0])

    def extreme_orders(self) -> list[Ints]:
        """Slices along the leading directions. Small groups go to the ends, which they reach most easily."""
        by_size = np.argsort(np.bincount(self.scheme.group), kind="stable")
        place = np.argsort(np.r_[by_size[0::2], by_size[1::2][::-1]])[self.scheme.group]
        keys = [sign * direction for direction in self._directions() for sign in (1, -1)]
        orders = [self.scheme.sorted_order(key, place) for key in keys]
        return orders + self.scheme.beyond(orders[::3])

    def enumeration_cost(self) -> float:
        cells = self.points * len(self.grams)
        per_state = 60 + 12 * cells + 0.1 * cells * int(self.widths[0])
        return self.scheme.count_states(self.points) * per_state

    def of_orders(self, orders: Ints) -> Floats:
        form, costs, group = self.form, self.costs, self.scheme.group
        if costs.by_counts < costs.by_members:
            parts = cut(len(orders), max(1, _COUNTS_AT_ONCE // (costs.groups * self.points)))
            count = partial(count_points, self.scheme, points=self.points)
            return np.concatenate([self.evaluate(np.array(list(map(count, orders[own])))) for own in parts])
        if isinstance(gram := self.grams[0], DenseGram) and self.points <= _CACHED and not costs.coupled:
            sums = cached_within_sums(gram.rows, orders, self.scheme.sizes, form.coefficient[0])
            return np.asarray(form.constant + sums)
        members = Members.of(orders, group)
        linear = members.linear_sums(form.linear[0]) if costs.coupled else 0.0
        return np.asarray(form.constant + linear + self._quadratic(members))

    def _quadratic(self, members: Members) -> Floats:
        gram, costs, count = self.grams[0], self.costs, len(members.points)
        if isinstance(gram, FactoredGram):
            starts = np.r_[0, np.cumsum(np.tile(self.scheme.sizes, count))]
            rows = SparseRows(np.zeros(len(starts) - 1), starts, members.points.ravel(), np.ones(starts[-1]))
            sums = sparse_product(rows, gram.single).reshape(count, costs.groups, -1)
            if costs.coupled:
                return np.asarray(np.vecdot(sums, self._coupling @ sums).sum(axis=1))
            return np.asarray(np.vecdot(sums, sums) @ self._coupling.diagonal())
        assert isinstance(gram, DenseGram | StreamedGram)
        if costs.by_own_pairs < costs.by_strips:
            return members.within_sums(gram, self._coupling.diagonal().copy())
        return members.coupled_sums(gram, self._coupling)

    @cached_property
    def _coupling(self) -> Floats:
        return coupling_of(self.form)

    @cached_property
    def costs(self) -> GroupCosts:
        sizes, events = self.scheme.sizes, len(self.scheme.group)
        coupled = self.form.linear.any() or not np.array_equal(self.form.mix, np.eye(len(sizes)))
        rank = None if self.dense else int(self.widths[0])
        paired = float(sizes @ sizes / events**2)
        return GroupCosts(events, self.points, rank, len(sizes), paired, bool(coupled))
