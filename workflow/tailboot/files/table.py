"""A file's columns, whatever its format."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from tailboot.arrays import Floats
from tailboot.errors import InputError


@dataclass(frozen=True)
class Table:
    source: str
    names: list[str]  # "1", "2", … when the file gives none.
    header: str  # "none", "comment" if the names come from a comment line, or "named".
    cells: Callable[[int], Any]  # A column as stored.
    numbers: Callable[[int], Floats]  # A column as floats, NaN where missing. Text raises InputError.
    is_numeric: Callable[[int], bool]
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    notes: list[str] = field(default_factory=list)

    def matches(self, name: str) -> list[int]:
        """The columns with this name, ignoring case and spacing unless that is what tells them apart."""
        exact = [index for index, own in enumerate(self.names) if own == name]
        return exact or [index for index, own in enumerate(self.names) if folded(own) == folded(name)]

    def find(self, name: str) -> int:
        found = self.matches(name)
        if len(found) > 1:
            raise InputError(f"{self.source}: more than one column is named {name!r}")
        if not found:
            shown = ", ".join(self.names[:30]) + (", …" if len(self.names) > 30 else "")
            kind = (
                "it has no header, so its columns are numbered"
                if self.header == "none"
                else "its columns are"
            )
            raise InputError(f"{self.source}: there is no column {name!r}; {kind} {shown}")
        return found[0]


def folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def numbered(count: int) -> list[str]:
    return [str(index + 1) for index in range(count)]
