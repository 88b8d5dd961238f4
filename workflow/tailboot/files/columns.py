"""Choosing which columns to test, and matching them between files."""

import re
from collections.abc import Sequence

import numpy as np

from tailboot.errors import InputError
from tailboot.files.table import Table, folded

_SAVED_INDEX = re.compile(r"|#|unnamed:\d+(\.\d+)?|(index)?level\d+|index")
_IDENTIFIER = re.compile(r"idx?|row|entry|no\.?|nr\.?|(event|evt|run|row|entry)(id|no|num|number)?")


def match_columns(
    tables: Sequence[Table], wanted: Sequence[str] | None, reserved: Sequence[str], notes: list[str]
) -> list[list[int]]:
    """For each table, its columns in one common order. `reserved` names are labels and weights."""
    if wanted:
        chosen = [[table.find(name) for name in wanted] for table in tables]
        if len(set(chosen[0])) < len(wanted):
            raise InputError(f"a column is listed twice in {', '.join(wanted)}")
        return chosen
    usable = [_usable(table, reserved, notes) for table in tables]
    first = [tables[0].names[index] for index in usable[0]]
    chosen = []
    for table, own in zip(tables, usable, strict=True):
        names = [table.names[index] for index in own]
        by_name = "none" not in (table.header, tables[0].header)
        if by_name and sorted(map(folded, names)) == sorted(map(folded, first)):
            chosen.append([table.find(name) for name in first])
        elif len(own) == len(first) and not table.header == tables[0].header == "named":
            if table.header != tables[0].header or by_name:
                notes.append(
                    f"{table.source}: matched columns by position, as the files have no common header"
                )
            chosen.append(own)
        else:
            raise InputError(
                f"the columns differ: {tables[0].source} has {', '.join(first)} but {table.source} has "
                f"{', '.join(names)}; choose with --columns"
            )
    return chosen


def _usable(table: Table, reserved: Sequence[str], notes: list[str]) -> list[int]:
    taken = {index for name in reserved for index in table.matches(name)}
    free = [index for index in range(len(table.names)) if index not in taken]
    numeric = [index for index in free if table.is_numeric(index)]
    indices = [index for index in numeric if len(numeric) > 1 and _is_index(table, index)]
    for group, what in (
        (indices, "index"),
        ([i for i in free if i not in numeric and table.names[i]], "non-numeric"),
    ):
        if group:
            names = ", ".join(repr(table.names[index]) for index in group)
            notes.append(f"{table.source}: left out {what} column(s) {names}")
    usable = [index for index in numeric if index not in indices]
    if not usable:
        raise InputError(f"{table.source}: there is no numeric column to test; choose with --columns")
    return usable


def _is_index(table: Table, index: int) -> bool:
    name = folded(table.names[index])
    if _SAVED_INDEX.fullmatch(name) and (name or index == 0):
        return True
    values = table.numbers(index)
    if not (values == np.round(values)).all():
        return False
    if _IDENTIFIER.fullmatch(name):
        return True
    # Row numbers: one after another in any column; in the first, also with gaps, restarts or shuffled.
    steps = np.diff(values)
    loose = (steps > 0).all() or np.mean(steps == 1) > 0.9 or (np.diff(np.sort(values)) == 1).all()
    return len(values) >= 5 and bool((steps == 1).all() or (index == 0 and loose))
