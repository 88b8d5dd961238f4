"""The significance that each fitted curve reports."""

import math
from typing import Any

import numpy as np

from steps.shared.job import Stored
from steps.shared.latex import count, fixed, number, table
from steps.shared.shortcuts import reported
from steps.tables.sections import Section


def section(study: Stored) -> Section:
    settings, sigmas, rows = study.parameters, np.unique(study.columns["sigma"]), []
    middle = int(np.abs(sigmas - 5).argmin())
    values: dict[str, Any] = {
        "shortcutPermutations": count(settings["permutations"]),
        "shortcutReplicates": settings["replicates"],
        "shortcutShallowest": f"{sigmas[0]:g}",
        "shortcutMiddle": f"{sigmas[middle]:g}",
        "shortcutDeepest": f"{sigmas[-1]:g}",
        # ln p falls by about sigma for each unit of sigma.
        "shortcutTruthError": number(np.nanmax(study.columns["truth_error"] / study.columns["sigma"]), 1),
        "lopsidedSizes": " against ".join(map(count, settings["lopsided"]["sizes"])),
        "lopsidedDimension": settings["lopsided"]["dimension"],
        "lopsidedDelta": f"{settings['lopsided']['delta']:g}",
    }
    shallow_errors = []
    for case in ("source", "lopsided"):
        for shortcut in dict.fromkeys(study.columns["shortcut"]):
            points = reported(study, case, shortcut)
            low, median, high = ([_sigma(value) for value in row] for row in points)
            cells = [f"{b} ({a}--{c})" for a, b, c in zip(low, median, high, strict=True)]
            rows.append(
                [f"{shortcut}, {case}", *(cells[index] for index in sorted({0, middle, len(cells) - 1}))]
            )
            name = case + shortcut.split()[0].title()
            values |= {f"{name}Middle": median[middle], f"{name}Deepest": median[-1]}
            values[f"{name}Range"] = f"{low[middle]} to {high[middle]}"
            shallow_errors.append(abs(points[1, 0] - sigmas[0]))
    values["shortcutShallowError"] = fixed(max(shallow_errors), 1)
    head = [rf"True ${sigma:g}\sigma$" for sigma in np.unique(sigmas[[0, middle, -1]])]
    return table("l" + "r" * len(head), ["Shortcut and case", *head], rows), values


def _sigma(value: float) -> str:
    return f"{value:.1f}" if math.isfinite(value) else number(value)
