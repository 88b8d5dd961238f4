"""Telling a text file's title, header and units from its data."""

import re

from tailboot.errors import InputError
from tailboot.files.numerals import is_missing, is_number
from tailboot.files.table import numbered
from tailboot.files.text.layout import WHITESPACE, Layout

SAMPLE = 200
_UNIT = re.compile(r"|-|[\[(].*[\])]|[kMGT]?eV(/c.*)?|[mcnµ]?[ms]|rad|deg|kg|g|%|units?")


def find_heading(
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
    labels = [row[0].strip() for row in rows[:SAMPLE]]
    return len(set(labels)) == len(labels) and (0 not in numeric or all(map(str.isdigit, labels)))


def _is_units(row: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell.strip()) for cell in row)


def _mostly_numbers(row: list[str]) -> bool:
    return 2 * sum(map(is_number, row)) >= len(row)


def _counts_columns(source: str, layout: Layout, start: int) -> bool:
    """Whether the first row is the 0, 1, 2, … that pandas writes for unnamed columns."""
    rows, line = layout.rows[start : start + SAMPLE], layout.lines[start]
    first = [cell.strip() for cell in rows[0]]
    counting = [str(index) for index in range(len(first))]
    if len(first) > 1 and first == ["", *counting[:-1]]:
        return True
    whole_numbers = any(cell.strip().lstrip("-").isdigit() for row in rows[1:] for cell in row)
    if len(first) > 1 and first == counting and not whole_numbers:
        raise InputError(f"{source}: line {line} could be a header or data; give --header yes or --header no")
    return False
