"""Do the error bars hold the truth as often as they claim?"""

import math

import numpy as np

from steps.experiment import bootstrap_null, read_pool, stream
from steps.job import Job
from steps.studies.recipe import Truth
from tailboot.recipe.density import chain_histogram
from tailboot.runtime.workers import Workers
from tailboot.sampling.estimate import Goal
from tailboot.sampling.learnt import learnt_tail

PRECISIONS = {"long": 0.1, "short": 0.3}


def run(job: Job) -> None:
    truth = Truth.load(job.read("truth"), bootstrap_null(*read_pool(job)))
    recipe, rows, by_bin = truth.recipe, [], {}
    for kind, true in truth.histograms.items():
        pulls = []
        for index in range(job.settings["chains"]):
            source = stream(job, "coverage", kind, index)
            weight = recipe.fit(source.child("pre-run")).weight
            t = recipe.chain(weight, kind, source)
            found = chain_histogram(t, weight.at(t), true.edges)
            # Flagged bins carry our floor in place of the appendix's error, so they are not its to answer for.
            unflagged = np.array(found.flags[1:-1]) == ""
            pulls.append(np.where(unflagged, (found.density - true.density) / found.density_error, np.nan))

            # The threshold is an edge of the long runs' bins only.
            edge = int(np.abs(true.edges - truth.threshold).argmin())
            (p, error), expected = found.tail(edge), true.tail(edge)[0]
            usable = p > 0 < expected and "unmixed" not in found.flags
            miss, relative = (math.log(p / expected), error / p) if usable else (math.nan, math.nan)
            rows.append(
                {"estimator": "appendix", "kind": kind, "steps": len(t), "miss": miss, "error": relative}
            )
        judged = np.isfinite(pulls).sum(axis=0)
        within = [(np.abs(pulls) < width).sum(axis=0) for width in (1, 2)]
        by_bin[kind] = {"t": (true.edges[1:] + true.edges[:-1]) / 2, "judged": judged, "within": within}

        for index in range(job.settings["tests"]):
            goal, source = (
                Goal(truth.threshold, PRECISIONS[kind]),
                stream(job, "coverage", "tours", kind, index),
            )
            estimate = learnt_tail(recipe.null, goal, source, Workers())
            usable = estimate.converged and truth.probability > 0
            miss = estimate.log_p - math.log(truth.probability) if usable else math.nan
            rows.append(
                {
                    "estimator": "tours",
                    "kind": kind,
                    "steps": estimate.evaluations,
                    "miss": miss,
                    "error": estimate.log_error,
                }
            )
    job.write_rows(rows, by_bin=by_bin)
