"""The matrix K of a small group pooled with a large control, of which only the group's rows are new.

A resample's T needs the sum of ψ over the group's own pairs, and each event's sum over the pool. So neither
the whole matrix nor an accurate factor of it is needed, and the control's sums serve every group.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.events.pool import Pool
from tailboot.kernels.band_sketch import BandSketch
from tailboot.kernels.control import Control, Tile, checked
from tailboot.kernels.factor import FactoredGram
from tailboot.kernels.functions import self_values
from tailboot.kernels.pieces import cut, joined, row_products, single_suffices
from tailboot.kernels.sparse import sum_at
from tailboot.kernels.streamed import kernel_sums
from tailboot.kernels.vectorised import pair_sums
from tailboot.runtime.jit import compiled
from tailboot.runtime.lazy import cached_property
from tailboot.runtime.workers import Workers

LARGEST_GROUP = 3000
_SHARPNESS = 1e4  # The null's spread must be this many tolerances, or the matrix needs conditioning.


class _BandSums(NamedTuple):
    """All that one pass over the band gives."""

    by_pattern: Floats  # [pattern, event]: over the group,
    within: Floats  # and [event]: over the part of it in the event's stratum.
    by_run: Floats  # [run, the group's event]: over that run.


@dataclass(frozen=True, eq=False)
class BandGram:
    """Its events are the group's, and then the control's in the control's own order."""

    pool: Pool
    group: int  # Which of the pool's two samples is the small one.
    control: Control  # The other.
    workers: Workers

    @staticmethod
    def suits(pool: Pool, group: int) -> bool:
        """A pool with many equal events has a far smaller matrix of its own."""
        plain = pool.weights is None and len(pool.sizes) == 2
        distinct = len(pool.points) > max(400, len(pool.events) / 2)
        return plain and distinct and pool.sizes[group] <= min(LARGEST_GROUP, pool.sizes[1 - group])

    @property
    def size(self) -> int:
        return self.pool.sizes[self.group]

    @cached_property
    def diagonal(self) -> Floats:
        return self_values(self.control.kernel, self.pool.points)

    @cached_property
    def tolerance(self) -> float:
        """In T, which keeps the constant in ψ and an outlier's distances."""
        means = np.abs(self._totals + self._group_sums.by_pattern[0]) / len(self._point)
        return max(1e-12 * float(means.mean() + means.max() / self.size), 1e-290)

    def is_sharp(self, within_share: float) -> bool:
        return self.control.spread * within_share / self.size > _SHARPNESS * self.tolerance

    def apply(self, vectors: Floats) -> Floats:
        """Quick for any vectors if the control is held, and else for those nearly constant on its runs."""
        amounts = (vectors / self.pool.copies.astype(vectors.dtype)).take(self._point, axis=1)
        if self.control.is_held and len(vectors) > 4:
            return self._held_product(amounts).take(self._event, axis=1)
        return np.array([self._product(own.astype(float))[self._event] for own in amounts])

    def quadratic(self, vectors: Floats) -> Floats:
        return row_products(self.apply(vectors), vectors)

    def pair_sums(self, points: Ints) -> Floats:
        """For each row of points, the sum of K over their ordered pairs, self-pairs included."""
        if not self.control.is_held:
            return pair_sums(self.control.kernel, self.pool.points, points)
        chosen, sums = np.sort(self._event[points], axis=1), np.zeros(len(points))
        done = np.zeros(len(points), np.int64)
        _add_pairs(self._band, chosen, done, sums)
        # The group's events wrap around to huge numbers, but they have been passed.
        _add_pairs(self.control.matrix, chosen - np.uint32(self.size), done, sums)
        return np.asarray(2 * sums + self.diagonal[points].sum(axis=1))

    def stratum_sums(self) -> Floats | None:
        """The sum of K between each point and the events of its stratum, if the control's runs are those."""
        if self._strata is None:
            return None
        n, runs, sums = self.size, self._own_runs, self._group_sums
        by_control = np.r_[np.where(runs >= 0, sums.by_run[runs, np.arange(n)], 0), self.control.own_sums]
        return np.asarray((by_control + sums.within)[self._event])

    def stratum_means(self) -> Floats | None:
        """[stratum, stratum]: nearly the mean of K, from the control alone. None as for `stratum_sums`."""
        if self._strata is None or (self._run_of < 0).any():
            return None
        return np.asarray(self.control.run_means[np.ix_(self._run_of, self._run_of)])

    def block(self, points: Ints) -> Floats:
        events = self.pool.points[points]
        values = np.empty((len(points), len(points)))

        def fill(rows: slice) -> None:
            values[rows] = self.control.psi(events[rows], events)

        list(self.workers.map(fill, cut(len(points), 64)))
        return values

    @cached_property
    def sketch(self) -> "BandGram | FactoredGram":
        return self if self.control.is_held else self.sketch_of(np.arange(len(self.pool.points))).factor

    def sketch_of(self, points: Ints) -> BandSketch:
        """With a row for each of these points."""
        events = self._event[points].astype(np.int64)
        return BandSketch.of(self.control, self._own, self._offsets, events, self.workers)

    @cached_property
    def _offsets(self) -> Floats:
        """What centres K on the control, as the features are."""
        return np.asarray((self._totals - self._totals[self.size :].mean() / 2) / len(self.control.events))

    @cached_property
    def _point(self) -> Ints:
        """Of each event."""
        samples = np.split(self.pool.events, self.pool.sizes[:1])
        return np.asarray(np.r_[samples[self.group], samples[1 - self.group][self.control.order]])

    @cached_property
    def _strata(self) -> Ints | None:
        """Of each event, if the control has a run for each of its own."""
        if self.pool.strata is None:
            return None
        samples = np.split(self.pool.strata, self.pool.sizes[:1])
        others = samples[1 - self.group][self.control.order]
        in_runs = np.count_nonzero(np.diff(others)) + 1 == len(self.control.starts)
        return np.r_[samples[self.group], others] if in_runs else None

    @cached_property
    def _run_of(self) -> Ints:
        """Each stratum's, or −1."""
        assert self._strata is not None
        run = np.full(self._strata.max() + 1, -1)
        run[self._strata[self.size + self.control.starts]] = np.arange(len(self.control.starts))
        return run

    @cached_property
    def _event(self) -> Ints:
        """One for each point."""
        event = np.empty(len(self.pool.points), np.uint32)
        event[self._point] = np.arange(len(self._point))
        return event

    @cached_property
    def _own(self) -> Floats:
        return self.pool.points[self._point[: self.size]]

    @cached_property
    def _events(self) -> Floats:
        return np.concatenate([self._own, self.control.events])

    @cached_property
    def _patterns(self) -> Floats:
        """The amounts on the group's events whose sums come with the first pass over the band.

        Beside ones, they are the null's mean of its counts, exactly and as the tilted laws round it.
        """
        if self._strata is None:
            return np.ones((1, self.size))
        own = self._strata[: self.size]
        shares = np.bincount(own)[own] / np.bincount(self._strata)[own]
        return np.array([np.ones(self.size), shares, shares.astype(np.float32)])

    @cached_property
    def _band(self) -> Floats:
        """The group's rows, if the control is held."""
        return self.control.psi(self._own, self._events)

    @cached_property
    def _singles(self) -> tuple[Floats, Floats]:
        return self._band.astype(np.float32), self.control.single

    @cached_property
    def _own_runs(self) -> Ints:
        return (
            np.zeros(self.size, np.int64) if self._strata is None else self._run_of[self._strata[: self.size]]
        )

    @cached_property
    def _group_sums(self) -> _BandSums:
        n, control, own, patterns = self.size, self.control, self._own, self._patterns
        in_run = (np.arange(len(control.starts))[:, None] == self._own_runs).astype(float)

        def tile(part: Tile) -> tuple[Floats, Floats, Floats]:
            events = part.events
            values = (
                self._band[:, n:][:, events] if control.is_held else control.psi(own, control.events[events])
            )
            sums, by_run = part.sums(values, np.concatenate([patterns, in_run[part.runs]]))
            return sums[: len(patterns)], (sums[len(patterns) :] * part.members).sum(axis=0), by_run

        values, by_run = control.psi(own, own), np.zeros((len(control.starts), n))
        strata = np.zeros(n) if self._strata is None else self._strata[:n]
        by_pattern: list[Floats] = [patterns @ values]
        within = [(values * (strata[:, None] == strata)).sum(axis=0)]
        for part, found in zip(control.tiles, self.workers.map(tile, control.tiles), strict=True):
            by_pattern.append(found[0])
            within.append(found[1])
            by_run[part.runs] += found[2]
        return _BandSums(checked(np.hstack(by_pattern)), np.concatenate(within), by_run)

    @cached_property
    def _totals(self) -> Floats:
        """Each event's sum over the control."""
        control_totals = self.control.totals  # First, since only they can run out of time.
        return np.asarray(np.r_[self._group_sums.by_run.sum(axis=0), control_totals])

    def _product(self, amounts: Floats) -> Floats:
        """A level for the group and for each run, whose sums are known, and the few events that differ."""
        starts = np.r_[0, self.size + self.control.starts]
        lengths = np.diff(starts, append=len(amounts))
        levels = np.median(amounts[starts + np.outer([0.1, 0.3, 0.5, 0.7, 0.9], lengths).astype(int)], axis=0)
        rest = amounts - np.repeat(levels, lengths)
        sums: Floats = levels[0] * self._group_sums.by_pattern[0] + levels[1] * self._totals
        own = rest[: self.size]
        for rows in ([0, 1], [0, 2]) if self._strata is not None and own.any() else ():
            mix = np.linalg.lstsq(self._patterns[rows].T, own)[0]
            if np.abs(own - mix @ self._patterns[rows]).max() < 1e-14 * np.abs(amounts[: self.size]).max():
                sums += mix @ self._group_sums.by_pattern[rows]
                own[:] = 0
                break
        odd = np.flatnonzero(np.abs(rest) > 1e-15 * np.abs(amounts))
        if np.ptp(levels[1:]):
            by_run = levels[1:] - levels[1]
            sums += np.r_[by_run @ self._group_sums.by_run, by_run @ self.control.sums]
        if len(odd) and self.control.is_held:
            sums += self._held_product(rest[None])[0]
        elif len(odd):
            sums += kernel_sums(
                self.control.psi, self._events[odd], rest[None, odd], self._events, self.workers
            )[0]
        return sums

    def _held_product(self, amounts: Floats) -> Floats:
        n, band, matrix = self.size, self._band, self.control.matrix
        if amounts.dtype == np.float32 and single_suffices(self.control.spread):
            band, matrix = self._singles
        amounts = amounts.astype(matrix.dtype, copy=False)
        sums = amounts[:, :n] @ band
        sums[:, :n] += amounts[:, n:] @ band[:, n:].T
        sums[:, n:] += joined(
            self.workers, lambda rows: amounts[:, n:] @ matrix[rows].T, cut(len(matrix), 1024)
        )
        return sums


@compiled
def _add_pairs(block: Floats, chosen: Ints, done: Ints, sums: Floats) -> None:
    """Pair each chosen event that has a row with those after it. A row serves all draws while in cache.

    Each row of `chosen` must rise, and `done` counts its events that have been paired already.
    """
    size = chosen.shape[1]
    for event in range(len(block)):
        row = block[event]
        for draw in range(len(chosen)):
            place = done[draw]
            if place < size and chosen[draw, place] == event:
                done[draw] = place + 1
                sums[draw] += sum_at(row, chosen[draw, place + 1 :])
