"""Bin and unweight a run."""

import numpy as np

from steps.shared.histograms import edges_of, write_density
from steps.shared.job import Job
from tailboot.estimators.recipe.density import cells_of, chain_histogram, plain_histogram, range_crossings
from tailboot.estimators.recipe.diagnostics import autocorrelation_time, flatness


def run(job: Job) -> None:
    chain = job.read("chain")
    t = chain.columns["t"]
    if job.name == "vanilla":
        edges = edges_of(job, "plain")
        write_density(job, plain_histogram(np.bincount(cells_of(t, edges), minlength=len(edges) + 1), edges))
        return
    edges = edges_of(job, "chain")
    histogram = chain_histogram(t, chain.columns["log_weight"], edges)
    diagnostics = {
        "acceptance": chain.columns["accepted"].mean(),
        "crossings": range_crossings(t, edges),
        "autocorrelation_time": autocorrelation_time(t),
        # The weight is flat on the far left by design, so K is taken over T ≥ 0.
        "flatness": flatness(histogram.counts[1:-1][edges[:-1] >= 0]),
        "outside": 1 - histogram.counts[1:-1].sum() / len(t),
    }
    write_density(
        job, histogram, diagnostics=diagnostics, redraw_fraction=chain.parameters["redraw_fraction"]
    )
