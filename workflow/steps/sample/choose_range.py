"""The automatic range of T: from the null's lower edge to a tail as deep as the source's."""

import math

import numpy as np

from steps.shared import source
from steps.shared.experiment import bootstrap_null, read_pool, stream
from steps.shared.job import Job
from tailboot.estimators.chain.ladder import Climber
from tailboot.estimators.estimate import Goal
from tailboot.runtime.workers import Workers

DEPTH = -math.log(1e-6)


def run(job: Job) -> None:
    events, experiment = read_pool(job)
    if source.is_published(experiment):
        job.write(source.RANGES)
        return
    null = bootstrap_null(events, experiment)
    bulk = null.draw(20_000, stream(job, "range", "bulk"))
    climber = Climber(null, Goal(math.inf, 1.0, DEPTH), bulk, null.extreme_orders(), stream(job, "range"))
    ladder = climber.climb(Workers())
    ends = [
        float(f"{end:.3g}")
        for end in (np.quantile(bulk, 1e-3), np.interp(DEPTH, ladder.depth, ladder.levels))
    ]
    job.write({"plain": ends, "chain": ends})
