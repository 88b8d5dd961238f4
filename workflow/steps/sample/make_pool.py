"""Simulate the pool."""

from steps.shared.experiment import simulate, stream
from steps.shared.job import Job


def run(job: Job) -> None:
    experiment = job.settings["experiment"]
    events = simulate(experiment, experiment["pool"], stream(job, "pool"))
    job.write({f"x{index + 1}": column for index, column in enumerate(events.T)})
