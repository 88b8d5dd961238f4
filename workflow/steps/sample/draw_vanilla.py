"""Plain draws, stored as a chain whose weight is flat."""

import numpy as np

from steps.shared.experiment import bootstrap_null, read_pool, stream
from steps.shared.job import Job


def run(job: Job) -> None:
    t = bootstrap_null(*read_pool(job)).draw(job.settings["draws"], stream(job, job.name))
    job.write({"t": t, "log_weight": np.zeros(len(t)), "accepted": np.ones(len(t), bool)})
