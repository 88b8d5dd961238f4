"""What the bootstrap, a finite pool and the two large-sample limits do as the tail deepens.

Every row compares log₁₀ p with a baseline, at the T where the baseline has a given significance.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from steps.shared.curves import curve_to, levels_of, read_off
from steps.shared.experiment import bootstrap_null, read_pool, simulate, stream
from steps.shared.job import Job
from tailboot.arrays import Floats
from tailboot.estimators.estimate import LN10, TailCurve
from tailboot.estimators.limits.scaling import subsample_null
from tailboot.estimators.limits.spectral import SpectralLimit
from tailboot.events.pool import Pool
from tailboot.kernels.functions import Gaussian
from tailboot.nulls.comparison import Comparison
from tailboot.runtime.workers import Workers

PRECISION = 0.1
Row = dict[str, Any]


def run(job: Job) -> None:
    events, experiment = read_pool(job)
    job.write_rows([*_pools(job, events, experiment), *_limits(job, experiment)])


def _pools(job: Job, events: Floats, experiment: dict[str, Any]) -> Iterator[Row]:
    """Other pools against the experiment's own, all under the bootstrap."""
    top = max(job.settings["sigmas"])
    baseline = curve_to(bootstrap_null(events, experiment), top, PRECISION, stream(job, "pools"))
    for index in range(job.settings["pools"]):
        source = stream(job, "pools", index)
        null = bootstrap_null(simulate(experiment, len(events), source.child("events")), experiment)
        yield from _compare(job, "pool", index, baseline, curve_to(null, top + 1.5, 2 * PRECISION, source))


def _limits(job: Job, experiment: dict[str, Any]) -> Iterator[Row]:
    """The bootstrap and the limits against the permutation chain, for equal samples of several sizes."""
    top, small = max(job.settings["sigmas"]), job.settings["subsample"]
    for size in job.settings["sizes"]:
        source = stream(job, "limits", size)
        pool = Pool.of(np.split(simulate(experiment, 2 * size, source.child("events")), 2))
        permuted, drawn = (
            Comparison(pool, [Gaussian(experiment["delta"])], null, 2.0**29, source, Workers())
            for null in ("permutation", "bootstrap")
        )
        baseline = curve_to(permuted.null, top, PRECISION, source.child("permutation"))
        yield from _compare(
            job, "bootstrap", size, baseline, curve_to(drawn.null, top + 0.3, 1.5 * PRECISION, source)
        )
        scaled = curve_to(subsample_null(drawn, small), top + 0.5, PRECISION, source.child("scaling"))
        scaled = TailCurve(scaled.statistic * small / size, scaled.log10_pvalue, scaled.log10_pvalue_error)
        yield from _compare(job, "scaling", size, baseline, scaled)

        limit = SpectralLimit(permuted.survey)
        levels = baseline.statistic
        log_p = np.array([limit.log_tail(level) for level in levels])
        for row in _compare(job, "spectral", size, baseline, TailCurve(levels, log_p / LN10, 0 * log_p)):
            known = math.isfinite(row["t"])
            yield row | {
                "claimed": limit.finite_size_error(row["t"], pool.strata) / LN10 if known else math.nan
            }


def _compare(job: Job, what: str, case: int, baseline: TailCurve, other: TailCurve) -> Iterator[Row]:
    levels = levels_of(baseline, job.settings["sigmas"])
    for sigma in map(float, sorted(job.settings["sigmas"])):
        t = levels.get(sigma, math.nan)
        (value, error), (base, base_error) = read_off(other, t), read_off(baseline, t)
        shift = {"shift": value - base, "error": math.hypot(error, base_error), "claimed": math.nan}
        yield {"what": what, "case": case, "sigma": sigma, "t": t} | shift
