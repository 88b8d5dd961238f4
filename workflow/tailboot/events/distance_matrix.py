"""A user's square matrix of distances, checked, with its samples' names if it has them."""

import hashlib
import itertools
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.errors import InputError
from tailboot.events.containers import is_missing, to_numpy
from tailboot.events.row_names import find_rows, has_default_index, some_of, went_by_name
from tailboot.events.tables import columns_of, is_a

ROUNDING = 1e-6  # Of the largest distance. Matrices made in single precision are no more symmetric than this.
_LARGEST = 1e150  # Its square is still a number.
_TILE = 256


@dataclass(frozen=True)
class DistanceMatrix:
    values: Floats  # Exactly symmetric, with a zero diagonal.
    names: list[str] | None

    @classmethod
    def of(cls, given: Any, taken: Iterable[Any] = ()) -> "DistanceMatrix":
        """From an array, a frame or scikit-bio's matrix. A frame's `taken` columns hold labels instead."""
        if isinstance(given, cls):
            return given
        if hasattr(given, "ids") and hasattr(given, "redundant_form"):
            return cls.checked(given.redundant_form(), given.ids, given.ids)
        columns = columns_of("data", given)
        if columns is None:
            return cls.checked(given, None, None)
        columns = {key: to_numpy("data", column) for key, column in columns.items() if key not in taken}
        if not columns:
            raise InputError("data has no columns of distances")
        rows = _index_of(given)
        if len(columns) == len(first := next(iter(columns.values()))) + 1:
            rows = list(first)
            del columns[next(iter(columns))]
        numbered = list(columns) == list(range(len(columns))) and set(rows or ()) != set(columns)
        return cls.checked(np.ma.column_stack(list(columns.values())), rows, None if numbered else columns)

    @classmethod
    def checked(
        cls, given: Any, rows: Iterable[Any] | None, columns: Iterable[Any] | None, title: str = "the matrix"
    ) -> "DistanceMatrix":
        """Rows and columns that both have names may come in different orders."""
        values = _square(title, given)
        down, across = (None if names is None else _distinct(title, names) for names in (rows, columns))
        if down and across and down != across:
            place = {name: index for index, name in enumerate(across)}
            if strays := [name for name in down if name not in place]:
                raise InputError(f"{title} has a row but no column for {some_of(strays)}")
            values = values[:, [place[name] for name in down]]
        names = down or across
        if _is_clean(values):
            return cls(values, names)
        _check_values(title, values, names)
        values = values + values.T
        values /= 2
        np.fill_diagonal(values, 0)
        return cls(np.maximum(values, 0, out=values), names)

    def take(self, rows: Ints) -> "DistanceMatrix":
        names = self.names and [self.names[row] for row in rows]
        return DistanceMatrix(self.values[np.ix_(rows, rows)], names)

    def representatives(self) -> Ints:
        """For each sample, the first that has all the same distances."""
        # Only rows whose first few distances are another's can be.
        _, kind, counts = np.unique(self.values[:, :4] + 0.0, axis=0, return_inverse=True, return_counts=True)
        found, first = np.arange(len(self.values)), dict[bytes, int]()
        for row in np.flatnonzero(counts[kind.ravel()] > 1).tolist():
            found[row] = first.setdefault(hashlib.blake2b((self.values[row] + 0.0).tobytes()).digest(), row)
        return found

    def matched(self, title: str, labels: Any, notes: list[str]) -> Any:
        """Labels that are held by name, in the order of the rows. Others are taken to be in that order."""
        keyed = isinstance(labels, Mapping)
        if keyed and self.names is None:
            raise InputError(f"{title} is given by name, but the matrix has no names")
        if self.names is None or not (keyed or is_a(labels, "pandas", "Series", "DataFrame")):
            return labels
        keys = [str(key) for key in (labels if keyed else labels.index)]
        if has_default_index(labels) and len(keys) == len(self.names) and set(keys) != set(self.names):
            notes.append(
                f"{title} had a default index and went by position, though the matrix names its samples; "
                "to match by name, index it by those names"
            )
            return labels
        hint = "; index it by the samples' names, or give a plain array in the order of the rows"
        rows = find_rows(title, keys, self.names, " of the matrix" + hint * set(keys).isdisjoint(self.names))
        cells = np.array(list(labels.values()), object) if keyed else labels.to_numpy(object)
        if blank := [self.names[row] for row in np.nonzero(is_missing(cells[rows]))[0]]:
            raise InputError(f"{title} has no value for {some_of(blank)}")
        if not keyed and (np.diff(rows) < 0).any():
            notes.append(went_by_name(title))
        return cells[rows]


def _index_of(frame: Any) -> list[Any] | None:
    if not is_a(frame, "pandas", "DataFrame") or list(frame.index) == list(range(len(frame))):
        return None
    return list(frame.index)


def _distinct(title: str, names: Iterable[Any]) -> list[str]:
    texts = [str(name) for name in names]
    if repeated := [name for name, count in Counter(texts).items() if count > 1]:
        raise InputError(f"{title} names {some_of(repeated)} more than once")
    return texts


def _square(title: str, given: Any) -> Floats:
    """What is masked or missing becomes NaN."""
    try:
        values = to_numpy(title, given)
        if values.dtype.kind not in "biufO":
            raise TypeError(f"its type is {values.dtype}")
        if values.dtype.kind == "O":
            values = np.ma.masked_where(is_missing(np.asarray(values)), values).filled(np.nan)
        square: Floats = np.ma.filled(values.astype(float, copy=False), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{title} must hold real numbers only, in rows of equal length: {error}") from None
    if square.ndim != 2 or square.shape[0] != square.shape[1] or not square.size:
        hint = "; SciPy's squareform makes it so from condensed distances" * (square.ndim == 1)
        raise InputError(f"{title} of distances must be square, but its shape is {square.shape}{hint}")
    return square


def _is_clean(values: Floats) -> bool:
    """Whether it needs no mending. Tiles keep the transposed reads in cache."""
    for row, column in itertools.combinations_with_replacement(range(0, len(values), _TILE), 2):
        rows, columns = slice(row, row + _TILE), slice(column, column + _TILE)
        tile = values[rows, columns]
        if not (0 <= tile.min() <= tile.max() < _LARGEST and np.array_equal(tile, values[columns, rows].T)):
            return False
    return not values.diagonal().any()


def _check_values(title: str, values: Floats, names: list[str] | None) -> None:
    def entry(row: int, column: int) -> str:
        first, second = (repr(names[i]) if names else f"row {i}" for i in (row, column))
        return f"from {first} to {second} it is {values[row, column]:.9g}"

    def refuse(bad: Any, fault: str, mirrored: bool = False) -> None:
        if bad.any():
            row, column = divmod(int(bad.argmax()), len(values))
            raise InputError(
                f"{title} {fault}: {entry(row, column)}" + f", but {entry(column, row)}" * mirrored
            )

    refuse(~(np.abs(values) < _LARGEST), "has a distance that is missing, infinite or beyond 1e150")
    slack = ROUNDING * max(float(values.max()), 0.0)
    refuse(values < -slack, "has a negative distance")
    refuse(values - values.T > slack, "is not symmetric", mirrored=True)
    # Distances found through dot products leave the root of a rounding error on the diagonal.
    refuse(np.diag(values.diagonal() > ROUNDING**-0.5 * slack), "must hold distances, whose diagonal is zero")
