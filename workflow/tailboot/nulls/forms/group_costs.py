"""What the ways to a statistic of several groups cost."""

from typing import NamedTuple

import numpy as np

from tailboot.kernels.group_sums import MOST_WITHIN


class GroupCosts(NamedTuple):
    """Rough nanoseconds, from which a null picks its way and "auto" its estimator."""

    events: int
    points: int
    rank: int | None  # Of K's factor, if it has one.
    groups: int
    paired: float  # The share of all pairs that lie within a group.
    coupled: bool  # Whether the pairs between groups count too.

    @property
    def by_counts(self) -> float:
        """A draw as a product for each group, which wins if most events are equal."""
        return 0.06 * self.groups * self.points * ((self.rank or self.points) + 100)

    @property
    def by_own_pairs(self) -> float:
        if self.coupled or self.points > MOST_WITHIN:
            return np.inf
        return self.events * (10 + 0.18 * self.paired * self.events)

    @property
    def by_strips(self) -> float:
        return self.events * (10 + 0.06 * self.points + self.groups)

    @property
    def by_members(self) -> float:
        return self.events * 0.25 * self.rank if self.rank else min(self.by_own_pairs, self.by_strips)

    @property
    def draw(self) -> float:
        return 20 * self.events + min(self.by_counts, self.by_members)

    @property
    def keeps_fields(self) -> bool:
        """Whether a chain keeps each group's sum of rows. If not, a step reads its groups' pairs afresh."""
        return bool(self.rank or self.coupled or 10 * self.paired * self.events > self.points)

    @property
    def step(self) -> float:
        if self.rank:
            return 200 + self.rank * (2 + self.groups * self.coupled / 2)
        read = self.points if self.keeps_fields else 10 * self.paired * self.events
        return 200 + read + 10 * self.groups * self.coupled
