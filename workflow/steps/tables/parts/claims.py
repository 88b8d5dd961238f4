"""The source's claims beside our findings, and the numbers that our text quotes."""

import math

import numpy as np

from steps.shared import source
from steps.shared.latex import count, fixed, macros, number, percent, span, table
from steps.tables.parts.results import Results
from tailboot.estimators.recipe.density import Histogram, chi_square
from tailboot.sigma import log_p_of

USEFUL_ERROR = 0.5


def text_macros(results: Results) -> str:
    experiment, main, misprints = results.experiment, results.histograms["main"], results.misprints
    published = source.is_published(experiment)
    values = {
        "rootSeed": results.seed,
        "distribution": {"uniform": "uniform in the unit cube", "normal": "standard normal"}.get(
            experiment["distribution"], "exponential"
        ),
        "dimensions": experiment["dimension"],
        "firstSize": experiment["sizes"][0],
        "secondSize": experiment["sizes"][1],
        "kernelWidth": f"{experiment['delta']:g}",
        "poolSize": experiment["pool"],
        "sameAsSource": "These are the source's settings."
        if published
        else "These are not the source's settings, so its claims need not carry over.",
        "redrawn": percent(results.densities["main"].parameters["redraw_fraction"]),
        "referenceDraws": number(results.reference.parameters["draws"]),
        "mainSteps": count(main.counts.sum()),
        "mainDecades": fixed(_decades(main), 1),
        "mainReach": number(_reach(main), 3),
        "vanillaReach": number(_reach(results.histograms["vanilla"]), 3),
        "referenceReach": number(_reach(results.histograms["reference"]), 3),
        "fiveSigmaCost": number(100 * math.exp(-log_p_of(5))),
        "chainCount": len(results.fits),
        "extendedFits": sum(fit["draws"] > fit["planned_draws"] for fit in results.fits.values()),
        "fallbackFits": sum(fit["model"] != "straw" for fit in results.fits.values()),
        "edgeInside": sum(
            bool(fit["straw"]) and fit["straw"]["shift"] > main.edges[0] for fit in results.fits.values()
        ),
        "printedHighest": number(misprints["printed_highest_t"]),
        "correctHighest": number(misprints["correct_highest_t"]),
        "printedRatio": number(misprints["printed_ratio"], 3),
        "correctRatio": number(misprints["correct_ratio"], 3),
        "errorInflation": number(misprints["error_inflation"]),
        "columnSum": fixed(misprints["column_sum"], 4),
        "printedKernelMean": number(misprints["printed_kernel_mean"]),
        "correctKernelMean": number(misprints["correct_kernel_mean"], 1),
    }
    return macros(values)


def claims_table(results: Results) -> str:
    main, reference = results.histograms["main"], results.reference_on("main")
    chi2, freedom = chi_square(main, reference)
    edge = round(0.8 * len(main.density))
    last = [_relative(histogram, edge) for histogram in (main, reference)]

    def diagnosed(kind: str, key: str) -> list[float]:
        return [results.diagnostics(name)[key] for name in results.family(kind)]

    def journeys(kind: str) -> str:
        low, high = min(diagnosed(kind, "crossings")), max(diagnosed(kind, "crossings"))
        return f"{low} to {high} crossings" if low < high else f"{low} crossings"

    def scatter(kind: str) -> str:
        fits = [
            chi_square(results.histograms[name], results.reference_on(name)) for name in results.family(kind)
        ]
        return f"$\\chi^2$ per bin: {span(chi2 / bins for chi2, bins in fits if bins)}"

    rows = [
        ["The chain agrees with the reference", f"$\\chi^2$ is {fixed(chi2, 1)} over {freedom} bins"],
        [
            "Plain draws at equal cost fail beyond about $T=0.010$",
            f"Errors pass {percent(USEFUL_ERROR)} at {number(_reach(results.histograms['vanilla']), 3)}",
        ],
        [
            "The chain is under control up to $T=0.020$",
            f"Its errors stay under {percent(USEFUL_ERROR)} up to {number(_reach(main), 3)}",
        ],
        ["It spans seven orders of magnitude in density", f"It spans {fixed(_decades(main), 1)}"],
        [
            "Beyond $T=0.016$ it beats the reference",
            f"Median error of a bin above {number(main.edges[edge], 3)}: {last[0]} against {last[1]}",
        ],
        [
            "A useful weight has $K$ below about 10",
            f"Long chains have $K$ of {span(diagnosed('long', 'flatness'))}",
        ],
        ["Long chains cross the range about 20 times", journeys("long")],
        ["Short chains cross it two or three times at most", journeys("short")],
        ["The errors of long chains have the right size", scatter("long")],
        ["So do those of short chains", scatter("short")],
    ]
    return table(r"p{0.47\linewidth}p{0.47\linewidth}", ["The source's claim", "What we find"], rows)


def _reach(histogram: Histogram) -> float:
    """Where the run of bins with useful errors, starting at the peak, ends."""
    peak = int(np.argmax(histogram.density))
    useful = np.r_[(histogram.density_error < USEFUL_ERROR * histogram.density)[peak:], False]
    return float(histogram.edges[peak + np.argmin(useful)])


def _decades(histogram: Histogram) -> float:
    seen = histogram.density[histogram.density > 0]
    return math.log10(seen.max() / seen.min()) if len(seen) else math.nan


def _relative(histogram: Histogram, first: int) -> str:
    with np.errstate(divide="ignore"):
        median = float(np.median(histogram.density_error[first:] / histogram.density[first:]))
    return percent(median) if math.isfinite(median) else "empty bins"
