"""`tailboot test`: files in; a verdict, plots and tables out."""

import argparse
import contextlib
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from tailboot.command.verdict import headline, summary, verdict
from tailboot.errors import InputError
from tailboot.files.formats import split_source
from tailboot.files.selection import DECIMAL_MARKS, Samples, Selection, load_samples
from tailboot.procedures.energy_test import energy_test
from tailboot.procedures.result import Result
from tailboot.runtime.workers import Progress

_PICTURES = (".png", ".pdf", ".svg")
_SHARED = ("kernel", "null", "purity", "standardize", "threads", "max_seconds", "memory_gib")


def run_test(options: argparse.Namespace) -> None:
    _check_outputs(options)
    selection = Selection(
        files=options.files,
        columns=options.columns,
        label=options.label,
        weights=options.weights,
        background=options.background,
        rows=options.rows,
        drop_missing=options.drop_missing,
        decimal=DECIMAL_MARKS[options.decimal],
        header=None if options.header is None else options.header == "yes",
    )
    samples = load_samples(selection)
    shared = samples.arguments() | {name: getattr(options, name) for name in _SHARED}
    own = {
        name: getattr(options, name)
        for name in ("delta", "method", "precision", "critical_sigma", "subsample")
    }
    with _progress_bar() as progress:
        result = energy_test(**shared, **own, rng=options.seed, progress=progress)

    for note in samples.notes:
        print(f"note: {note}", file=sys.stderr)
    # The result goes out first, so that a plot that fails cannot lose it.
    print(json.dumps(summary(result, samples)) if options.json else verdict(result, samples), flush=True)
    if options.plot:
        from tailboot.plots.style import save
        from tailboot.plots.tail import plot_tail

        save(
            plot_tail(result.tail, result.observed, result.histories, headline(result), bool(result.scan)),
            options.plot,
        )
        print(f"note: wrote {options.plot}", file=sys.stderr)
    if options.contributions or options.contributions_plot:
        _write_contributions(options, samples, result, shared)


def _write_contributions(
    options: argparse.Namespace, samples: Samples, result: Result, shared: dict[str, Any]
) -> None:
    from tailboot.files.storage import write_parquet
    from tailboot.plots.style import save
    from tailboot.plots.where import plot_differences
    from tailboot.procedures.event_contributions import event_contributions

    with _progress_bar() as progress:
        found = event_contributions(**shared, delta=result.delta, rng=result.seed, progress=progress)
    for warning in found.largest.warnings:
        print(f"note: largest contribution: {warning}", file=sys.stderr)
    if options.contributions:
        events = pd.concat(samples.frames)
        table = found.table.assign(row=events.index.to_numpy())
        coordinates = {name + "_value" * (name in table): events[name].to_numpy() for name in events.columns}
        parameters = {
            "delta": result.delta,
            "kernel": options.kernel,
            "null": options.null,
            "samples": samples.titles,
            "thresholds": found.thresholds,
            "largest_log10_pvalue": found.largest.log10_pvalue,
        }
        write_parquet(
            options.contributions, "contributions", dict(table) | coordinates, parameters, result.seed
        )
    if options.contributions_plot:
        save(plot_differences(samples.frames, samples.titles, found), options.contributions_plot)


def _check_outputs(options: argparse.Namespace) -> None:
    """Refuse before the work, and never write over an input."""
    taken = {split_source(source)[0].resolve() for source in (*options.files, *options.background)}
    for flag in ("plot", "contributions", "contributions_plot"):
        if getattr(options, flag) is None:
            continue
        path, name = Path(getattr(options, flag)), "--" + flag.replace("_", "-")
        if flag.endswith("plot") and path.suffix.lower() not in _PICTURES:
            raise InputError(f"{name} needs a file name that ends in {', '.join(_PICTURES)}; got {path}")
        if path.resolve() in taken:
            raise InputError(f"{name} would write over {path}, which this command also uses")
        if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"{name}: cannot write {path}; its folder must exist and be writable")
        taken.add(path.resolve())


@contextlib.contextmanager
def _progress_bar() -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1, desc="preparing", leave=False, miniters=0, bar_format=shape) as bar:

        def show(stage: str, fraction: float) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update(fraction - bar.n)

        yield show
