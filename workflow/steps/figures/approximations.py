"""Each approximation's factor on p, against significance."""

import numpy as np

from steps.shared.job import Job
from tailboot.plots.style import marked_line, new_figure, save


def run(job: Job) -> None:
    study = job.read("study")
    titles = {
        "bootstrap": "Bootstrap over permutation",
        "pool": "Other pools over ours",
        "scaling": f"Scaled subsamples of {study.parameters['subsample']} over permutation",
        "spectral": "Spectral limit over permutation",
    }
    figure = new_figure(4.2)
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, (what, title) in zip(panels.flat, titles.items(), strict=True):
        for index, case in enumerate(np.unique(study.where(what=what)["case"])):
            rows = study.where(what=what, case=case)
            if what == "pool":
                axes.plot(rows["sigma"], rows["shift"], color="0.35", lw=0.7)
            else:
                axes.errorbar(
                    rows["sigma"], rows["shift"], rows["error"], **marked_line(index), label=f"$n = {case}$"
                )
        axes.axhline(0, color="0.3", lw=0.6)
        axes.set_title(title)
    panels[0, 0].legend(loc="upper left")
    figure.supxlabel("significance of the baseline, in sigma", fontsize="medium")
    figure.supylabel(r"$\log_{10}$ of the ratio of $p$-values", fontsize="medium")
    save(figure, *job.outputs)
