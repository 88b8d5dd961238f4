"""Test one job's share of a screen's groups, as `tailboot screen` would."""

from dataclasses import fields
from typing import Any

from steps.shared.checksums import STATE, data_checksums, data_files
from steps.shared.experiment import stream
from steps.shared.job import Job
from tailboot.command.resuming import run_resumably
from tailboot.errors import InputError
from tailboot.files.screens import ScreenSelection, load_screen
from tailboot.files.selection import DECIMAL_MARKS
from tailboot.procedures.screening.plan import make_plan
from tailboot.procedures.screening.table import Row


def run(job: Job) -> None:
    options = dict(job.settings["screen"])
    name, jobs = options.pop("name"), options.pop("jobs")
    checksums = data_checksums(data_files(options))
    chosen = {
        field.name: options.pop(field.name) for field in fields(ScreenSelection) if field.name in options
    }
    loaded = load_screen(_selection(chosen))
    if data_checksums(data_files(chosen)) != checksums:
        raise InputError(f"the data of {name!r} changed while it was being read; run again")
    print(*loaded.notes, sep="\n")

    # Every job reads the whole screen, so all find the same δ.
    rng = options.pop("seed", stream(job, "screen", name).generator())
    plan, dropped = make_plan(**loaded.arguments, **options, rng=rng, threads=job.threads), loaded.dropped
    del loaded
    groups = plan.data.tested[job.settings["part"] - 1 :: jobs]
    # A retry after the scheduler's time limit goes on from the groups that were done.
    _, rows, journal = run_resumably(plan, groups, STATE / job.name, seeded=True, note=print)
    job.write(
        {field: [getattr(row, field) for row in rows] for field in Row._fields},
        summary=plan.summary() | {"dropped_rows": dropped},
        fingerprint=plan.fingerprint(),
        data_sha256=checksums,
    )
    journal.remove()


def _selection(chosen: dict[str, Any]) -> ScreenSelection:
    # YAML reads a label's values, and the numbers of a headerless file's columns, as numbers.
    chosen = chosen | {key: str(chosen[key]) for key in ("label", "control", "strata") if key in chosen}
    if "columns" in chosen:
        chosen["columns"] = list(map(str, chosen["columns"]))
    return ScreenSelection(**chosen | {"decimal": DECIMAL_MARKS[chosen.get("decimal")]})
