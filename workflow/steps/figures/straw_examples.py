"""Three straw-model densities, with their logarithms inset."""

import numpy as np

from steps.shared.job import Job
from tailboot.estimators.recipe.straw import Straw
from tailboot.plots.style import line, new_figure, save


def run(job: Job) -> None:
    figure = new_figure(3.3)
    axes = figure.subplots()
    inset = axes.inset_axes((0.66, 0.45, 0.31, 0.5))
    x = np.linspace(-8, 12, 4001)
    for index, (a, lam) in enumerate([(1, 1), (1, 3), (-1, 2)]):
        support = x[a * x > 0]
        density = Straw(a, lam).density(support)
        axes.plot(support, density, **line(index), label=rf"$a = {a},\ \lambda = {lam}$")
        inset.semilogy(support, density, **line(index))
    axes.set(xlim=(-6, 9), ylim=(0, 0.68), xlabel="$x$", ylabel=r"$p_\mathrm{straw}(x;\,a,\,\lambda)$")
    inset.set(xlim=(-8, 12), ylim=(1e-4, 1.5))
    inset.tick_params(labelsize=8.5)
    inset.minorticks_off()
    axes.legend(loc="upper left")
    save(figure, *job.outputs)
