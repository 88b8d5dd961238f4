"""`tailboot groups --terms`: a model's table of tests, for the command and the pipeline."""

import argparse
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tailboot.command.choices import described_model, printable
from tailboot.command.group_data import GroupSelection, load_groups
from tailboot.command.hits import error_cell, summary
from tailboot.command.outputs import note, write_table
from tailboot.command.progress import progress_bar
from tailboot.defaults import FOR_LABELS
from tailboot.errors import InputError
from tailboot.procedures.permanova import permanova
from tailboot.procedures.verdict import scientific

_PASSED = (
    *("by", "metric", "kernel", "delta", "standardize"),
    *("method", "precision", "threads", "max_seconds", "memory_gib", "progress"),
)


@dataclass(frozen=True)
class TermAnalysis:
    table: pd.DataFrame
    chosen: dict[str, Any]

    @classmethod
    def run(cls, selection: GroupSelection, given: Mapping[str, Any], rng: Any) -> "TermAnalysis":
        """`given` holds flags or a config's keys."""
        flags = [f"--{name.replace('_', '-')}" for name in FOR_LABELS if given.get(name)]
        if flags := flags + ["--null bootstrap"] * (given.get("null") == "bootstrap"):
            raise InputError(f"{flags[0]} needs --label, and cannot be combined with --terms")
        loaded = load_groups(selection)
        options = {name: given[name] for name in _PASSED if given.get(name) is not None}
        table = permanova(terms=str(selection.terms), **loaded.model_arguments(), **options, rng=rng)
        events = len(next(iter(loaded.variables.values())).codes)
        own = {"model": selection.terms, "events": events, "dropped_rows": loaded.dropped}
        return cls(table, loaded.chosen | table.attrs | own)

    def verdict(self) -> str:
        lines = [f"{name:<9}{text}" for name, text in described_model(self.chosen)]
        warnings = [f"{'Warning':<9}{printable(text)}" for text in self._warnings()]
        return "\n".join([*lines, "", *self._aligned(), *[""] * bool(warnings), *warnings])

    def summary(self) -> dict[str, Any]:
        """For strict JSON."""
        return self.chosen | {"terms": summary(self.table)["groups"], "warnings": self._warnings()}

    def _warnings(self) -> list[str]:
        advice = self.chosen["advice"]
        own = self.table["warnings"].str.removesuffix("; ".join(advice)).str.removesuffix("; ")
        return [
            *advice,
            *(f"{term}: {text}" for term, text in zip(self.table["term"], own, strict=True) if text),
        ]

    def _aligned(self) -> list[str]:
        rows = [("term", "df", "sum of squares", "R^2", "F", "p", "+/-", "sigma", "shuffled")]
        for row in self.table.itertuples():
            remarks = [printable(row.shuffled)] + ["approximate"] * row.approximate
            rows.append(
                (
                    printable(row.term),
                    str(row.df),
                    *(f"{value:.4g}" for value in (row.sum_of_squares, row.r_squared, row.statistic)),
                    "<" * row.upper_bound + scientific(row.log10_pvalue),
                    "-" if row.upper_bound else error_cell(row),
                    ">" * row.upper_bound + f"{row.sigma:.1f}" if row.sigma > 0 else "-",
                    ", ".join(remarks + ["NOT CONVERGED"] * (not row.converged)),
                )
            )
        for part in ("residual", "total"):
            squares, total = self.chosen[f"{part}_sum_of_squares"], self.chosen["total_sum_of_squares"]
            sizes = (
                f"{self.chosen[f'{part}_df']}",
                f"{squares:.4g}",
                f"{squares / total:.4g}" if total else "-",
            )
            rows.append((part, *sizes, "", "", "", "", ""))
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return [
            "  ".join([name.ljust(first), *map(str.rjust, cells, widths[:-1]), remark]).rstrip()
            for name, *cells, remark in rows
        ]


def run_terms(selection: GroupSelection, options: argparse.Namespace) -> None:
    with progress_bar() as progress:
        found = TermAnalysis.run(selection, vars(options) | {"progress": progress}, options.seed)
    for text in found.chosen["notes"]:
        note(text)
    try:
        print(json.dumps(found.summary()) if options.json else found.verdict(), flush=True)
    finally:  # A reader such as `head` may have left, which must not lose the table.
        if options.output is not None:
            write_table(options.output, "terms", found.table, found.chosen)
    if options.plot:
        from tailboot.plots.style import save
        from tailboot.plots.terms import plot_terms

        save(plot_terms(found.table, found.chosen["model"]), options.plot)
        note(f"wrote {options.plot}")
