"""The significance that a curve fitted to a few permutations reports, where the true one is known."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats
from scipy.spatial.distance import pdist

from steps.shared.curves import point_at_sigma
from steps.shared.experiment import comparison_of, read_pool, simulate, stream
from steps.shared.job import Job
from tailboot.arrays import Floats
from tailboot.sigma import sigma_of

PRECISION = 0.1
PARETO_SHARE = 0.25  # Of the permutations: the largest, to which the Pareto tail is fitted.


def run(job: Job) -> None:
    events, experiment = read_pool(job)
    first = round(len(events) * experiment["sizes"][0] / sum(experiment["sizes"]))
    lopsided = job.settings["lopsided"] | {"distribution": "normal"}
    others = simulate(lopsided, sum(lopsided["sizes"]), stream(job, "shortcuts", "events"))
    job.write_rows(
        [
            *_case(job, "source", events, min(max(first, 2), len(events) - 2), experiment["delta"]),
            *_case(job, "lopsided", others, lopsided["sizes"][0], lopsided["delta"]),
        ]
    )


def _case(job: Job, case: str, events: Floats, first: int, delta: float) -> Iterator[dict[str, Any]]:
    source, sigmas = stream(job, "shortcuts", case), sorted(map(float, job.settings["sigmas"]))
    null = comparison_of(events, first, delta, "permutation", source).null
    truths = [point_at_sigma(null, sigma, PRECISION, source.child(str(sigma))) for sigma in sigmas]
    levels = np.array([truth.t for truth in truths])
    # Pairing each event with itself too would add about this to T, and make it a square.
    mean_kernel = np.exp(-pdist(events, "sqeuclidean") / (2 * delta**2)).mean()
    offset = (1 - mean_kernel) * (1 / first + 1 / (len(events) - first)) / 2
    for replicate in range(job.settings["replicates"]):
        draws = null.draw(job.settings["permutations"], source.child("permutations", replicate))
        for shortcut, log_p in fitted_tails(draws + offset, levels + offset).items():
            for sigma, truth, value in zip(sigmas, truths, log_p, strict=True):
                row = {"case": case, "shortcut": shortcut, "replicate": replicate, "sigma": sigma}
                yield row | {"t": truth.t, "truth_error": truth.error, "reported": sigma_of(value)}


def fitted_tails(draws: Floats, levels: Floats) -> dict[str, Floats]:
    """Each shortcut's ln p at the levels. The gamma density starts at zero."""
    # SciPy's optimiser needs values of order one.
    draws, levels = np.sort(draws) / draws.std(), levels / draws.std()
    mean, count = draws.mean(), round(PARETO_SHARE * len(draws))
    start = draws[-count - 1 : -count + 1].mean()
    excess = draws[-count:] - start
    gev = stats.genextreme.fit(draws, 0.0, loc=mean - 0.45, scale=0.78)  # From the Gumbel of these moments.
    pareto = stats.genpareto.fit(excess, 0.01, floc=0, scale=excess.mean())
    with np.errstate(divide="ignore"):
        return {
            "GEV": stats.genextreme.logsf(levels, *gev),
            "Pareto": math.log(count / len(draws)) + stats.genpareto.logsf(levels - start, *pareto),
            "gamma": stats.gamma.logsf(levels, mean**2, scale=1 / mean),
            "Pearson III": stats.pearson3.logsf(levels, stats.skew(draws, bias=False), loc=mean),
        }
