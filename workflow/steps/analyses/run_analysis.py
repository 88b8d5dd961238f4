"""Run one of the configured analyses, as `tailboot test` would."""

import json
from dataclasses import fields
from typing import Any

from steps.shared.checksums import data_checksums, data_files
from steps.shared.experiment import stream
from steps.shared.job import Job
from tailboot.command.verdict import headline, summary, verdict
from tailboot.errors import InputError
from tailboot.files.selection import DECIMAL_MARKS, Selection, load_samples
from tailboot.files.storage import write_text
from tailboot.procedures.energy_test import energy_test


def run(job: Job) -> None:
    options = dict(job.settings["analysis"])
    name = options.pop("name")
    checksums = data_checksums(data_files(options))
    chosen = {field.name: options.pop(field.name) for field in fields(Selection) if field.name in options}
    samples = load_samples(_selection(chosen))
    if data_checksums(data_files(chosen)) != checksums:
        raise InputError(f"the data of {name!r} changed while it was being read; run again")

    rng = options.pop("seed", stream(job, "analysis", name).generator())
    result = energy_test(**samples.arguments(), **options, rng=rng, threads=job.threads)
    print(*samples.notes, verdict(result, samples), sep="\n")
    values = summary(result, samples) | {"data_sha256": checksums}
    write_text(job.outputs[1], json.dumps({"name": name} | values, indent=1) + "\n")
    tail = values.pop("tail")
    job.write(
        tail, result=values, headline=headline(result), titles=samples.titles, histories=result.histories
    )


def _selection(chosen: dict[str, Any]) -> Selection:
    # YAML reads a label's values, and the numbers of a headerless file's columns, as numbers.
    chosen = chosen | {key: str(chosen[key]) for key in ("label", "weights", "strata") if key in chosen}
    chosen |= {key: list(map(str, chosen[key])) for key in ("columns", "groups") if key in chosen}
    chosen["decimal"] = DECIMAL_MARKS[chosen.get("decimal")]
    return Selection(**chosen)
