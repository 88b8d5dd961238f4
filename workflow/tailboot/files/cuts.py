"""Which rows pass a cut. A missing value passes no comparison and fails none, `!=` included."""

import operator
from dataclasses import dataclass

import numpy as np

from tailboot.arrays import Bools, Floats
from tailboot.errors import InputError
from tailboot.files.cut_syntax import Comparison, parse_cut, unreadable
from tailboot.files.labels import codes_of, exact_number, number_or_truth, read_labels
from tailboot.files.table import Column, Table, listed

_TESTS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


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

    def apply(self) -> Outcome:
        notes: list[str] = []
        results = [self._compare(comparison, notes) for comparison in self.comparisons]
        # One failed comparison settles a row, so `nMuon>0 and Muon_Px[0]>20` leaves nothing undecided.
        fails = np.logical_or.reduce([~holds & ~missing for holds, missing in results])
        gaps = [(c.name, missing & ~fails) for c, (_, missing) in zip(self.columns, results, strict=True)]
        return Outcome(fails, gaps, notes)

    def _compare(self, comparison: Comparison, notes: list[str]) -> tuple[Bools, Bools]:
        """Where it holds, and where the value is missing."""
        if _by_number(comparison):
            try:
                pieces = [piece.numbers() for piece in comparison.column.pieces()]
            except InputError:
                # Equality also suits a column that mixes numbers and words, as chromosomes do.
                if comparison.test[0] in "<>" or comparison.absolute:
                    raise
            else:
                holds = [_holds(comparison, values) for values in pieces]
                return np.concatenate(holds), np.concatenate([np.isnan(values) for values in pieces])

        labels = read_labels(comparison.column, named=[comparison.value])
        codes = codes_of(comparison.value, labels.texts)
        self._check_value(comparison, labels.texts, bool(codes), notes)
        return np.isin(labels.codes, codes, invert=comparison.test == "!="), labels.codes < 0

    def _check_value(self, comparison: Comparison, texts: list[str], found: bool, notes: list[str]) -> None:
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


def _by_number(comparison: Comparison) -> bool:
    """Whether to compare floats. Otherwise texts are compared, which keeps every digit of an identifier."""
    number = exact_number(comparison.value)
    if comparison.test[0] in "<>" or comparison.absolute:
        return True
    return number is not None and not 2**53 <= abs(float(number)) < 2**64 and comparison.column.is_numeric()


def _holds(comparison: Comparison, values: Floats) -> Bools:
    # The value is rounded as the column was, so that a float32 that was saved as 0.1 equals 0.1.
    with np.errstate(over="ignore", under="ignore"):
        value = values.dtype.type(float(exact_number(comparison.value) or 0))
    holds: Bools = _TESTS[comparison.test](np.abs(values) if comparison.absolute else values, value)
    return holds
