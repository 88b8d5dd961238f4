"""Do the error bars hold the truth as often as they claim?"""

import functools
import math
from typing import Any

import numpy as np

from steps.shared.experiment import coarse_null, read_pool, stream
from steps.shared.job import Job
from steps.shared.recipe import Truth
from tailboot.arrays import Floats
from tailboot.estimators.chain.learnt import learnt_tail
from tailboot.estimators.estimate import Goal
from tailboot.estimators.recipe.density import chain_histogram
from tailboot.estimators.tilted.sampler import tilted_tail
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers, working

PRECISIONS = {"long": 0.1, "short": 0.3}
SAMPLERS = (("tours", "long"), ("tours", "short"), ("tilted", "long"))
Row = dict[str, Any]


def run(job: Job) -> None:
    truth = Truth.load(job.read("truth"), coarse_null(*read_pool(job)))
    rows: list[Row] = []
    by_bin = {}
    with working(job.threads) as workers:
        for kind, true in truth.histograms.items():
            chains = [stream(job, "coverage", kind, index) for index in range(job.settings["chains"])]
            tails, pulls = zip(*workers.map(functools.partial(_appendix, truth, kind), chains), strict=True)
            rows += tails
            by_bin[kind] = {
                "t": (true.edges[1:] + true.edges[:-1]) / 2,
                "judged": np.isfinite(pulls).sum(axis=0),
                "within": [(np.abs(pulls) < width).sum(axis=0) for width in (1, 2)],
            }
        # In turn, so that a tilted run, which mostly holds Python's lock, has a chain beside it.
        tests = [(*case, index) for index in range(job.settings["tests"]) for case in SAMPLERS]
        rows += workers.map(lambda test: _sampler(truth, *test[:2], stream(job, "coverage", *test)), tests)
    job.write_rows(rows, by_bin=by_bin)


def _appendix(truth: Truth, kind: str, source: Stream) -> tuple[Row, Floats]:
    """One run of the source's recipe: its tail probability, and its pull in each bin."""
    true, weight = truth.histograms[kind], truth.recipe.fit(source.child("pre-run")).weight
    t = truth.recipe.chain(weight, kind, source)
    found = chain_histogram(t, weight.at(t), true.edges)
    # A flagged bin carries our floor in place of the appendix's error, so it is not judged.
    pulls = np.where(
        np.array(found.flags[1:-1]) == "", (found.density - true.density) / found.density_error, np.nan
    )
    # The threshold is an edge of the long runs' bins only.
    edge = int(np.abs(true.edges - truth.threshold).argmin())
    (p, error), expected = found.tail(edge), true.tail(edge)[0]
    usable = p > 0 < expected and "unmixed" not in found.flags
    miss, relative = (math.log(p / expected), error / p) if usable else (math.nan, math.nan)
    return {"estimator": "appendix", "kind": kind, "steps": len(t), "miss": miss, "error": relative}, pulls


def _sampler(truth: Truth, estimator: str, kind: str, source: Stream) -> Row:
    tail = learnt_tail if estimator == "tours" else tilted_tail
    found = tail(truth.recipe.null, Goal(truth.threshold, PRECISIONS[kind], curve=False), source, Workers())
    miss = found.log_p - math.log(truth.probability) if found.converged and truth.probability else math.nan
    return {
        "estimator": estimator,
        "kind": kind,
        "steps": found.evaluations,
        "miss": miss,
        "error": found.log_error,
    }
