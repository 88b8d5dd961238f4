"""Each study's table, and the numbers that its section quotes."""

import math
import warnings
from typing import Any

import numpy as np

from steps.shared.histograms import rebin, stored_histogram
from steps.shared.job import Job, Stored
from steps.shared.latex import ABSENT, count, fixed, macros, measured, number, percent, table, write_all

Section = tuple[str, dict[str, Any]]


def run(job: Job) -> None:
    studies = job.read_all("studies")
    contents: dict[str, str] = {}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # An empty case is set as a dash.
        sections = {
            "coverage": _coverage(studies["coverage"], job.read("truth"), job.read("reference")),
            "depth": _depth(studies["depth"]),
            "weights": _weights(studies["weights"]),
            "moves": _moves(studies["moves"]),
            "approximations": _approximations(studies["approximations"]),
        }
    for name, (body, values) in sections.items():
        contents |= {name: body, f"{name}_macros": macros(values)}
    write_all(job, contents)


def _coverage(study: Stored, truth: Stored, reference: Stored) -> Section:
    rows = []
    values: dict[str, Any] = {}
    for estimator in ("appendix", "tours"):
        for kind in ("long", "short"):
            runs = study.where(estimator=estimator, kind=kind)
            usable = np.isfinite(runs["miss"])
            miss, error = runs["miss"][usable], runs["error"][usable]
            shares = [percent(np.mean(np.abs(miss) < width * error)) for width in (1, 2)]
            spreads = [fixed(np.sqrt(np.mean(column**2)), 3) for column in (error, miss)]
            rows.append(
                [
                    f"{estimator}, {kind}",
                    number(np.median(runs["steps"])),
                    str(len(usable)),
                    str((~usable).sum()),
                    *spreads,
                    *shares,
                ]
            )
            values |= {
                f"{estimator}{kind.title()}{name}": share
                for name, share in zip(("One", "Two"), shares, strict=True)
            }
    for kind, bins in study.parameters["by_bin"].items():
        for name, within in zip(("One", "Two"), bins["within"], strict=True):
            values[f"bins{kind.title()}{name}"] = percent(np.sum(within) / np.sum(bins["judged"]))

    known, true = truth.parameters, stored_histogram(truth.parameters["histograms"]["long"])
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
    head = ["Errors", "Steps", "Runs", "Flagged", "Quoted", "Actual", r"In $1\sigma$", r"In $2\sigma$"]
    return table("lrrrrrrr", head, rows), values


def _depth(study: Stored) -> Section:
    columns, learnt, exact = study.columns, study.parameters["learnt"], study.parameters["exact"]
    rows = [
        [f"{sigma:g}", *(number(columns[key][index]) for key in ("plain", "paper", "learnt"))]
        for index, sigma in enumerate(columns["sigma"])
    ]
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
    }
    return table("rrrr", ["Sigma", "Plain", "Source's recipe", "Learnt weights"], rows), values


def _weights(study: Stored) -> Section:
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


def _moves(study: Stored) -> Section:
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


def _approximations(study: Stored) -> Section:
    sigmas, sizes = np.unique(study.columns["sigma"]), sorted(study.parameters["sizes"])
    rows, values = [], {"limitSigma": f"{sigmas[-1]:g}", "limitSmall": sizes[0], "limitLarge": sizes[-1]}
    for what in ("bootstrap", "scaling", "spectral"):
        for size in sizes:
            found = study.where(what=what, case=size)
            cells = [
                rf"{fixed(shift, 2, '+')} $\pm$ {fixed(error, 2)}"
                for shift, error in zip(found["shift"], found["error"], strict=True)
            ]
            rows.append([what, str(size), *cells])
        for name, size in (("Small", sizes[0]), ("Large", sizes[-1])):
            values[f"{what}{name}Factor"] = number(10 ** study.where(what=what, case=size)["shift"][-1])
    spectral = study.where(what="spectral")
    covered = np.abs(spectral["shift"]) <= np.hypot(spectral["claimed"], 2 * spectral["error"])
    spread = [np.nanstd(study.where(what="pool", sigma=sigma)["shift"], ddof=1) for sigma in sigmas]
    rows.append(["spread of pools", "", *(fixed(value, 2) for value in spread)])
    values |= {
        "poolCount": study.parameters["pools"],
        "poolFactor": number(10 ** spread[-1]),
        "subsampleSize": study.parameters["subsample"],
        "spectralCovered": covered.sum(),
        "spectralTried": len(covered),
    }
    return table(
        "lr" + "r" * len(sigmas), ["", "$n$", *(rf"${sigma:g}\sigma$" for sigma in sigmas)], rows
    ), values
