"""ROOT's trees and RNTuples, through uproot."""

import functools
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot

from tailboot.errors import InputError
from tailboot.files.formats.typed import TypedColumn, Values, choose_part, short_names, text_of
from tailboot.files.table import Cells, Column, File, Table, listed

_TREES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
_BINNED = ("TH1", "TH2", "TH3", "THn", "TProfile")


def read(file: File) -> Table:
    directory = uproot.open(_Reopened(file.path), array_cache=None)
    classes = directory.classnames(cycle=False)
    trees = [name for name, kind in classes.items() if kind in _TREES]
    others = {n: kind for n, kind in classes.items() if n not in trees and not kind.startswith("TDirectory")}
    if file.part is not None and file.part in others:
        raise _no_events(file, {file.part: others[file.part]}, "this is not a tree")
    if others and not trees:
        raise _no_events(file, others, "the file has no tree")
    tree = directory[choose_part(file, "tree", trees)]
    length = int(tree.num_entries if file.rows is None else min(tree.num_entries, file.rows))
    columns = [column for name in tree.keys() for column in _columns(file, name, tree[name], length)]  # noqa: SIM118
    return Table(file.source, columns, lambda: length)


def _no_events(file: File, classes: dict[str, str], fault: str) -> InputError:
    binned = any(kind.startswith(_BINNED) for kind in classes.values())
    return InputError(
        f"{file.source}: {fault}, only {listed(f'{name} ({kind})' for name, kind in classes.items())}; "
        + ("histograms have lost their events, and " if binned else "")
        + "the test needs unbinned events in a TTree or an RNTuple"
    )


def _columns(file: File, name: str, branch: Any, length: int) -> Iterator[Column]:
    """A branch, then its leaves if it is a leaf list."""

    def entries(stop: int, leaf: str | None = None) -> Any:
        array = branch.array(library="ak", entry_stop=stop)
        return array if leaf is None else array[leaf]

    column = _RootColumn(file.source, name, entries, length)
    column.aliases = short_names(name) if "/" in name or "." in name else ()
    yield column
    if isinstance(branch, uproot.TBranch) and len(leaves := branch.member("fLeaves")) > 1:
        for leaf in (str(leaf.member("fName")) for leaf in leaves):
            column = _RootColumn(file.source, f"{name}.{leaf}", functools.partial(entries, leaf=leaf), length)
            column.role, column.aliases = "nested", short_names(column.name)
            yield column


class _RootColumn(TypedColumn):
    def __init__(self, source: str, name: str, entries: Callable[[int], Any], length: int) -> None:
        super().__init__(source, name)
        self.entries, self.length = entries, length

    @functools.cached_property
    def _type(self) -> Any:
        try:
            return _required(self.entries(0).type.content)
        except Exception:  # Branches of C++ objects fail in many ways, and none of them is a number.
            return None

    def is_numeric(self) -> bool:
        return isinstance(self._type, ak.types.NumpyType) and np.dtype(self._type.primitive).kind in "biuf"

    def element(self, position: int) -> Column | None:
        if not isinstance(self._type, ak.types.ListType | ak.types.RegularType) or _is_text(self._type):
            return None

        def entries(stop: int) -> Any:
            return ak.firsts(ak.from_regular(self.entries(stop))[:, position : position + 1 or None])

        return _RootColumn(self.source, f"{self.name}[{position}]", entries, self.length)

    def load(self) -> Values | Cells | None:
        if not self.is_numeric() and not _is_text(self._type):
            return None
        array = self.entries(self.length)
        if len(array) != self.length:
            raise ValueError(f"branch {self.name!r} has {len(array)} entries, not {self.length}")
        null = ak.to_numpy(ak.is_none(array))
        present = ak.to_numpy(ak.drop_none(array), allow_missing=False)
        if self.is_numeric():
            data = np.zeros(len(null), present.dtype)
            data[~null] = present
            return Values(data, null)
        distinct, inverse = np.unique(present, return_inverse=True)
        codes = np.full(len(null), -1, np.int32)
        codes[~null] = inverse
        return Cells(codes, [text_of(value) for value in distinct])


def _required(kind: Any) -> Any:
    return kind.content if isinstance(kind, ak.types.OptionType) else kind


def _is_text(kind: Any) -> bool:
    return kind is not None and kind.parameter("__array__") in ("string", "bytestring")


class _Reopened(io.RawIOBase):
    """A file that is open only during a read, so that a glob may match more than a process can keep open."""

    def __init__(self, path: Path) -> None:
        self.path, self.position = path, 0

    def __repr__(self) -> str:
        return str(self.path)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self.position = offset + (0, self.position, self.path.stat().st_size)[whence]
        return self.position

    def read(self, size: int = -1) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.position)
            content = file.read(size)
        self.position += len(content)
        return content
