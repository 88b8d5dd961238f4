"""A chain's pre-run. The fit reads past the first `draws` only if it must."""

from steps.shared.experiment import bootstrap_null, read_pool, stream
from steps.shared.job import Job
from tailboot.estimators.recipe.fit import LONGEST_EXTENSION


def run(job: Job) -> None:
    null = bootstrap_null(*read_pool(job))
    job.write({"t": null.draw(LONGEST_EXTENSION * job.settings["draws"], stream(job, job.name, "pre-run"))})
