"""The cost of a tail probability against the share of events that a step redraws."""

import math

import numpy as np

from steps.shared.experiment import bootstrap_null, read_pool, stream
from steps.shared.job import Job
from steps.shared.recipe import Truth
from tailboot.estimators.recipe.density import range_crossings
from tailboot.resampling.scheme import move_of_fraction
from tailboot.resampling.walk import Walker

BATCHES = 50
PRECISION = 0.1


def run(job: Job) -> None:
    truth = Truth.load(job.read("truth"), bootstrap_null(*read_pool(job)))
    null, steps, rows = truth.recipe.null, job.settings["steps"] // BATCHES * BATCHES, []
    for fraction in map(float, sorted(job.settings["fractions"])):
        move = move_of_fraction(null.scheme, fraction)
        t, accepted, log_f = Walker(null, stream(job, "moves", str(fraction))).advance(
            truth.weight, move, steps
        )
        mass = np.exp(-log_f).reshape(BATCHES, -1)
        tail, total = (mass * (t >= truth.threshold).reshape(BATCHES, -1)).sum(axis=1), mass.sum(axis=1)
        crossings = range_crossings(t, truth.histograms["long"].edges)
        # Batch means need batches that are nearly independent.
        mixed = crossings >= BATCHES and tail.any()
        variance = BATCHES * np.var(tail / tail.sum() - total / total.sum(), ddof=1) if mixed else math.nan
        rows.append(
            {
                "fraction": fraction,
                "events": move.sum(),
                "acceptance": accepted.mean(),
                "crossings": crossings,
                "cost": steps * variance / PRECISION**2,
            }
        )
    job.write_rows(rows, cost_error=math.sqrt(2 / (BATCHES - 1)))
