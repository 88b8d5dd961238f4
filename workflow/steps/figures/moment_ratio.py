"""R₃,₂ against λ."""

import numpy as np

from steps.shared.job import Job
from tailboot.estimators.recipe.straw import moment_ratio
from tailboot.plots.style import line, new_figure, save


def run(job: Job) -> None:
    figure = new_figure(2.5)
    axes = figure.subplots()
    lam = np.geomspace(1e-2, 1e3, 400)
    axes.semilogx(lam, [moment_ratio(value) for value in lam], **line(0))
    axes.axhline(4, color="0.4", lw=0.7, ls=":")
    axes.text(700, 4.1, "no straw model above this line", ha="right", fontsize=9, color="0.3")
    axes.set(
        xlim=(lam[0], lam[-1]), ylim=(0, 4.6), xlabel=r"$\lambda$", ylabel="$R_{3,2} = M_3^2\\,/\\,M_2^3$"
    )
    save(figure, *job.outputs)
