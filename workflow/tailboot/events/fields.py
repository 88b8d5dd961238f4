"""The real numbers in an array of any type, which for records lie in their fields."""

from collections.abc import Callable

import numpy as np

from tailboot.arrays import Array


def real_parts(values: Array) -> list[Array]:
    if values.dtype.names:
        return [part for name in values.dtype.names for part in real_parts(values[name])]
    return [values] if values.dtype.kind in "iuf" else []


def with_real_parts(values: Array, change: Callable[[Array], Array]) -> Array:
    """The array with each of those parts changed, perhaps to another type."""
    if values.dtype.names:
        return as_records({name: with_real_parts(values[name], change) for name in values.dtype.names})
    return change(values) if values.dtype.kind in "iuf" else values


def as_records(fields: dict[str, Array]) -> Array:
    rows = len(next(iter(fields.values())))
    records = np.empty(rows, [(name, field.dtype, field.shape[1:]) for name, field in fields.items()])
    for name, field in fields.items():
        records[name] = field
    return records
