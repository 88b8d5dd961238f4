"""The reference's density."""

from steps.shared.histograms import edges_of, rebin, write_density
from steps.shared.job import Job


def run(job: Job) -> None:
    write_density(job, rebin(job.read("reference"), edges_of(job, "plain")))
