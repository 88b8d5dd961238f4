"""How evenly each weight spreads a chain, and how often the straw fit fails."""

import numpy as np

from steps.shared.job import Job
from tailboot.plots.style import line, marked_line, new_figure, save


def run(job: Job) -> None:
    values = job.read("study").parameters
    figure = new_figure(3.1)
    visits, failures = figure.subplots(1, 2)
    for index, (model, quantiles) in enumerate(values["log_visits"].items()):
        low, median, high = np.exp(quantiles)
        visits.semilogy(values["t"], median, **line(index), label=model)
        visits.fill_between(values["t"], low, high, color=line(index)["color"], alpha=0.18, lw=0)
    visits.set(xlabel="$T$", ylabel="$f(T)\\,p(T)$, relative to $T = 0$")
    visits.legend(loc="lower left")
    for index, delta in enumerate(values["deltas"]):
        rows = [row for row in values["failures"] if row["delta"] == delta]
        points = sorted((row["dimension"], row["share"]) for row in rows)
        failures.plot(*zip(*points, strict=True), **marked_line(index), label=rf"$\delta = {delta:g}$")
    failures.set(
        xlabel="dimension",
        ylabel="share of pre-runs with no straw fit",
        ylim=(-0.04, 1.04),
        xticks=values["dimensions"],
    )
    failures.legend(loc="upper right")
    save(figure, *job.outputs)
