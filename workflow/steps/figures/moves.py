"""Cost against the redraw fraction, in steps and in events redrawn."""

import numpy as np

from steps.shared.job import Job
from tailboot.plots.style import marked_line, new_figure, save


def run(job: Job) -> None:
    study = job.read("study")
    fraction, cost, error = study.columns["fraction"], study.columns["cost"], study.parameters["cost_error"]
    figure = new_figure(2.7)
    panels = figure.subplots(1, 2, sharex=True)
    for axes, values, unit in zip(
        panels, (cost, cost * study.columns["events"]), ("steps", "events redrawn"), strict=True
    ):
        axes.errorbar(fraction, values, values * error, **marked_line(0))
        axes.set(xscale="log", xlabel="fraction redrawn in a step", ylabel=f"{unit} for 10% precision")
        axes.set_yscale("log" if np.isfinite(cost).any() else "linear")
        for unmixed in fraction[np.isnan(cost)]:
            axes.plot(unmixed, 0.95, "x", color="0.2", transform=axes.get_xaxis_transform())
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.set_xlim(fraction.min() / 1.5, fraction.max() * 1.5)
    save(figure, *job.outputs)
