"""Delimited text: telling title, header and data apart, and reading the numbers."""

import re
from collections import Counter

import numpy as np

from tailboot.arrays import Floats
from tailboot.errors import InputError
from tailboot.files.layout import WHITESPACE, Layout, split_file
from tailboot.files.numerals import decimal_mark, is_missing, is_number, parse
from tailboot.files.table import Table, folded, numbered

_SAMPLE = 200
_UNIT = re.compile(r"|-|[\[(].*[\])]|[kMGT]?eV(/c.*)?|[mcnµ]?[ms]|rad|deg|kg|g|%|units?")


def read_text(source: str, raw: bytes, decimal: str | None = None, header: bool | None = None) -> Table:
    """`decimal` and `header` settle what the file leaves ambiguous."""
    layout = split_file(source, raw, decimal)
    tail = layout.rows[-_SAMPLE:]
    with_numbers = [row for row in tail if any(map(is_number, row))]
    if not with_numbers:
        raise InputError(f"{source}: found no rows of numbers")
    width = Counter(map(len, with_numbers)).most_common(1)[0][0]
    body = [row for row in with_numbers if len(row) == width]
    numeric = [index for index in range(width) if 2 * sum(is_number(row[index]) for row in body) >= len(body)]

    start, names, kind, notes = _head(source, layout, width, numeric, header)
    rows, lines = _body(source, layout, start, names, numeric)
    if layout.empty_rows:
        notes.append(f"{source}: skipped {layout.empty_rows} row(s) with every cell empty")
    if width == 1 and (gaps := lines[-1] - lines[0] + 1 - len(lines)):
        notes.append(f"{source}: skipped {gaps} blank or comment line(s) among the values")
    pairs = layout.delimiter == "," and len(names) == 2 and kind == "none" and decimal is None
    if pairs and all(re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", ",".join(row).strip()) for row in body):
        raise InputError(
            f"{source}: {','.join(body[0])!r} could be one number or two; "
            "give --decimal comma for one, or --decimal point for two"
        )
    sample = rows[:: 1 + len(rows) // _SAMPLE]
    mark = decimal or decimal_mark(row[index] for row in sample for index in numeric)
    mark = mark or ("," if layout.delimiter == ";" else None)

    def place(row: int) -> str:
        return f"row {row + 1} (line {lines[row]})"

    def cells(index: int) -> list[str]:
        return [row[index] for row in rows]

    def numbers(index: int) -> Floats:
        column = cells(index)
        if mark != "," and "_" not in "".join(column):
            try:
                return np.array(column, dtype=float)
            except ValueError:
                pass
        values = [None if mark is None and "," in cell else parse(cell, mark or ".") for cell in column]
        if None in values:
            row = values.index(None)
            cause = "has an unclear decimal mark; give --decimal"
            if not is_number(column[row]):
                cause = "is not a number"
            elif mark:
                cause = f"does not fit the decimal mark {mark!r} of {'--decimal' if decimal else 'this file'}"
            raise InputError(
                f"{source}: {place(row)}, column {names[index]!r}: {column[row].strip()!r} {cause}"
            )
        return np.array(values, dtype=float)

    def is_numeric(index: int) -> bool:
        """A column with any number in it is numeric, so that its bad cells are reported."""
        if any(is_number(row[index]) for row in rows[:2000]):
            return True
        return kind == "named" and bool(names[index]) and all(is_missing(row[index]) for row in rows[:2000])

    return Table(source, names, kind, cells, numbers, is_numeric, place, notes)


def _head(
    source: str, layout: Layout, width: int, numeric: list[int], header: bool | None
) -> tuple[int, list[str], str, list[str]]:
    """The first row of data, the columns' names, where those came from, and notes on what was skipped."""
    rows = layout.rows

    def is_data(row: list[str]) -> bool:
        filled = [row[index] for index in numeric if index < len(row)]
        return all(is_number(cell) or is_missing(cell) for cell in filled) and any(map(str.strip, filled))

    first_data = next((index for index, row in enumerate(rows) if is_data(row)), len(rows) - 1)
    at = None if header is False else _find_header(layout, first_data, width, numeric)
    if at is None and (header or (header is None and _counts_columns(source, layout, first_data))):
        at = first_data

    if at is not None:
        names, kind, start = [cell.strip() for cell in rows[at]], "named", at + 1
        names = [""] * (len(names) == width - 1 and _has_row_labels(rows[first_data:], numeric)) + names
        if start < first_data and _is_units(rows[start]):
            start += 1
        skipped = [index for index in range(start) if index != at]
    else:
        # A row as wide as the data, with a number in it, is data with a bad cell and not a title.
        start = next(
            i for i, row in enumerate(rows) if i == first_data or (len(row) == width and _mostly_numbers(row))
        )
        skipped = list(range(start))
        above = [cells for line, cells in layout.comments if line < layout.lines[start]]
        from_comment = bool(above) and len(above[-1]) == width and not any(map(is_number, above[-1]))
        names, kind = (
            ([cell.strip() for cell in above[-1]], "comment") if from_comment else (numbered(width), "none")
        )
    notes = [f"{source}: skipped line {layout.lines[index]}, which is not data" for index in skipped]
    return start, names + [""] * (width - len(names)), kind, notes


def _find_header(layout: Layout, first_data: int, width: int, numeric: list[int]) -> int | None:
    """The last row above the data that has words over most of the numeric columns, and is not their units."""
    for index in range(first_data - 1, -1, -1):
        row = layout.rows[index]
        if len(row) == width - 1 and _has_row_labels(layout.rows[first_data:], numeric):
            row = ["", *row]
        if len(row) <= max(numeric, default=0) or (layout.delimiter == WHITESPACE and len(row) != width):
            continue
        # A saved index, in the first column, often has no name.
        above = [row[column] for column in numeric if column] or row[:1]
        words = [cell for cell in above if cell.strip() and not is_number(cell)]
        if 2 * len(words) > len(above) and not (
            index and _is_units(row) and len(layout.rows[index - 1]) == len(row)
        ):
            return index
    return None


def _has_row_labels(rows: list[list[str]], numeric: list[int]) -> bool:
    """R writes distinct labels in the first column, and leaves that column out of the header."""
    labels = [row[0].strip() for row in rows[:_SAMPLE]]
    return len(set(labels)) == len(labels) and (0 not in numeric or all(map(str.isdigit, labels)))


def _is_units(row: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell.strip()) for cell in row)


def _mostly_numbers(row: list[str]) -> bool:
    return 2 * sum(map(is_number, row)) >= len(row)


def _counts_columns(source: str, layout: Layout, start: int) -> bool:
    """Whether the first row is the 0, 1, 2, … that pandas writes for unnamed columns."""
    rows, line = layout.rows[start : start + _SAMPLE], layout.lines[start]
    first = [cell.strip() for cell in rows[0]]
    counting = [str(index) for index in range(len(first))]
    if len(first) > 1 and first == ["", *counting[:-1]]:
        return True
    whole_numbers = any(cell.strip().lstrip("-").isdigit() for row in rows[1:] for cell in row)
    if len(first) > 1 and first == counting and not whole_numbers:
        raise InputError(f"{source}: line {line} could be a header or data; give --header yes or --header no")
    return False


def _body(
    source: str, layout: Layout, start: int, names: list[str], numeric: list[int]
) -> tuple[list[list[str]], list[int]]:
    """The rows of data, each as wide as the header, and their lines."""
    rows, lines, width = [], [], len(names)
    heading = layout.rows[start - 1] if start else None
    for row, line in zip(layout.rows[start:], layout.lines[start:], strict=True):
        if row == heading and not all(map(is_number, row)):
            continue  # Files that were joined end to end.
        if len(row) != width:
            # Only text or nothing may be left off a row's end: anything else could shift its numbers.
            if len(row) <= max(numeric, default=0) or any(cell.strip() for cell in row[width:]):
                absent = f", so column {names[len(row)]!r} is missing" if len(row) < width else ""
                raise InputError(f"{source}: line {line} has {len(row)} cell(s), not {width}{absent}")
            row = (row + [""] * width)[:width]
        rows.append(row)
        lines.append(line)
    if not rows:
        raise InputError(f"{source}: the file has a header but no data")
    if folded(rows[-1][0]).rstrip(":") in ("total", "totals", "sum", "mean", "average"):
        raise InputError(
            f"{source}: line {lines[-1]} is a summary ({rows[-1][0]!r}), not an event; remove it"
        )
    return rows, lines
