"""Opening a file of any supported format. Its first bytes decide, not its name."""

import functools
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tailboot.arrays import Floats
from tailboot.errors import InputError
from tailboot.files.table import Table, numbered
from tailboot.files.text import read_text

Read = TypeVar("Read")


def split_source(source: str) -> tuple[Path, str | None]:
    """The file, and the part named after a colon, as in `file.root:tree`."""
    path, colon, part = source.rpartition(":")
    if Path(source).exists() or not colon or not Path(path).exists():
        return Path(source), None
    return Path(path), part


def read_table(source: str, decimal: str | None = None, header: bool | None = None) -> Table:
    path, part = split_source(source)
    try:
        with path.open("rb") as file:
            magic = file.read(6)
            if magic.startswith(b"root\0"):
                return _guarded(source, "ROOT", lambda: _root(source, path, part))
            if magic.startswith((b"\x93NUMPY", b"PK\3\4")):
                return _guarded(source, "NumPy", lambda: _numpy(source, path, part))
            if part is not None:
                raise InputError(f"{source}: only ROOT and .npz files have parts to name after a colon")
            if magic.startswith(b"PAR1") and not magic[4:].decode("latin-1").isprintable():
                return _guarded(source, "Parquet", lambda: _parquet(source, path))
            return read_text(source, magic + file.read(), decimal, header)
    except OSError as error:
        raise InputError(f"{source}: {error.strerror or error}") from None


def _guarded(source: str, kind: str, read: Callable[[], Read]) -> Read:
    try:
        return read()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has its own zoo of errors for a damaged file.
        cause = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
        raise InputError(f"{source}: cannot be read as a {kind} file: {cause}") from None


def _from_arrays(
    source: str, names: list[str], header: str, load: Callable[[int], Any], is_numeric: Callable[[int], bool]
) -> Table:
    @functools.cache
    def cells(index: int) -> Any:
        return _guarded(source, "data", lambda: load(index))

    def numbers(index: int) -> Floats:
        if not is_numeric(index):
            raise InputError(
                f"{source}: column {names[index]!r} does not hold one real number for each event"
            )
        return np.asarray(cells(index), dtype=float)

    return Table(source, names, header, cells, numbers, is_numeric)


def _parquet(source: str, path: Path) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(path)
    saved_index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    fields = list(file.schema_arrow)
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal)

    def load(index: int) -> Any:
        column = file.read([fields[index].name]).column(0)
        return (column.cast(pa.float64(), safe=False) if is_numeric(index) else column).to_numpy()

    def is_numeric(index: int) -> bool:
        return fields[index].name not in saved_index and any(test(fields[index].type) for test in tests)

    return _from_arrays(source, [field.name for field in fields], "named", load, is_numeric)


def _numpy(source: str, path: Path, part: str | None) -> Table:
    if zipfile.is_zipfile(path) and not all(
        name.endswith(".npy") for name in zipfile.ZipFile(path).namelist()
    ):
        raise InputError(f"{source}: spreadsheets and zip archives are not read; save the sheet as CSV")
    stored = np.load(path, allow_pickle=False)
    if not isinstance(stored, np.ndarray):
        with stored:
            arrays = dict(stored)
        if (
            part is None
            and len(arrays) > 1
            and len({a.shape for a in arrays.values()}) == 1 == max(a.ndim for a in arrays.values())
        ):
            stored = np.rec.fromarrays(
                list(arrays.values()), dtype=[(name, a.dtype) for name, a in arrays.items()]
            )
        else:
            stored = arrays[_choose(source, "array", list(arrays), part)]
    if stored.ndim not in (1, 2):
        raise InputError(
            f"{source}: the array must be 1-D or events by coordinates; its shape is {stored.shape}"
        )
    if stored.dtype.names:
        names, header, columns = (
            list(stored.dtype.names),
            "named",
            [stored[name] for name in stored.dtype.names],
        )
    else:
        columns = [stored] if stored.ndim == 1 else list(stored.T)
        names, header = numbered(len(columns)), "none"
    numeric = [column.ndim == 1 and column.dtype.kind in "biuf" for column in columns]
    return _from_arrays(source, names, header, columns.__getitem__, numeric.__getitem__)


def _root(source: str, path: Path, part: str | None) -> Table:
    try:
        import uproot
    except ImportError:
        raise InputError(f"{source}: reading ROOT files needs uproot; run `pip install uproot`") from None
    file = uproot.open(path.resolve(), handler=uproot.MemmapSource)
    trees = file.keys(filter_classname=["TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple"], cycle=False)
    tree = file[_choose(source, "tree", list(dict.fromkeys(trees)), part)]
    names = list(tree.keys())

    def load(index: int, stop: int | None = None) -> Any:
        return tree[names[index]].array(library="ak", entry_stop=stop)

    def is_numeric(index: int) -> bool:
        try:
            first = load(index, 1)
            return bool(first.ndim == 1 and np.asarray(first).dtype.kind in "biuf")
        except Exception:  # Branches of C++ objects fail in many ways, and none of them is a number.
            return False

    return _from_arrays(source, names, "named", lambda index: np.asarray(load(index)), is_numeric)


def _choose(source: str, kind: str, available: list[str], part: str | None) -> str:
    if part is None and len(available) == 1:
        return available[0]
    if part is None or part.split(";")[0] not in available:
        raise InputError(
            f"{source}: name the {kind} as FILE:NAME; the file has {', '.join(available) or 'none'}"
        )
    return part
