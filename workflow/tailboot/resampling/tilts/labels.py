"""Tilts of the schemes that deal events to groups. Such a law holds a resample as its z.

A site says how many copies of one unit, an event or a point, are in one group. Sites come in rows of all the
units, and fall into cells whose totals are fixed.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.resampling.tilts.law import Law, Resamples
from tailboot.runtime.lazy import cached_property


@dataclass(frozen=True, eq=False)
class LabelLaw(Law):
    point: Ints  # [unit]
    edges: Ints  # Cell c is the sites from edges[c] up to edges[c + 1].
    totals: Ints  # [cell]
    base: Floats  # [group, point]: the counts where z is zero.

    exclusive: ClassVar[bool] = True  # A unit is in one place only, so it never pairs with itself.

    def at_sites(self, table: Floats) -> Floats:
        """From coefficients [group, point] of the counts to those of z."""
        return table[:, self.point].ravel()

    def by_point(self, values: Floats) -> Floats:
        """Sums over each point's sites, or over its units."""
        if values.shape[1] > len(self.point):
            values = values.reshape(len(values), self.rows, -1).sum(axis=1)
        first, absent, repeated, others, starts = self._copies
        sums = values.take(first, axis=1)
        sums[:, absent] = 0
        if len(repeated):
            sums[:, repeated] += np.add.reduceat(values.take(others, axis=1), starts, axis=1)
        return sums

    @cached_property
    def _copies(self) -> tuple[Ints, Ints, Ints, Ints, Ints]:
        """Each point's first unit, the points with none, and those with more, with their further units."""
        ranked = np.argsort(self.point, kind="stable")
        points = self.point[ranked]
        leads = np.r_[True, points[1:] != points[:-1]]
        first = np.full(self.base.shape[1], -1)
        first[points[leads]] = ranked[leads]
        repeated, starts = np.unique(points[~leads], return_index=True)
        return first, np.flatnonzero(first < 0), repeated, ranked[~leads], starts

    @cached_property
    def site_point(self) -> Ints:
        return np.tile(self.point, self.rows)

    def compact(self, resamples: Floats) -> Resamples:
        return resamples.astype(np.min_scalar_type(1 if self.exclusive else self.totals.max()))

    @property
    def moving(self) -> Ints:
        return self.totals

    @property
    def smallest_group(self) -> int:
        return int(self.scheme.sizes.min())

    @property
    def swaps(self) -> int:
        return int(self.moving @ self.cell_sizes)

    def in_group(self, group: int, values: Floats) -> Floats:
        """The coefficients of z in a group's sum of these values of the points."""
        return self.at_sites(np.outer(np.arange(len(self.base)) == group, values))

    def centred(self, means: Floats, values: Floats) -> Floats:
        weights = self._variance_at(means)
        if len(self.totals) == 1:
            sums, total = np.vecdot(weights, values)[..., None], weights.sum(axis=-1, keepdims=True)
        else:
            sums, total = self.cell_sums(weights * values), self.cell_sums(weights)
        return values - self.by_site(sums / (total + np.float32(1e-30)))

    def unit_sums(self, values: Floats) -> Floats:
        """At each site, the sum over its unit's sites."""
        if self.rows == 1:
            return values
        return np.tile(values.reshape(*values.shape[:-1], self.rows, -1).sum(axis=-2), self.rows)

    def cell_sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.edges[:-1], axis=-1)

    def by_site(self, by_cell: Floats) -> Floats:
        return by_cell if len(self.totals) == 1 else np.repeat(by_cell, self.cell_sizes, axis=-1)

    @cached_property
    def cell_sizes(self) -> Ints:
        return np.diff(self.edges)

    @cached_property
    def gain(self) -> Floats:
        """With their field times this, independent sites have the mean of those with a fixed total."""
        sizes = self.cell_sizes
        return self.by_site(
            (sizes / (sizes - 1) if self.exclusive else np.ones(len(sizes))).astype(np.float32)
        )

    @property
    def rows(self) -> int:
        return self.sites // len(self.point)

    @property
    def strata(self) -> Ints:
        """The edges of the strata, in units."""
        return self.edges[: 1 + len(self.totals) // self.rows]


@dataclass(frozen=True, eq=False)
class Relabelling(LabelLaw):
    """A permutation's law. Its units are events, each of which is in one group."""

    slot: Ints  # [unit]: where it was observed.

    def _groups_in(self, order: Ints) -> Ints:
        """Of each unit."""
        scheme, groups = self.scheme, np.empty_like(self.scheme.group)
        if np.array_equal(order, scheme.pool):
            return scheme.group[self.slot]
        groups[np.lexsort((scheme.pool, scheme.stratum))] = scheme.group[np.lexsort((order, scheme.stratum))]
        return groups[self.slot]

    def _order_with(self, groups: Ints) -> Ints:
        by_slot = self.scheme.group.copy()
        by_slot[self.slot] = groups
        return self.scheme.sorted_order(by_slot)
