"""From files and the names of columns to the samples of a test."""

import operator
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tailboot.arrays import Bools, Floats, Ints
from tailboot.errors import InputError
from tailboot.files.columns import match_columns
from tailboot.files.formats import read_table
from tailboot.files.numerals import is_missing, is_number
from tailboot.files.table import Table

DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}
_CUT = re.compile(
    r"\s*(?:abs\((?P<size>.+)\)|(?P<plain>.+?))\s*(?P<test>[<>]=?)\s*(?P<value>[+-]?\d*\.?\d+(e[+-]?\d+)?)\s*"
)
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Selection:
    files: Sequence[str]
    columns: Sequence[str] | None = None
    label: str | None = None  # A column with two values, or a cut such as "abs(eta) < 1.2".
    weights: str | None = None
    background: Sequence[str] = ()
    rows: int | None = None  # Use only this many of each file's first rows.
    drop_missing: bool = False
    decimal: str | None = None
    header: bool | None = None


@dataclass
class Samples:
    """x, y, then any background samples."""

    frames: list[pd.DataFrame] = field(default_factory=list)  # Indexed by the row in the file, from 1.
    titles: list[str] = field(default_factory=list)
    weights: list[Floats] = field(default_factory=list)
    dropped: int = 0
    notes: list[str] = field(default_factory=list)

    def arguments(self) -> dict[str, Any]:
        """The data arguments of `energy_test`."""
        x, y, *background = self.frames
        return {
            "x": x,
            "y": y,
            "background": tuple(background) or None,
            "weights": tuple(self.weights) or None,
        }


def load_samples(selection: Selection) -> Samples:
    expected = 2 if selection.label is None else 1
    if len(selection.files) != expected:
        raise InputError("give two files, or one file with --label")
    if len(selection.background) not in (0, expected):
        raise InputError("give one background file for each data file")
    if selection.rows is not None and selection.rows < 2:
        raise InputError(f"--rows must be at least 2; got {selection.rows}")
    sources = [*selection.files, *selection.background]
    tables = [read_table(source, selection.decimal, selection.header) for source in sources]
    samples = Samples(notes=[note for table in tables for note in table.notes])

    reserved = [] if selection.weights is None else [selection.weights]
    if selection.label is not None:
        reserved.append(_label_column(tables[0], selection.label))
    chosen = match_columns(tables, selection.columns, reserved, samples.notes)
    if selection.label is not None and tables[0].find(reserved[-1]) in chosen[0]:
        raise InputError(f"column {reserved[-1]!r} defines the samples, so it cannot also be tested")
    names = [tables[0].names[index] for index in chosen[0]]
    splits = [_add(samples, selection, table, own, names) for table, own in zip(tables, chosen, strict=True)]
    if splits[-1] != splits[0]:
        raise InputError(
            f"{sources[-1]}: its labels, {splits[-1]}, are not those of {sources[0]}, {splits[0]}"
        )
    return samples


def _add(
    samples: Samples, selection: Selection, table: Table, columns: list[int], names: list[str]
) -> list[str]:
    """Append a file's sample, or its two if there is a label, whose values are then returned."""
    used = columns + ([] if selection.weights is None else [table.find(selection.weights)])
    values = np.column_stack([table.numbers(index)[: selection.rows] for index in used])
    missing = ~np.isfinite(values)
    codes: Ints = np.zeros(len(values), np.int64)
    labels: list[str] = []
    if selection.label is not None:
        used.append(table.find(_label_column(table, selection.label)))
        codes, labels, unlabelled = _split(table, selection.label, len(values))
        missing = np.column_stack([missing, unlabelled])

    incomplete = missing.any(axis=1)
    if incomplete.any():
        if not selection.drop_missing:
            row, column = np.argwhere(missing)[0]
            raise InputError(
                f"{table.source}: {table.place(row)}, column {table.names[used[column]]!r}: the value is "
                f"missing or infinite; --drop-missing drops the {incomplete.sum()} such row(s)"
            )
        samples.dropped += int(incomplete.sum())
        samples.notes.append(f"{table.source}: dropped {incomplete.sum()} row(s) with missing values")

    for code, title in enumerate(labels or [table.source]):
        rows = np.flatnonzero((codes == code) & ~incomplete)
        if len(rows) < 2:
            raise InputError(f"{title} has {len(rows)} event(s); T needs at least two in each sample")
        samples.frames.append(pd.DataFrame(values[rows, : len(columns)], index=rows + 1, columns=names))
        samples.titles.append(title)
        if selection.weights is not None:
            samples.weights.append(values[rows, -1])
    return labels


def _label_column(table: Table, label: str) -> str:
    cut = None if table.matches(label) else _CUT.fullmatch(label)
    return label if cut is None else str(cut["size"] or cut["plain"]).strip()


def _split(table: Table, label: str, count: int) -> tuple[Ints, list[str], Bools]:
    """Each row's sample, the samples' titles, and which rows have no label."""
    name = _label_column(table, label)
    index = table.find(name)
    if name != label and (cut := _CUT.fullmatch(label)):
        values = table.numbers(index)[:count]
        passes = _TESTS[cut["test"]](np.abs(values) if cut["size"] else values, float(cut["value"]))
        return np.where(passes, 0, 1), [label, f"not {label}"], np.isnan(values)

    codes, distinct = pd.factorize(
        np.asarray(table.cells(index)[:count], dtype=object), use_na_sentinel=False
    )
    texts = [unicodedata.normalize("NFKC", str(value)).strip() for value in distinct]
    # A sign or a word such as "none" is a label, unless two others are there as well.
    present = [text for text in texts if not is_missing(text)]
    if len(set(present)) < 2:
        present = [text for text in texts if text.lower() not in ("", "nan")]
    if all(map(is_number, present)):
        values = table.numbers(index)[:count]
        kinds = np.unique(values[~np.isnan(values)])
        labels, unlabelled, codes = (
            [f"{kind:g}" for kind in kinds],
            np.isnan(values),
            np.searchsorted(kinds, values),
        )
    else:
        labels = sorted(set(present))
        position = {text: code for code, text in enumerate(labels)}
        codes = np.array([position.get(text, -1) for text in texts])[codes]
        unlabelled = codes < 0
    if len(labels) != 2:
        shown = ", ".join(labels[:5]) + (", …" if len(labels) > 5 else "")
        raise InputError(
            f"{table.source}: label column {name!r} must have two values, but has {len(labels)}: {shown}"
        )
    return codes, [f"{name} = {value}" for value in labels], unlabelled
