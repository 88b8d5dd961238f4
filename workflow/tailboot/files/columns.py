"""Choosing which columns to test, and matching them between files."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from tailboot.arrays import Floats
from tailboot.errors import InputError
from tailboot.files.table import Column, Table, folded, listed

_SAVED_INDEX = re.compile(r"|#|unnamed:\d+(\.\d+)?|(index)?level\d+|index")
_IDENTIFIER = re.compile(r"idx?|row|entry|no\.?|nr\.?|(event|evt|run|row|entry)(id|no|num|number)?")


def match_columns(
    tables: Sequence[Table],
    wanted: Sequence[str] | None,
    reserved: Sequence[Collection[Column]],
    notes: list[str],
) -> list[list[Column]]:
    """For each table, its columns in one common order. Its `reserved` ones are labels and weights."""
    if wanted:
        chosen = [[table.find(name) for name in wanted] for table in tables]
        if len({column.name for column in chosen[0]}) < len(wanted):
            raise InputError(f"a column is listed twice in {', '.join(wanted)}")
        return chosen
    usable = [_usable(table, taken, notes) for table, taken in zip(tables, reserved, strict=True)]
    first = [column.name for column in usable[0]]
    chosen = []
    for table, own in zip(tables, usable, strict=True):
        names = [column.name for column in own]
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


def _usable(table: Table, reserved: Collection[Column], notes: list[str]) -> list[Column]:
    free = [column for column in table.columns if column not in reserved and column.role != "annotation"]
    numeric = [column for column in free if column.is_numeric()]
    # The fields of a record are tested unasked only if there is nothing else.
    role = "data" if any(column.role == "data" for column in numeric) else "nested"
    candidates = [column for column in numeric if column.role == role]
    for column in candidates:
        column.expect("numbers")
    indices = [column for column in candidates if len(candidates) > 1 and _is_index(table, column)]
    left_out = {
        "index": indices + [column for column in numeric if column.role == "index"],
        "partition": [column for column in numeric if column.role == "partition"],
        "nested": [column for column in numeric if column.role == "nested" != role],
        "non-numeric": [column for column in free if column.name and not column.is_numeric()],
    }
    for what, group in left_out.items():
        if group:
            names = listed((repr(column.name) for column in group), 30)
            notes.append(f"{table.source}: left out {what} column(s) {names}")
    usable = [column for column in candidates if column not in indices]
    if not usable:
        raise InputError(f"{table.source}: there is no numeric column to test; choose with --columns")
    return usable


def _is_index(table: Table, column: Column) -> bool:
    name, is_first = folded(column.name), column is table.columns[0]
    if _SAVED_INDEX.fullmatch(name) and (name or is_first):
        return True
    values = column.numbers()
    if not (values == np.round(values)).all():
        return False
    if _IDENTIFIER.fullmatch(name) or _counts_rows(values, is_first):
        return True
    if len(column.pieces()) > 1 and _counts_rows(max((p.numbers() for p in column.pieces()), key=len), False):
        return True  # It starts again in each file.
    if table.whole is None or not (is_first or len(values) < 5) or len(np.unique(values)) < len(values):
        return False
    try:  # The first rows alone cannot show a shuffled index.
        return _counts_rows(table.whole().columns[table.columns.index(column)].numbers(), is_first)
    except InputError:
        return False


def _counts_rows(values: Floats, is_first: bool) -> bool:
    """Row numbers: one after another in any column; in the first, also with gaps, restarts or shuffled."""
    if len(values) < 5:
        return False
    steps = np.diff(values)
    if (steps == 1).all():
        return True
    return is_first and bool(
        (steps > 0).all() or np.mean(steps == 1) > 0.9 or (np.diff(np.sort(values)) == 1).all()
    )
