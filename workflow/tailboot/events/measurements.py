"""What was measured on each row, given as coordinates, as distances, or as a table and a metric."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from tailboot.arrays import Floats
from tailboot.checks import one_of
from tailboot.defaults import METRICS
from tailboot.errors import InputError
from tailboot.events.distance_matrix import DistanceMatrix
from tailboot.events.distances import Squares, squared_distances
from tailboot.events.factors import Factor, Rows
from tailboot.events.labelled import separate
from tailboot.events.metrics import OF_COUNTS, metric_distances
from tailboot.events.pool import Pool, pool_as_given
from tailboot.events.resolution import Scaling
from tailboot.events.samples import check_size
from tailboot.events.tables import columns_of, row_count
from tailboot.events.validation import as_events, column_types


@dataclass(frozen=True)
class DistancePool(Pool):
    """Each point is the number of a row of `distances`."""

    distances: Floats = field(kw_only=True)

    def median_distance(self, squared: Squares = squared_distances) -> float:
        rows = self.points[self.sample(1500, 0), 0].astype(int)
        apart = self.distances[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)]
        return float(np.median(apart) or np.median(apart[apart > 0])) if apart.any() else 1.0


@dataclass(frozen=True, eq=False)
class Measurements:
    events: Floats  # With `distances`, each is the number of one of their rows.
    types: list[np.dtype[Any]]
    factors: dict[str, list[Factor]]  # Of each option that labels the rows, unless it is None.
    scaling: Scaling | None = None
    columns: dict[Any, Any] | None = None
    distances: Floats | None = None

    @classmethod
    def of(
        cls,
        data: Any,
        options: dict[str, Any],
        notes: list[str],
        *,
        distances: bool,
        metric: str | None,
        obsm: str | None,
        standardize: bool,
    ) -> "Measurements":
        if distances:
            if standardize or obsm is not None or metric is not None:
                raise InputError("standardize, obsm and metric need coordinates, not distances")
            return cls._of_matrix(*labelled_matrix(data, options, notes))
        if metric is not None:
            one_of("metric", metric, METRICS)
            if standardize and metric in OF_COUNTS:
                raise InputError(
                    f"standardize would make counts negative, which the {metric} metric cannot take"
                )
        data, factors = separate(data, obsm, notes, **options)
        check_size(row_count(data))
        columns = columns_of("data", data)
        events = as_events("data", data)
        scaling = Scaling.of(events) if standardize else None
        if metric is None:
            return cls(events, column_types("data", data), factors, scaling, columns)
        table = (events - scaling.centre) / scaling.spread if scaling else events
        names = list(columns) if columns and len(columns) == table.shape[1] else list(range(table.shape[1]))
        return cls._of_matrix(metric_distances(table, metric, names, notes), factors)

    @classmethod
    def _of_matrix(cls, matrix: DistanceMatrix, factors: dict[str, list[Factor]]) -> "Measurements":
        rows = matrix.representatives()[:, None].astype(float)
        return cls(rows, [np.dtype(int)], factors, distances=matrix.values)

    def pool(self, samples: Sequence[Floats], notes: list[str], **more: Any) -> Pool:
        """Of these parts of the events."""
        types = [self.types] * len(samples)
        pool = pool_as_given(samples, types, scaling=self.scaling, columns=self.columns, notes=notes, **more)
        if self.distances is None:
            return pool
        return DistancePool(
            **{own.name: getattr(pool, own.name) for own in fields(pool)}, distances=self.distances
        )


def labelled_matrix(
    data: Any, options: dict[str, Any], notes: list[str]
) -> tuple[DistanceMatrix, dict[str, list[Factor]]]:
    rows = Rows.of("data", data, notes)
    matrix = DistanceMatrix.of(data, rows.columns_named(*options.values()))
    by_index = rows.match

    def match(title: str, labels: Any) -> Any:
        return matrix.matched(title, labels if matrix.names else by_index(title, labels), notes)

    rows = replace(rows, size=len(matrix.values), match=match)
    given = {name: own for name, own in options.items() if own is not None or name == "groups"}
    return matrix, {name: rows.factors(name, own) for name, own in given.items()}
