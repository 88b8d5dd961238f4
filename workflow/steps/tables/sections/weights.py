"""The four weights, and the straw fit's failures."""

import math

import numpy as np

from steps.shared.job import Stored
from steps.shared.latex import number, percent, table
from steps.tables.sections import Section


def section(study: Stored) -> Section:
    rows, values = (
        [],
        {"weightChains": study.parameters["chains"], "weightPreRuns": study.parameters["pre_runs"]},
    )
    for model in study.parameters["log_visits"]:
        runs = study.where(model=model)
        # A quantile, because a chain that never reaches the threshold misses by infinity.
        miss = np.quantile(np.abs(runs["miss"]), 0.68, method="higher")
        flatness, cost = (
            number(np.exp(np.median(runs["log_flatness"]))),
            number(study.parameters["steps"] * (miss / 0.1) ** 2),
        )
        flat, reached = (
            percent(np.mean(runs["log_flatness"] < math.log(10))),
            percent(np.mean(np.isfinite(runs["miss"]))),
        )
        rows.append([model, number(np.median(runs["tuning"])), flatness, flat, reached, cost])
        values |= {f"{model.lower()}Flatness": flatness, f"{model.lower()}Cost": cost}
    failures = study.parameters["failures"]
    worst = max(failures, key=lambda row: row["share"])
    values |= {
        "worstFailure": percent(worst["share"]),
        "worstDimension": worst["dimension"],
        "worstDelta": f"{worst['delta']:g}",
        "failingSettings": sum(row["share"] > 0.1 for row in failures),
        "triedSettings": len(failures),
    }
    return table(
        "lrrrrr", ["Weight", "Tuning", "Median $K$", "$K<10$", "Reach the tail", r"Steps for 10\%"], rows
    ), values
