"""The reproduction's tables."""

import math

import numpy as np
from scipy.special import chdtrc

from steps.shared.job import Job
from steps.shared.latex import ABSENT, count, fixed, measured, number, percent, table, write_all
from steps.tables.parts.claims import claims_table, text_macros
from steps.tables.parts.results import Results
from steps.tables.parts.source_macros import source_macros
from tailboot.estimators.recipe.density import chi_square
from tailboot.sigma import sigma_of

PRECISION = 0.1


def run(job: Job) -> None:
    results = Results.read(job)
    makers = {
        "runs": _runs,
        "straw_fits": _straw_fits,
        "diagnostics": _diagnostics,
        "agreement": _agreement,
        "tails": _tails,
        "claims": claims_table,
        "macros": text_macros,
        "source_macros": source_macros,
    }
    write_all(job, {name: make(results) for name, make in makers.items()})


def _runs(results: Results) -> str:
    rows = []
    for name, histogram in results.histograms.items():
        fit = results.fits.get(name)
        sampler, pre_run = ("biased", count(fit["draws"])) if fit else ("plain", ABSENT)
        ends = [number(end, 3) for end in histogram.edges[[0, -1]]]
        rows.append(
            [name, sampler, count(histogram.counts.sum()), pre_run, str(len(histogram.density)), *ends]
        )
    return table("llrrrrr", ["Run", "Sampler", "Draws", "Pre-run", "Bins", "Lowest $T$", "Highest $T$"], rows)


def _straw_fits(results: Results) -> str:
    rows = []
    for name, fit in results.fits.items():
        _, m2, m3 = fit["moments"]
        straw = (
            [number(fit["straw"][key], 3) for key in ("a", "lam", "shift")] if fit["straw"] else [ABSENT] * 3
        )
        ratio = (m3 / m2) ** 2 / m2 if m2 > 0 else math.nan
        rows.append([name, fit["model"], count(fit["draws"]), number(m2**0.5, 3), number(ratio, 3), *straw])
    head = ["Run", "Model", "Pre-run", r"$\sqrt{M_2}$", "$M_3^2/M_2^3$", "$a$", r"$\lambda$", "Left edge"]
    return table("llrrrrrr", head, rows)


def _diagnostics(results: Results) -> str:
    rows = []
    for name in results.fits:
        values, flags = results.diagnostics(name), results.histograms[name].flags[1:-1]
        mixing = [
            str(values["crossings"]),
            number(values["autocorrelation_time"]),
            number(values["flatness"]),
        ]
        rows.append(
            [
                name,
                percent(values["acceptance"]),
                *mixing,
                percent(values["outside"]),
                str(sum(map(bool, flags))),
            ]
        )
    return table(
        "lrrrrrr", ["Run", "Accepted", "Crossings", r"$\tau$", "$K$", "Out of range", "Flagged bins"], rows
    )


def _agreement(results: Results) -> str:
    rows = []
    for name in ("vanilla", *results.fits):
        histogram, reference = results.histograms[name], results.reference_on(name)
        chi2, freedom = chi_square(histogram, reference)
        usable = (np.array(histogram.flags[1:-1]) == "") & (reference.counts[1:-1] >= 20)
        pulls = (
            (histogram.density - reference.density)
            / np.hypot(histogram.density_error, reference.density_error)
        )[usable]
        within = percent(float(np.mean(np.abs(pulls) < 1))) if len(pulls) else ABSENT
        rows.append([name, fixed(chi2, 1), str(freedom), number(chdtrc(freedom, chi2)), within])
    return table("lrrrr", ["Run", r"$\chi^2$", "Bins", "Probability", r"Within $1\sigma$"], rows)


def _tails(results: Results) -> str:
    """Each method's estimate at four of the main chain's edges, and its cost for a fixed precision."""
    main = results.histograms["main"]
    methods = {"reference": results.reference_on("main"), "vanilla": results.vanilla_on("main"), "main": main}
    rows = []
    for edge in np.round(np.array([0.35, 0.6, 0.8, 1]) * len(main.density)).astype(int):
        for index, (name, histogram) in enumerate(methods.items()):
            p, error = histogram.tail(edge)
            hits = histogram.counts[edge + 1 :].sum()
            if name != "main":
                error = math.sqrt(p * (1 - p) / histogram.counts.sum())
            tuning = results.fits[name]["draws"] if name == "main" else 0
            cost = tuning + histogram.counts.sum() * (error / p / PRECISION) ** 2 if p > 0 else math.nan
            sigma = fixed(sigma_of(math.log(min(p, 1))), 2) if p > 0 else ABSENT
            rows.append(
                [
                    number(main.edges[edge], 3) * (index == 0),
                    name,
                    count(hits),
                    measured(p, error),
                    sigma,
                    number(cost),
                ]
            )
    return table("rlrrrr", ["$t$", "Run", "Hits", r"$P(T\ge t)$", "Sigma", r"Cost for 10\%"], rows)
