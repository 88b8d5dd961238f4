"""Fit a pre-run, and store the weight as its knots."""

from steps.shared.histograms import range_of
from steps.shared.job import Job
from tailboot.estimators.recipe.fit import fit_weight


def run(job: Job) -> None:
    pre_run, ends = job.read("pre_run"), range_of(job, job.settings["range"], "chain")
    fit = fit_weight(pre_run.columns["t"], pre_run.parameters["draws"], ends[1])
    print(f"{fit.model} model from {fit.draws} draws")
    job.write(
        fit.weight._asdict(),
        model=fit.model,
        draws=fit.draws,
        planned_draws=pre_run.parameters["draws"],
        moments=[fit.mean, fit.m2, fit.m3],
        straw=fit.straw and vars(fit.straw),
    )
