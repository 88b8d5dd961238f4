"""Splitting a text file into rows of cells: its encoding, comments and delimiter."""

import codecs
import csv
import gzip
import re
import shlex
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from tailboot.errors import InputError
from tailboot.files.numerals import SPREADSHEET_ERROR, is_number

WHITESPACE = " "
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@dataclass(frozen=True)
class Layout:
    delimiter: str
    rows: list[list[str]]
    lines: list[int]  # Where each row starts, from 1.
    comments: list[tuple[int, list[str]]]  # The first few, split like rows.
    empty_rows: int  # Rows of delimiters alone, which are left out.


def split_file(source: str, raw: bytes, decimal: str | None) -> Layout:
    kept: list[tuple[int, str]] = []
    comments, declared = [], None
    for number, line in enumerate(re.split(r"\r\n|\r|\n", _decode(source, raw)), 1):
        bare = line.lstrip().lstrip("\ufeff")
        if bare.startswith(("#", "//", '"#')) and not SPREADSHEET_ERROR.match(bare.lstrip('"')):
            comments.append((number, bare.lstrip("#/")))
        elif not kept and re.fullmatch(r'"?sep=."?', bare):  # Excel's hint.
            declared = bare.strip('"')[-1]
        elif bare:
            kept.append((number, line))
    if not kept:
        raise InputError(f"{source}: the file holds no data")

    sample = [line for _, line in kept[:100] + kept[100:][-100:]]
    delimiter = declared or max("\t;|, ", key=lambda candidate: _merit(sample, candidate, decimal))
    rows, lines, empty = [], [], 0
    for number, row in _split(source, kept, delimiter):
        # A lone "" is how pandas writes a missing value in a single column.
        if len(row) == 1 or any(cell.strip() for cell in row):
            rows.append(row)
            lines.append(number)
        else:
            empty += 1
    if not rows:
        raise InputError(f"{source}: the file holds no data")
    split_comments = [(number, _cells(text, delimiter)) for number, text in comments[:200]]
    return Layout(delimiter, rows, lines, split_comments, empty)


def _decode(source: str, raw: bytes) -> str:
    try:
        raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
        encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
        head = raw[:400]
        if encoding == "utf-8-sig" and head.count(0) > len(head) / 3:  # UTF-16 with no mark.
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            # Digits are the same in every legacy code page, so a wrong guess can only garble a name.
            text = raw.decode("cp1252", errors="replace") if encoding == "utf-8-sig" else "\0"
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: the gzip file is damaged ({error})") from None
    if "\0" in text:
        raise InputError(f"{source}: not a text, Parquet, NumPy or ROOT file; save a spreadsheet as CSV")
    return text.rstrip("\x1a")


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter != WHITESPACE:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            return [line]
    line = line.split(" # ")[0]
    if '"' in line and line.count('"') % 2 == 0:
        return shlex.split(line.replace("\\", "\\\\").replace("'", "’"))
    return line.split()


def _merit(lines: list[str], delimiter: str, decimal: str | None) -> tuple[bool, float]:
    """Whether a delimiter is in use, then the share of the text that it turns into numbers."""
    rows = [_cells(line, delimiter) for line in lines]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    one_number = delimiter == decimal == "," and width == 2 and not re.search(r'"|\d\.\d', "".join(lines))
    if delimiter != WHITESPACE and (width < 2 or one_number):
        return False, 0.0
    digits = sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if is_number(cell))
    # Spaces and commas also occur inside cells, so they must win clearly.
    handicap = {WHITESPACE: 0.6, ",": 0.8}.get(delimiter, 1.0)
    return True, digits * handicap


def _split(source: str, lines: list[tuple[int, str]], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == WHITESPACE:
        yield from ((number, _cells(line, delimiter)) for number, line in lines)
        return
    reader = csv.reader((line for _, line in lines), delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            # A quoted cell may span lines, but one that swallows rows comes from a stray quote.
            if reader.line_num > done + 1 and max(cell.count(delimiter) for cell in row) >= max(
                1, len(row) - 1
            ):
                raise csv.Error
            yield lines[done][0], row
            done = reader.line_num
    except csv.Error:
        raise InputError(f"{source}: line {lines[done][0]} opens a quote that it does not close") from None
