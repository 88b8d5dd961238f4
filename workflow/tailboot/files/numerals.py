"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset(
    {"", "-", "--", ".", "?", "–", "—", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "missing"}
)
SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|#{2,}(?=\s*[,;\t]))")

_PLAIN = re.compile(r"-?\d+(\.\d*)?(e[+-]\d+)?")
_SIGNS = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\ufeff": None})


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{groups} '’\xa0\u202f\u2009]\d{{3}})+|\d*"
    return re.compile(rf"([+-]?)({whole})(?:{re.escape(mark)}(\d*))?(?:[eEdD]([+-]?\d+))?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING or bool(SPREADSHEET_ERROR.match(cell.strip()))


def parse(cell: str, mark: str) -> float | None:
    """The cell's value with this decimal mark, NaN if it is missing, or None if it is text."""
    if is_missing(cell):
        return math.nan
    cell = cell.translate(_SIGNS).strip()
    if cell.lower().lstrip("+-") in ("inf", "infinity"):
        return -math.inf if cell.startswith("-") else math.inf
    match = _PATTERNS[mark].fullmatch(cell)
    if not match or not (match[2] or match[3]):
        return None
    return float(f"{match[1]}0{re.sub(r'[^0-9]', '', match[2])}.{match[3] or 0}e{match[4] or 0}")


def is_number(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    return not is_missing(cell) and any(parse(cell, mark) is not None for mark in ".,")


def spelling(value: float) -> str:
    """One text for each value, whatever its type: 2 and 2.0 are both "2"."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e19 else repr(value)


def respelt(cell: str, mark: str) -> str:
    """The `spelling` of a cell's number. Whole numbers keep every digit, as identifiers need."""
    if re.fullmatch(r"\s*[+-]?\d{1,100}\s*", cell):
        return str(int(cell))
    value = parse(cell, mark)
    return cell if value is None or math.isnan(value) else spelling(value)


def decimal_mark(cells: Iterable[str], more: Iterable[str] = ()) -> str | None:
    """The mark that most cells need, "." if they hold no comma, or None if 1,234 could be either.

    `more` cells are read only if the first leave it open.
    """
    votes, doubtful = 0, False
    for group in (cells, more):
        for cell in group if not votes else ():
            as_point, as_comma = parse(cell, ".") is not None, parse(cell, ",") is not None
            votes += as_point - as_comma
            doubtful |= as_point and as_comma and "," in cell
    return "," if votes < 0 else None if doubtful and not votes else "."
