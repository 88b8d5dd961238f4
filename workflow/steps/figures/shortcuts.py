"""Each shortcut's error in sigma, against the true significance."""

import numpy as np

from steps.shared.job import Job
from steps.shared.shortcuts import reported
from tailboot.plots.style import marked_line, new_figure, save

LIMIT = 6  # Of the vertical axis.


def run(job: Job) -> None:
    study = job.read("study")
    sigmas, lopsided = np.unique(study.columns["sigma"]), study.parameters["lopsided"]
    titles = {
        "source": "The source's experiment",
        "lopsided": "{} against {} events in {} dimensions".format(*lopsided["sizes"], lopsided["dimension"]),
    }
    figure = new_figure(3.1)
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (case, title) in zip(panels, titles.items(), strict=True):
        for index, shortcut in enumerate(dict.fromkeys(study.columns["shortcut"])):
            low, median, high = np.minimum(reported(study, case, shortcut) - sigmas, 10 * LIMIT)
            style = marked_line(index)
            axes.plot(sigmas, median, **style, label=shortcut)
            axes.fill_between(sigmas, low, high, color=style["color"], alpha=0.15, lw=0)
        axes.axhline(0, color="0.3", lw=0.6)
        axes.set(title=title, xlabel="true significance, in sigma")
    panels[0].set(ylabel="reported less true, in sigma", ylim=(-LIMIT, LIMIT))
    panels[0].legend(loc="lower left")
    save(figure, *job.outputs)
