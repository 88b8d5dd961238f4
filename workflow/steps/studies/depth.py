"""How deep the methods go, and at what cost."""

import math
from typing import Any

import numpy as np

from steps.shared.curves import curve_to, levels_of
from steps.shared.experiment import bootstrap_null, read_pool, stream
from steps.shared.job import Job
from tailboot.estimators.chain.learnt import learnt_tail
from tailboot.estimators.estimate import LN10, Estimate, Goal
from tailboot.estimators.recipe.tail import recipe_tail
from tailboot.events.pool import Pool
from tailboot.kernels.functions import Gaussian
from tailboot.nulls.comparison import Comparison
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers
from tailboot.sigma import log_p_of, sigma_of

PRECISION = 0.1
# 200 + 200 events on four points have few enough splits to enumerate. These two differ by over 15 sigma.
POINTS = np.array([[0, 0], [1, 0], [0, 0.7], [0.6, 0.6]])
COPIES = ([118, 12, 50, 20], [6, 108, 26, 60])


def run(job: Job) -> None:
    null, sigmas = bootstrap_null(*read_pool(job)), job.settings["sigmas"]
    rows, recipe_works = [], True
    levels = levels_of(curve_to(null, max(sigmas), 0.3, stream(job, "depth", "levels")), sigmas)
    for sigma in map(float, sorted(sigmas)):
        row = {
            "sigma": sigma,
            "plain": math.expm1(-log_p_of(sigma)) / PRECISION**2,
            "paper": math.nan,
            "learnt": math.nan,
        }
        if sigma in levels:
            goal, source = Goal(levels[sigma], PRECISION), stream(job, "depth", str(sigma))
            learnt = learnt_tail(null, goal, source, Workers())
            row["learnt"] = learnt.evaluations if learnt.converged else math.nan
            if recipe_works:
                row["paper"] = _cost(recipe_tail(null, goal, source, Workers(), job.settings["recipe_steps"]))
                recipe_works = math.isfinite(row["paper"])
        rows.append(row)
    job.write_rows(rows, **_exact_case(stream(job, "depth", "exact")))


def _exact_case(source: Stream) -> dict[str, Any]:
    pool = Pool.of([np.repeat(POINTS, copies, axis=0) for copies in COPIES])
    comparison = Comparison(pool, [Gaussian(0.5)], "permutation", math.inf, source, Workers())
    goal = Goal(comparison.threshold, PRECISION)
    chain = learnt_tail(comparison.null, goal, source, Workers())
    t, log_p = map(np.concatenate, zip(*comparison.null.enumerate(), strict=True))
    ranked = np.argsort(t)
    tail = np.logaddexp.accumulate(log_p[ranked][::-1])[::-1]
    truth = tail[np.searchsorted(t[ranked], chain.curve.statistic)]
    exact = {"log10_pvalue": truth / LN10, "sigma": sigma_of(truth[-1]), "states": len(t)}
    return {"learnt": vars(chain.curve), "exact": exact, "evaluations": chain.evaluations}


def _cost(estimate: Estimate) -> float:
    """Evaluations for the wanted precision, by the recipe's own error. NaN if it gave only a bound."""
    return math.nan if estimate.upper_bound else estimate.evaluations * (estimate.log_error / PRECISION) ** 2
