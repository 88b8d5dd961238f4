"""From users' events or distances, and a label for each, to a checked pool of several groups."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.errors import InputError
from tailboot.events.distance_matrix import DistanceMatrix
from tailboot.events.door import as_events, column_types
from tailboot.events.labelled import names_a_column, separate
from tailboot.events.labels import as_labels
from tailboot.events.pool import Pool
from tailboot.events.resolution import resolutions_of
from tailboot.events.samples import check_size, standardized
from tailboot.events.tables import columns_of, row_count, take_column

MOST_GROUPS = 1000
MOST_CELLS = 50_000_000  # Groups times distinct events.


@dataclass(frozen=True)
class DistancePool(Pool):
    """Each point is the number of a row of `distances`."""

    distances: Floats = field(kw_only=True)

    def median_distance(self) -> float:
        rows = self.points[self.sample(1500, 0), 0].astype(int)
        apart = self.distances[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)]
        return float(np.median(apart) or np.median(apart[apart > 0])) if apart.any() else 1.0


def pool_of_events(
    data: Any, groups: Any, strata: Any, obsm: str | None, standardize: bool
) -> tuple[Pool, list[str]]:
    """The pool, and the names of its columns."""
    data, *labels = separate(data, groups, strata, obsm)
    check_size(row_count(data))
    columns = columns_of("data", data)
    events = as_events("data", data)
    resolutions = resolutions_of([events], [column_types("data", data)])
    if standardize:
        (events,), resolutions = standardized([events], resolutions)
    pool = replace(_grouped(events, *labels), resolutions=tuple(resolutions))
    return pool, [str(name) for name in columns or range(events.shape[1])]


def pool_of_distances(data: Any, groups: Any, strata: Any) -> DistancePool:
    matrix = DistanceMatrix.of(data, [key for key in (groups, strata) if names_a_column(key)])
    labels = [
        take_column("data", data, key)[0] if names_a_column(key) else matrix.matched(title, key)
        for title, key in (("groups", groups), ("strata", strata))
    ]
    pool = _grouped(matrix.representatives()[:, None].astype(float), *labels)
    return DistancePool(
        pool.points, None, pool.events, pool.sizes, batches=pool.batches, distances=matrix.values
    )


def _grouped(events: Floats, groups: Any, strata: Any) -> Pool:
    codes, labels = as_labels("groups", groups, len(events))
    _check_groups(labels, len(events))
    order: Ints = np.argsort(codes, kind="stable")
    batches = None if strata is None else as_labels("strata", strata, len(events))[0][order]
    pool = Pool.of(np.split(events[order], np.cumsum(np.bincount(codes))[:-1]), batches=batches)
    if len(labels) * len(pool.points) > MOST_CELLS:
        raise InputError(
            f"{len(labels):,} groups times {len(pool.points):,} distinct events is over the limit of "
            f"{MOST_CELLS:,}; test a random subset"
        )
    return pool


def _check_groups(labels: list[Any], events: int) -> None:
    if len(labels) < 2:
        raise InputError(f"there is only one group, {labels[0]!r}; F needs at least two")
    if len(labels) == events:
        raise InputError("every event has a label of its own; F needs a group with at least two")
    if len(labels) > MOST_GROUPS:
        raise InputError(f"there are {len(labels):,} groups, and the limit is {MOST_GROUPS:,}")
