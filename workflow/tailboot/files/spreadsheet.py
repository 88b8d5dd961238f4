"""CSV whose text stays text in a spreadsheet. Quotation marks do not see to that."""

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tailboot.files.storage import replacing

_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|(nov|dec)(ember)?)"
)
_PLAIN_NUMBER = re.compile(r"0|-?[1-9]\d{0,10}|-?(0|[1-9]\d{0,5})\.\d{0,4}[1-9]")
_FORMULA = re.compile(r"\s*[=+\-@]")
# What is shown as a date, a time or another number: SEPT2, 2-Mar, 1-2, 007, 2310009E13, 5%.
_CONVERTED = re.compile(
    rf"{_MONTH}[-/. ]?\d+|\d+[-/. ]?{_MONTH}([-/. ]?\d+)?|[$(]?[.,]?\d[\d.,:/ -]*(e[+-]?\d+|[ap]m|[%)])?",
    re.IGNORECASE,
)


def guarded_text(text: str) -> str:
    """With an apostrophe before what would run as a formula, and a tab before what would be converted."""
    if _PLAIN_NUMBER.fullmatch(text):
        return text
    if _FORMULA.match(text):
        return "'" + text
    return "\t" + text if _CONVERTED.fullmatch(text) else text


def write_csv(path: str | Path, columns: Mapping[str, Sequence[Any]]) -> None:
    rows = [[_cell(value) for value in row] for row in zip(*columns.values(), strict=True)]
    # Without a byte-order mark, Excel reads UTF-8 in the local code page.
    plain = all(str(cell).isascii() for row in rows for cell in row)
    with (
        replacing(path) as partial,
        partial.open("w", newline="", encoding="utf-8" if plain else "utf-8-sig") as file,
    ):
        csv.writer(file).writerow(columns)
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return guarded_text(value)
    return "" if value != value else value
