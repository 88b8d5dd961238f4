"""The samplers on an exact tail, and the cost of each method."""

import numpy as np

from steps.shared.job import Job
from tailboot.plots.style import line, marked_line, new_figure, save
from tailboot.plots.tail import mark_sigmas


def run(job: Job) -> None:
    study = job.read("study")
    t, value, error = (
        np.array(study.parameters["learnt"][key])
        for key in ("statistic", "log10_pvalue", "log10_pvalue_error")
    )
    exact = np.array(study.parameters["exact"]["log10_pvalue"])
    figure = new_figure(3.4)
    panels = figure.subplot_mosaic("tc;rc", height_ratios=[2.2, 1])
    tail, ratio, cost = (panels[key] for key in "trc")
    tail.plot(t, exact, color="0.6", lw=3.5, alpha=0.7, label="enumeration")
    tail.plot(t, value, **line(0), lw=1, label="learnt weights")
    tilted, dot = study.parameters["tilted"], marked_line(2) | {"linestyle": "", "zorder": 3}
    tail.plot(t[-1], tilted["log10_pvalue"], **dot, label="tilted")
    tail.set(ylabel=r"$\log_{10} p$")
    tail.legend()
    tail.tick_params(labelbottom=False)
    mark_sigmas(tail)
    ratio.sharex(tail)
    ratio.plot(t, 10 ** (value - exact), **line(0), lw=1)
    ratio.fill_between(
        t,
        10 ** (value - exact - error),
        10 ** (value - exact + error),
        color=line(0)["color"],
        alpha=0.2,
        lw=0,
    )
    factor = 10 ** (tilted["log10_pvalue"] - exact[-1])
    ratio.errorbar(t[-1], factor, factor * np.log(10) * tilted["log10_pvalue_error"], **dot)
    ratio.axhline(1, color="0.3", lw=0.6)
    ratio.set(xlabel="$T$", ylabel="ratio")

    methods = {"learnt": "learnt weights", "paper": "source's recipe", "tilted": "tilted", "plain": "plain"}
    for index, (key, label) in enumerate(methods.items()):
        arithmetic = study.columns[f"{key}_arithmetic"]
        cost.semilogy(study.columns["sigma"], arithmetic, **marked_line(index), label=label)
    cost.set(xlabel="significance, in sigma", ylabel="multiply-adds for 10% precision", ylim=(1e7, 1e14))
    cost.legend(loc="upper right")
    save(figure, *job.outputs)
