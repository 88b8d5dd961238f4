"""Any library's array as a NumPy array, in which whatever was missing still shows as missing."""

import math
import sys
from typing import Any

import numpy as np

from tailboot.arrays import Array, Bools
from tailboot.errors import InputError
from tailboot.events.tables import is_a

MOST_SPARSE_CELLS = 250_000_000  # 2 GB once filled in.
_PLAIN = {float, int, bool, np.float64}


def to_numpy(name: str, values: Any) -> Array:
    """Masks are kept, and nulls become NaN, NaT or None. Ragged rows raise ValueError."""
    if isinstance(values, np.ndarray):
        return values if np.ma.is_masked(values) else np.asarray(values)
    if isinstance(values, list | tuple):
        return _from_sequence(name, values)
    if is_a(values, "scipy.sparse", "sparray", "spmatrix"):
        if math.prod(values.shape) > MOST_SPARSE_CELLS:
            raise InputError(
                f"{name} is a sparse matrix of shape {values.shape}, and the limit is {MOST_SPARSE_CELLS:,} "
                "cells, zeros included; reduce its columns first, by principal components for example"
            )
        return np.asarray(values.toarray())
    if is_a(values, "awkward", "Array"):
        return to_numpy(name, values.to_numpy(allow_missing=True))
    if is_a(values, "pyarrow", "Array", "ChunkedArray"):
        return _from_arrow(name, values)
    if is_a(values, "polars", "Series") and values.dtype.is_nested():
        return _from_sequence(name, values.to_list())
    return np.asarray(values)


def is_missing(values: Array) -> Bools:
    """Which entries are NaN, NaT, None or another library's null."""
    kind = values.dtype.kind
    if kind in "fcmM":
        return np.asarray(np.isnan(values))
    if kind in "OT":  # NumPy's text of varying width can hold a null.
        nulls = (type(cell) is not str and _is_null(cell) for cell in values.flat)
        return np.fromiter(nulls, bool, values.size).reshape(values.shape)
    return np.zeros(values.shape, bool)


def _is_null(cell: Any) -> bool:
    if cell is None or cell is np.ma.masked or cell is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    unequal = cell != cell
    return unequal is True or unequal is np.True_


def _from_sequence(name: str, items: Any) -> Array:
    """NumPy alone would drop the masks of a list's rows, and write a NaN among words as "nan"."""
    kinds = set(map(type, items))
    if kinds <= _PLAIN or kinds == {str}:
        return np.asarray(items)
    if kinds <= {list, tuple} and {type(cell) for row in items for cell in row} <= _PLAIN:
        return np.asarray(items)
    items = [_plain_item(name, item) for item in items]
    if any(map(np.ma.is_masked, items)):
        return np.ma.stack(items)
    values = np.asarray(items)
    if values.dtype.kind in "US" and is_missing(cells := np.array(items, dtype=object)).any():
        return cells
    return values


def _plain_item(name: str, item: Any) -> Any:
    if isinstance(item, str | bytes | dict | np.generic):
        return item
    if hasattr(item, "as_py"):  # An Arrow scalar.
        item = item.as_py()
    return to_numpy(name, item) if isinstance(item, list | tuple) or hasattr(item, "__array__") else item


def _from_arrow(name: str, values: Any) -> Array:
    """Arrow's own conversion gives a null in a dictionary the value of a category."""
    arrow = sys.modules["pyarrow"]
    if isinstance(values.type, arrow.DictionaryType):
        values = values.cast(values.type.value_type)
    kind, types = values.type, arrow.types
    if not values.null_count and (types.is_integer(kind) or types.is_floating(kind)):
        return np.asarray(values)
    if not values.null_count and isinstance(kind, arrow.FixedSizeListType):
        whole = values.combine_chunks() if isinstance(values, arrow.ChunkedArray) else values
        cells = _from_arrow(name, whole.flatten())
        return cells.reshape(len(values), kind.list_size, *cells.shape[1:])
    if types.is_primitive(kind) or types.is_string(kind) or types.is_large_string(kind):
        return np.asarray(values)
    return _from_sequence(name, values.to_pylist())
