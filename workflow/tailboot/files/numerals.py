"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset(
    {"", "-", "--", ".", "?", "–", "—", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "missing"}
)
SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|#{2,}(?=\s*[,;\t]))")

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
        return math.inf
    match = _PATTERNS[mark].fullmatch(cell)
    if not match or not (match[2] or match[3]):
        return None
    return float(f"{match[1]}0{re.sub(r'[^0-9]', '', match[2])}.{match[3] or 0}e{match[4] or 0}")


def is_number(cell: str) -> bool:
    return not is_missing(cell) and any(parse(cell, mark) is not None for mark in ".,")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells need, "." if they hold no comma, or None if 1,234 could be either."""
    votes, doubtful = 0, False
    for cell in cells:
        as_point, as_comma = parse(cell, ".") is not None, parse(cell, ",") is not None
        votes += as_point - as_comma
        doubtful |= as_point and as_comma and "," in cell
    return "," if votes < 0 else None if doubtful and not votes else "."
