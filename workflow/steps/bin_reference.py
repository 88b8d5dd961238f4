"""The reference's density."""

from steps.histograms import edges_of, rebin, write_density
from steps.job import Job


def run(job: Job) -> None:
    write_density(job, rebin(job.read("reference"), edges_of(job, "plain")))
