"""How often each estimator's errors hold the truth."""

import math
from typing import Any

import numpy as np

from steps.shared.histograms import rebin, stored_histogram
from steps.shared.job import Stored
from steps.shared.latex import fixed, measured, number, percent, table
from steps.tables.sections import Section


def section(study: Stored, truth: Stored, reference: Stored) -> Section:
    rows = []
    values: dict[str, Any] = {}
    for estimator, kind in sorted(set(zip(study.columns["estimator"], study.columns["kind"], strict=True))):
        runs = study.where(estimator=estimator, kind=kind)
        usable = np.isfinite(runs["miss"])
        miss, error = runs["miss"][usable], runs["error"][usable]
        shares = [percent(np.mean(np.abs(miss) < width * error)) for width in (1, 2)]
        spreads = [fixed(np.sqrt(np.mean(column**2)), 3) for column in (error, miss)]
        label = estimator if estimator == "tilted" else f"{estimator}, {kind}"
        counts = [number(np.median(runs["steps"])), str(len(usable)), str((~usable).sum())]
        rows.append([label, *counts, *spreads, *shares])
        values |= {f"{estimator}{kind.title()}One": shares[0], f"{estimator}{kind.title()}Two": shares[1]}
    tilted = study.where(estimator="tilted")["miss"]
    tilted = tilted[np.isfinite(tilted)]
    known = truth.parameters
    bias_error = np.hypot(
        np.std(tilted) / np.sqrt(len(tilted)), np.divide(known["probability_error"], known["probability"])
    )
    values["tiltedOverTruth"] = measured(np.mean(np.exp(tilted)), bias_error)
    values["coarseError"] = number(known["statistic_error"], 1)
    for kind, bins in study.parameters["by_bin"].items():
        for name, within in zip(("One", "Two"), bins["within"], strict=True):
            values[f"bins{kind.title()}{name}"] = percent(np.sum(within) / np.sum(bins["judged"]))

    true = stored_histogram(known["histograms"]["long"])
    pulls = [(true.tail(edge), rebin(reference, true.edges).tail(edge)) for edge in range(1, len(true.edges))]
    ratios = truth.columns["true_spread"] / truth.columns["formula_error"]
    values |= {
        "truthSteps": number(true.counts.sum()),
        "truthLargestPull": fixed(max(abs(a[0] - b[0]) / math.hypot(a[1], b[1]) for a, b in pulls), 1),
        "studyThreshold": number(known["threshold"], 3),
        "studyProbability": measured(known["probability"], known["probability_error"]),
        "binningFactor": measured(ratios[0], ratios[0] / math.sqrt(2 * known["segments"])),
        "finestBins": truth.columns["bins"][-1],
        "finestBinningFactor": fixed(ratios[-1], 2),
    }
    head = ["Errors", "Evaluations", "Runs", "Flagged", "Quoted", "Actual", r"In $1\sigma$", r"In $2\sigma$"]
    return table("lrrrrrrr", head, rows), values
