"""The pooled events, with equal ones merged."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.events.coefficients import pair_coefficients
from tailboot.events.distances import Squares, median, pair_distances, squared_distances
from tailboot.events.resolution import Resolution, Resolutions, Scaling
from tailboot.runtime.lazy import cached_property


@dataclass(frozen=True)
class Pool:
    """Points are sorted, so whatever is derived from them alone is blind to the samples' labels."""

    points: Floats  # Distinct rows. Equal coordinates with different weights are different points.
    weights: Floats | None  # One for each point.
    events: Ints  # The point of each event: X, Y, then their background samples.
    sizes: tuple[int, ...]
    yields: tuple[float, float] | None = None  # Signal events in X and Y, when there is background.
    strata: Ints | None = None  # Of each event, from 0, when the null keeps events within their stratum.
    resolutions: Sequence[Resolution] = ()  # Of each column as it was given, if that is known.
    columns: tuple[str, ...] = ()  # Their names.
    notes: tuple[str, ...] = ()  # What was chosen for the user, or looked odd, while the data was read.
    labels: tuple[Any, ...] = ()  # Of the groups, if they came with any.
    clusters: Ints | None = None  # Of each event, from 0, until the clusters take the events' place.
    cluster_sizes: Ints | None = None  # From then on, how many events each stands for.

    @classmethod
    def of(
        cls,
        samples: Sequence[Floats],
        weights: Floats | None = None,
        yields: tuple[float, float] | None = None,
        strata: Ints | None = None,
    ) -> "Pool":
        coordinates = np.concatenate(samples)
        keys = coordinates if weights is None else np.column_stack([coordinates, weights])
        ranked, first = np.argsort(keys[:, 0]), np.ones(len(keys), bool)
        tied = np.diff(keys[ranked, 0]) == 0
        if len(
            runs := np.flatnonzero(np.r_[tied, False] | np.r_[False, tied])
        ):  # Only there do others matter.
            ranked[runs] = (rows := np.sort(ranked[runs]))[np.lexsort(keys[rows].T[::-1])]
            first[runs[1:]] = (np.diff(keys[ranked[runs]], axis=0) != 0).any(axis=1)
        events = np.empty(len(keys), np.int64)
        events[ranked] = np.cumsum(first) - 1
        distinct = ranked[first]
        # T does not depend on the weights' scale, but rounding tolerances do.
        scaled = None if weights is None else weights[distinct] / np.abs(weights).mean()
        several = strata if strata is not None and np.ptp(strata) else None
        return cls(
            coordinates.take(distinct, axis=0), scaled, events, tuple(map(len, samples)), yields, several
        )

    @cached_property
    def counts(self) -> Floats:
        """Copies [group, point]."""
        groups = np.split(self.events, np.cumsum(self.sizes)[:-1])
        return np.array([np.bincount(group, minlength=len(self.points)) for group in groups], dtype=float)

    @cached_property
    def copies(self) -> Floats:
        return np.bincount(self.events).astype(float)

    @property
    def families(self) -> list[tuple[int, ...]]:
        """The sizes of the groups that the null mixes with each other, whatever their strata."""
        return [self.sizes[start : start + 2] for start in range(0, len(self.sizes), 2)]

    @property
    def point_weights(self) -> Floats:
        return np.ones(len(self.points)) if self.weights is None else self.weights

    @property
    def null_yields(self) -> tuple[float, float] | None:
        """Under the null both samples have the pooled purity."""
        if self.yields is None:
            return None
        purity = sum(self.yields) / sum(self.sizes[:2])
        return purity * self.sizes[0], purity * self.sizes[1]

    @property
    def coefficients(self) -> Floats:
        """The matrix C of the observed T = Σ C[g, h]·S(g, h)."""
        if self.weights is None:
            return pair_coefficients(self.sizes, self.yields)
        total, squares = self.counts @ self.weights, self.counts @ self.weights**2
        cross = -0.5 / total.prod()
        within = 0.5 / (total**2 - squares)
        return np.array([[within[0], cross], [cross, within[1]]])

    @cached_property
    def expected(self) -> Floats:
        """The null's mean of the `counts`, for one family."""
        strata = np.zeros(len(self.events), np.int64) if self.strata is None else self.strata
        shares = (
            np.bincount(own, minlength=strata.max() + 1)
            for own in np.split(strata, np.cumsum(self.sizes)[:-1])
        )
        sizes = np.maximum(np.bincount(strata), 1)
        return np.array([np.bincount(self.events, (own / sizes)[strata]) for own in shares])

    def split_by_strata(self) -> Self:
        """With equal events of different strata as different points."""
        assert self.strata is not None and self.weights is None
        count = int(self.strata.max()) + 1
        keys, events = np.unique(self.events * count + self.strata, return_inverse=True)
        return (
            self
            if len(keys) == len(self.points)
            else replace(self, points=self.points[keys // count], events=events)
        )

    def of_groups(self, groups: Sequence[int]) -> Self:
        """These groups alone, with their points and strata numbered without regard to the others."""
        assert self.weights is None and self.clusters is None
        slots = np.concatenate([np.arange(*self._bounds[group : group + 2]) for group in groups])
        used, events = np.unique(self.events[slots], return_inverse=True)
        strata = None if self.strata is None else np.unique(self.strata[slots], return_inverse=True)[1]
        return replace(
            self,
            points=self.points[used],
            events=events,
            sizes=tuple(self.sizes[group] for group in groups),
            strata=strata if strata is not None and strata.any() else None,
            labels=(),
            cluster_sizes=None if self.cluster_sizes is None else self.cluster_sizes[slots],
        )

    @cached_property
    def _bounds(self) -> Ints:
        return np.cumsum([0, *self.sizes])

    def sample(self, count: int, seed: int) -> Ints:
        """The points of up to `count` events chosen at random, in a way that ignores the labels."""
        ranks = np.random.default_rng(seed).choice(
            len(self.events), min(count, len(self.events)), replace=False
        )
        return np.searchsorted(np.cumsum(self.copies), ranks, side="right")

    def median_distance(self, squared: Squares = squared_distances) -> float:
        """Between pooled events, leaving out the zeros if most are zero. 1 if all events are equal."""
        distances = pair_distances(self.points[self.sample(1500, 0)], squared)
        if not distances.any():
            distances = pair_distances(self.points[:1500])
        return (median(distances) or median(distances[distances > 0])) if distances.any() else 1.0


def pool_as_given(
    samples: Sequence[Floats],
    types: Sequence[Sequence[np.dtype[Any]]],
    *,
    scaling: Scaling | None = None,
    weights: Floats | None = None,
    yields: tuple[float, float] | None = None,
    strata: Ints | None = None,
    clusters: Ints | None = None,
    columns: Iterable[Any] | None = None,
    notes: Iterable[str] = (),
) -> Pool:
    """A user's samples. The `types` that each one's columns came in decide what counts as a tie."""
    scaled = [(sample - scaling.centre) / scaling.spread for sample in samples] if scaling else samples
    return replace(
        Pool.of(scaled, weights, yields, strata),
        resolutions=Resolutions(samples, types, scaling),
        columns=tuple(map(str, columns or range(samples[0].shape[1]))),
        clusters=clusters,
        notes=tuple(dict.fromkeys(notes)),
    )
