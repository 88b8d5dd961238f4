"""Run one of the configured analyses, as `tailboot test` would."""

import json
from dataclasses import fields

from steps.shared.experiment import stream
from steps.shared.job import Job
from tailboot.command.verdict import headline, summary, verdict
from tailboot.files.selection import DECIMAL_MARKS, Selection, load_samples
from tailboot.files.storage import write_text
from tailboot.procedures.energy_test import energy_test


def run(job: Job) -> None:
    options = dict(job.settings["analysis"])
    name = options.pop("name")
    chosen = {field.name: options.pop(field.name) for field in fields(Selection) if field.name in options}
    # YAML reads the numbers of a headerless file's columns as integers.
    chosen |= {key: str(chosen[key]) for key in ("label", "weights") if key in chosen}
    chosen["columns"] = [str(column) for column in chosen.get("columns", [])]
    chosen["decimal"] = DECIMAL_MARKS[chosen.get("decimal")]
    samples = load_samples(Selection(**chosen))

    rng = options.pop("seed", stream(job, "analysis", name).generator())
    result = energy_test(**samples.arguments(), **options, rng=rng, threads=job.threads)
    print(*samples.notes, verdict(result, samples), sep="\n")
    values = summary(result, samples)
    write_text(job.outputs[1], json.dumps({"name": name} | values, indent=1) + "\n")
    tail = values.pop("tail")
    job.write(
        tail, result=values, headline=headline(result), titles=samples.titles, histories=result.histories
    )
