"""AnnData's .h5ad files, of any age: an entry of `obsm` and the columns of `obs`, never the counts."""

import functools
from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from tailboot.defaults import OBSM
from tailboot.errors import InputError
from tailboot.files.formats.typed import TypedColumn, Values, text_of
from tailboot.files.table import Cells, Column, File, Table, listed

MOST_SPARSE_VALUES = 200_000_000


class _Column(TypedColumn):
    def __init__(
        self, source: str, name: str, numeric: bool, load: Callable[[], Values | Cells | None]
    ) -> None:
        super().__init__(source, name)
        self._numeric, self._load = numeric, load

    def is_numeric(self) -> bool:
        return self._numeric

    def load(self) -> Values | Cells | None:
        return self._load()


def read(file: File) -> Table:
    with h5py.File(file.path, "r", locking=False) as root:
        if "obs" not in root:
            raise InputError(
                f"{file.source}: this HDF5 file is not an AnnData (.h5ad), and no other kind is read; "
                "save the events as Parquet, CSV or .npy"
            )
        entries = _members(root["obsm"]) if "obsm" in root else []
        entry = file.part or OBSM
        if entry not in entries:
            raise InputError(
                f"{file.source}: obsm has no entry {entry!r}; it has {listed(entries, 30) or 'none'}; "
                "name the coordinates as FILE:ENTRY, or compute principal components first"
            )
        coordinates = _coordinates(file, root["obsm"], entry)
        annotations = {name: _is_numeric(root, name) for name in _members(root["obs"])}
    if not coordinates:
        raise InputError(f"{file.source}: obsm entry {entry!r} has no columns")

    columns: list[Column] = [
        _Column(file.source, name, _holds_numbers(values), functools.partial(_same, values))
        for name, values in coordinates.items()
    ]
    for name, numeric in annotations.items():
        columns.append(_Column(file.source, name, numeric, functools.partial(_annotation, file, name)))
        columns[-1].role = "annotation"
    first = next(iter(coordinates.values()))
    return Table(file.source, columns, lambda: len(first.codes if isinstance(first, Cells) else first.data))


def _members(node: Any) -> list[str]:
    """Before version 0.7, a frame was one array of records."""
    if isinstance(node, h5py.Dataset):
        return list(node.dtype.names or ())
    if "column-order" not in node.attrs:
        return list(node)
    return [text_of(name) for name in (*np.ravel(node.attrs["column-order"]), node.attrs["_index"])]


def _coordinates(file: File, obsm: Any, entry: str) -> dict[str, Values | Cells]:
    rows = slice(file.rows)
    node = obsm.fields(entry) if isinstance(obsm, h5py.Dataset) else obsm[entry]
    if isinstance(node, h5py.Group) and "column-order" in node.attrs:
        return {f"{entry}[{name}]": _vector(node[name], rows) for name in _members(node)[:-1]}
    array = _filled_in(file, node, rows) if isinstance(node, h5py.Group) else node[rows]
    if array.ndim > 2:
        raise InputError(f"{file.source}: obsm entry {entry!r} must be 2-D; its shape is {array.shape}")
    by_column = array[None] if array.ndim == 1 else array.T
    return {f"{entry}[{index}]": _values(column) for index, column in enumerate(by_column)}


def _filled_in(file: File, node: Any, rows: slice) -> NDArray[Any]:
    from scipy import sparse

    build = {"csr_matrix": sparse.csr_array, "csc_matrix": sparse.csc_array}.get(
        node.attrs.get("encoding-type")
    )
    if build is None or np.prod(node.attrs["shape"], dtype=float) > MOST_SPARSE_VALUES:
        raise InputError(
            f"{file.source}: {node.name[1:]} is not a matrix of up to {MOST_SPARSE_VALUES:,} values; "
            "reduce it to principal components first"
        )
    parts = tuple(node[name][:] for name in ("data", "indices", "indptr"))
    return np.asarray(build(parts, shape=tuple(node.attrs["shape"])).toarray()[rows])


def _is_numeric(root: Any, name: str) -> bool:
    obs = root["obs"]
    if isinstance(obs, h5py.Dataset):
        return obs.dtype[name].kind in "biuf" and f"uns/{name}_categories" not in root
    node = obs[name].get("values") if isinstance(obs[name], h5py.Group) else obs[name]
    return node is not None and node.dtype.kind in "biuf" and "categories" not in node.attrs


def _annotation(file: File, name: str) -> Values | Cells:
    with h5py.File(file.path, "r", locking=False) as root:
        obs, rows = root["obs"], slice(file.rows)
        if isinstance(obs, h5py.Group):
            return _vector(obs[name], rows)
        values, categories = obs.fields(name)[rows], root.get(f"uns/{name}_categories")
        if categories is None or values.dtype.kind not in "iu":
            return _values(values)
        return _categorical(values, _values(np.atleast_1d(categories[()])))


def _vector(node: Any, rows: slice) -> Values | Cells:
    everything = slice(None)
    if isinstance(node, h5py.Dataset):
        if "categories" in node.attrs:  # In version 0.7, a reference.
            return _categorical(node[rows], _vector(node.file[node.attrs["categories"]], everything))
        return _values(node[rows])
    if "codes" in node:
        return _categorical(node["codes"][rows], _vector(node["categories"], everything))
    return _values(node["values"][rows], node["mask"][rows].astype(bool))


def _values(data: NDArray[Any], null: NDArray[np.bool_] | None = None) -> Values | Cells:
    null = np.zeros(len(data), bool) if null is None else null
    if data.dtype.kind not in "OS":
        return Values(data, null)
    seen: dict[Any, int] = {}
    codes = np.fromiter((seen.setdefault(cell, len(seen)) for cell in data.tolist()), np.int32, len(data))
    return Cells(np.where(null, -1, codes), [text_of(cell) for cell in seen])


def _categorical(codes: NDArray[Any], categories: Values | Cells) -> Values | Cells:
    """A negative code is a null. As an index it would pick the last category."""
    codes = np.maximum(codes.astype(np.int32), -1)
    if isinstance(categories, Cells):
        return Cells(np.append(categories.codes, -1)[codes], categories.texts)
    padded = np.append(categories.data, np.zeros(1, categories.data.dtype))
    return Values(padded[codes], np.append(categories.null, True)[codes])


def _holds_numbers(values: Values | Cells) -> bool:
    return isinstance(values, Values) and values.data.dtype.kind in "biuf"


def _same(values: Values | Cells) -> Values | Cells:
    return values
