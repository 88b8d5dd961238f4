"""The cost of each redraw fraction."""

import numpy as np

from steps.shared.job import Stored
from steps.shared.latex import count, number, percent, table
from steps.tables.sections import Section


def section(study: Stored) -> Section:
    fraction, events, cost = (study.columns[key] for key in ("fraction", "events", "cost"))
    rows = [
        [
            f"{fraction[i]:g}",
            count(events[i]),
            percent(study.columns["acceptance"][i]),
            count(study.columns["crossings"][i]),
            number(cost[i]),
            number(cost[i] * events[i]),
        ]
        for i in range(len(cost))
    ]
    ranked = np.where(np.isnan(cost), np.inf, cost)
    values = {
        "moveSteps": number(study.parameters["steps"]),
        "moveCostError": percent(study.parameters["cost_error"]),
        "bestFraction": f"{fraction[ranked.argmin()]:g}",
        "cheapestFraction": f"{fraction[(ranked * events).argmin()]:g}",
        "stableFractions": " to ".join(
            f"{end:g}" for end in np.unique(fraction[ranked <= 2 * ranked.min()][[0, -1]])
        ),
        "worstMovePenalty": number(np.nanmax(cost) / ranked.min()),
    }
    head = ["Fraction", "Events a step", "Accepted", "Crossings", r"Steps for 10\%", r"Events for 10\%"]
    return table("rrrrrr", head, rows), values
