"""Which rows pass a cut. A missing value passes no comparison and fails none, `!=` included."""

import operator
from dataclasses import dataclass

import numpy as np

from tailboot.arrays import Bools, Floats
from tailboot.errors import InputError
from tailboot.files.cut_syntax import Condition, parse_cut, unreadable
from tailboot.files.labels import codes_of, exact_number, number_or_truth, read_labels, tidy
from tailboot.files.numerals import plain_numerals
from tailboot.files.table import Column, Table, listed

_TESTS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_GLANCE = 50_000  # Rows that tell a column of labels from one of measurements.


@dataclass(frozen=True)
class Outcome:
    fails: Bools  # The rest pass, unless they have a gap.
    gaps: list[tuple[str, Bools]]  # Columns, and the rows that their missing values leave undecided.
    notes: list[str]


class Cut:
    def __init__(self, text: str, table: Table) -> None:
        self.text, self.table, self.comparisons = text, table, parse_cut(text, table)
        self.columns = [comparison.column for comparison in self.comparisons]
        for comparison in self.comparisons:
            comparison.column.expect("numbers" if _by_number(comparison) else "cells")
            if comparison.test == "==" and _may_have_twins(comparison):
                comparison.column.expect("cells")

    def apply(self) -> Outcome:
        notes: list[str] = []
        results = [self._compare(comparison, notes) for comparison in self.comparisons]
        # One failed comparison settles a row, so `nMuon>0 and Muon_Px[0]>20` leaves nothing undecided.
        fails = np.logical_or.reduce([~holds & ~missing for holds, missing in results])
        gaps = [(c.name, missing & ~fails) for c, (_, missing) in zip(self.columns, results, strict=True)]
        return Outcome(fails, gaps, notes)

    def _compare(self, comparison: Condition, notes: list[str]) -> tuple[Bools, Bools]:
        """Where it holds, and where the value is missing."""
        if _by_number(comparison):
            try:
                pieces = [piece.numbers() for piece in comparison.column.pieces()]
            except InputError:
                # Equality also suits a column that mixes numbers and words, as chromosomes do.
                if comparison.test[0] in "<>" or comparison.absolute:
                    raise
            else:
                holds = np.concatenate([_holds(comparison, values) for values in pieces])
                if _may_have_twins(comparison):
                    holds = self._as_typed(comparison, holds, pieces, notes)
                return holds, np.concatenate([np.isnan(values) for values in pieces])

        labels = read_labels(comparison.column, named=[comparison.value])
        codes = codes_of(comparison.value, labels.texts)
        self._check_value(comparison, labels.texts, bool(codes), notes)
        return np.isin(labels.codes, codes, invert=comparison.test == "!="), labels.codes < 0

    def _as_typed(self, comparison: Condition, holds: Bools, pieces: list[Floats], notes: list[str]) -> Bools:
        """Where one file has both 1.1 and 1.10, they are labels, and a cut that types one means that one."""
        column, value, wants_equal = comparison.column, comparison.value, comparison.test == "=="
        equal = holds == wants_equal
        # A measurement that is cut to drop a filler, as by x!=-999, need not be read again as text.
        if not equal.any() or (not wants_equal and len(np.unique(pieces[0][:_GLANCE])) > _GLANCE // 2):
            return holds
        cells = column.cells()
        # 1, +1 and 1.0 are one spelling here, since no one tells groups apart by those.
        spelt = {
            code: plain_numerals([tidy(cells.texts[code])], "," if "," in cells.texts[code] else ".")[0]
            for code in np.unique(cells.codes[equal])
        }
        if len(set(spelt.values())) < 2:
            return holds
        ends = np.cumsum(list(map(len, pieces)))[:-1]
        files = zip(np.split(cells.codes, ends), np.split(equal, ends), strict=True)
        in_one_file = any(len({spelt[code] for code in np.unique(codes[rows])}) > 1 for codes, rows in files)
        meant = [code for code, text in spelt.items() if text == plain_numerals([value], ".")[0]]
        found = f"{self.table.source}: column {column.name!r} has {listed(sorted(set(spelt.values())))}"
        if not (in_one_file and meant):
            notes.append(f"{found}, and the cut takes them all for {value}")
            return holds
        notes.append(f"{found}, and the cut takes only {value} as typed; <= and >= compare by number")
        return np.isin(cells.codes, meant, invert=not wants_equal)

    def _check_value(self, comparison: Condition, texts: list[str], found: bool, notes: list[str]) -> None:
        column: Column = comparison.column
        value = comparison.value
        if comparison.test == "flag":
            if any(number_or_truth(text) not in (0, 1) for text in texts):
                raise unreadable(self.text, f"column {column.name!r} is not true or false")
        elif texts and not found:
            if number_or_truth(value) is None and self.table.matches(value):
                raise unreadable(self.text, f"{value!r} is a column, not a value")
            if number_or_truth(value) is None and all(number_or_truth(text) is not None for text in texts):
                raise unreadable(self.text, f"column {column.name!r} holds numbers, and {value!r} is not one")
            notes.append(
                f"{self.table.source}: column {column.name!r} is never {value!r}; it has {listed(texts, 10)}"
            )


def _by_number(comparison: Condition) -> bool:
    """Whether to compare floats. Otherwise texts are compared, which keeps every digit of an identifier."""
    number = exact_number(comparison.value)
    if comparison.test[0] in "<>" or comparison.absolute:
        return True
    return number is not None and not 2**53 <= abs(float(number)) < 2**64 and comparison.column.is_numeric()


def _may_have_twins(comparison: Condition) -> bool:
    is_equality = comparison.test in ("==", "!=") and not comparison.absolute
    return is_equality and any(piece.keeps_spelling for piece in comparison.column.pieces())


def _holds(comparison: Condition, values: Floats) -> Bools:
    # The value is rounded as the column was, so that a float32 that was saved as 0.1 equals 0.1.
    with np.errstate(over="ignore", under="ignore"):
        value = values.dtype.type(float(exact_number(comparison.value) or 0))
    holds: Bools = _TESTS[comparison.test](np.abs(values) if comparison.absolute else values, value)
    return holds
