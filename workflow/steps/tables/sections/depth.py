"""Each method's cost, and the exact case."""

import numpy as np

from steps.shared.job import Stored
from steps.shared.latex import ABSENT, fixed, number, table
from steps.tables.sections import Section


def section(study: Stored) -> Section:
    columns, learnt, exact = study.columns, study.parameters["learnt"], study.parameters["exact"]
    keys = [
        "plain",
        "paper",
        "learnt",
        "tilted",
        "paper_arithmetic",
        "learnt_arithmetic",
        "tilted_arithmetic",
    ]
    rows = [
        [f"{sigma:g}", *(number(columns[key][index]) for key in keys)]
        for index, sigma in enumerate(columns["sigma"])
    ]
    tilted, gains = study.parameters["tilted"], columns["learnt_arithmetic"] / columns["tilted_arithmetic"]
    gaps = columns["learnt_log_p"] - columns["tilted_log_p"]
    pulls = np.abs(gaps) / np.hypot(columns["learnt_error"], columns["tilted_error"])
    reached = columns["sigma"][np.isfinite(columns["paper"])]
    values = {
        "exactStates": number(exact["states"]),
        "exactSigma": fixed(exact["sigma"], 1),
        "exactLog": fixed(exact["log10_pvalue"][-1], 3),
        "learntLog": fixed(learnt["log10_pvalue"][-1], 3),
        "learntLogError": fixed(learnt["log10_pvalue_error"][-1], 3),
        "learntSteps": number(study.parameters["evaluations"]),
        "recipeDeepest": f"{reached.max():g}" if len(reached) else ABSENT,
        "recipeBudget": number(study.parameters["recipe_steps"]),
        "deepestSigma": f"{columns['sigma'][-1]:g}",
        "deepestLearnt": number(columns["learnt"][-1]),
        "deepestPlain": number(columns["plain"][-1]),
        "deepestTilted": number(columns["tilted"][-1]),
        "shallowestSigma": f"{columns['sigma'][0]:g}",
        "shallowestGain": number(gains[0]),
        "deepestGain": number(gains[-1]),
        "samplersLargestPull": fixed(np.nanmax(pulls), 1),
        "tiltedLog": fixed(tilted["log10_pvalue"], 3),
        "tiltedLogError": fixed(tilted["log10_pvalue_error"], 3),
        "tiltedDraws": number(tilted["evaluations"]),
    }
    names = ["Recipe", "Learnt", "Tilted"]
    return table("r" * 8, ["Sigma", "Plain", *names, *(f"{name}, $\\times$" for name in names)], rows), values
