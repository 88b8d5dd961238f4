"""The chains' histories, long above short, with time running upward."""

import numpy as np

from steps.shared.job import Job
from tailboot.plots.style import new_figure, save

MOST_POINTS = 50_000


def run(job: Job) -> None:
    chains = job.read_all("data")
    rows = [[name for name in chains if name.startswith(kind)] for kind in ("long", "short")]
    figure = new_figure(6.2)
    panels = figure.subplots(2, max(map(len, rows)), sharex=True, sharey="row", squeeze=False)
    for names, row in zip(rows, panels, strict=True):
        for name, axes in zip(names, row, strict=False):
            t = chains[name].columns["t"]
            steps = np.arange(0, len(t), 1 + len(t) // MOST_POINTS)
            axes.plot(t[steps], steps, color="0.15", lw=0.3 if len(t) > 5000 else 0.5)
            axes.set(title=name, ylim=(0, len(t)))
            axes.locator_params(axis="x", nbins=max(1, 10 // len(row)))
        for axes in row[len(names) :]:
            axes.set_visible(False)
        row[0].set_ylabel("step")
    figure.supxlabel("$T$", fontsize="medium")
    figure.align_ylabels()
    save(figure, *job.outputs)
