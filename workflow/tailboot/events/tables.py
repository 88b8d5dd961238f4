"""Named columns, from any library's table. A library is used only if the user has imported it already."""

import operator
import sys
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from tailboot.errors import InputError


def is_a(value: Any, library: str, *classes: str) -> bool:
    """isinstance, without importing the library."""
    module = sys.modules.get(library)
    return isinstance(value, tuple(getattr(module, name) for name in classes if hasattr(module, name)))


def columns_of(name: str, table: Any) -> dict[Any, Any] | None:
    """Each column by its name, still in its library's type. None if this is not a table."""
    pairs = _named_columns(name, table)
    if pairs is None:
        return None
    columns = dict(pairs)
    if len(columns) != len(pairs):
        raise InputError(f"{name} has two columns with the same name")
    return columns


def take_column(name: str, table: Any, key: Any) -> tuple[Any, dict[Any, Any]]:
    """The column `key`, and the table without it."""
    columns = columns_of(name, table)
    if columns is None:
        raise InputError(f"{name} has no named columns, so {key!r} cannot name one; give one value a row")
    if not isinstance(key, Hashable) or key not in columns:
        raise InputError(f"{name} has no column {key!r}; it has {', '.join(map(repr, columns))}")
    return columns.pop(key), columns


def matched(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[Any] | None]:
    """The samples, with every table's columns in the order of the first table's, and those columns' names."""
    names, samples = None, dict(given)
    for name, sample in given.items():
        if (columns := columns_of(name, sample)) is None:
            continue
        names = list(columns) if names is None else names
        if set(columns) != set(names):
            raise InputError(f"the samples' columns differ: {names} against {list(columns)} in {name}")
        samples[name] = {key: columns[key] for key in names}
    return samples, names


def row_count(sample: Any) -> int:
    """Without reading any value. 0 if that cannot be told."""
    if isinstance(sample, Mapping):
        return max(map(row_count, sample.values()), default=0)
    if is_a(sample, "scipy.sparse", "sparray", "spmatrix"):
        return int(sample.shape[0])
    return operator.length_hint(sample) if np.iterable(sample) else 0


def _named_columns(name: str, table: Any) -> list[tuple[Any, Any]] | None:
    if is_a(table, "polars", "LazyFrame"):
        raise InputError(f"{name} is a lazy frame; call its collect() first")
    if is_a(table, "polars", "Series") and is_a(table.dtype, "polars", "Struct"):
        table = table.struct.unnest()
    if isinstance(table, Mapping) or is_a(table, "pandas", "DataFrame"):
        return list(table.items())
    if is_a(table, "pyarrow", "Table", "RecordBatch"):
        return list(zip(table.schema.names, table.columns, strict=True))
    if is_a(table, "pyarrow", "Array", "ChunkedArray") and is_a(table.type, "pyarrow", "StructType"):
        return list(zip([field.name for field in table.type], table.flatten(), strict=True))
    if is_a(table, "awkward", "Array", "Record"):
        keys = table.fields or None
    else:
        keys = getattr(getattr(table, "dtype", None), "names", None) or getattr(table, "columns", None)
    return None if keys is None else [(key, table[key]) for key in keys]
