"""Densities with one-sigma bands, above their ratio to the reference on the same bins."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from steps.shared.histograms import rebin, stored_histogram
from steps.shared.job import Job
from tailboot.arrays import Floats
from tailboot.estimators.recipe.density import Histogram
from tailboot.plots.style import line, new_figure, save

FEWEST_FOR_RATIO = 10  # Reference draws in a bin.


def run(job: Job) -> None:
    reference, *runs = (job.load(path) for path in job.inputs["data"])
    histograms = {run.parameters["name"]: stored_histogram(run.parameters["histogram"]) for run in runs}
    figure = new_figure(4.7)
    top, ratio = figure.subplots(2, sharex=True, height_ratios=[2.3, 1])
    if "reference" not in histograms:
        base = rebin(reference, next(iter(histograms.values())).edges)
        top.plot(
            _centres(base),
            np.where(base.density > 0, base.density, np.nan),
            color="0.6",
            lw=2.6,
            alpha=0.6,
            label=_label("reference", base),
        )

    for index, (name, histogram) in enumerate(histograms.items()):
        x, style = _centres(histogram), line(index)
        density, error = np.where(histogram.density > 0, histogram.density, np.nan), histogram.density_error
        _band(top, x, density, error, style, _label(name, histogram))
        flagged = np.array(histogram.flags[1:-1]) != ""
        top.plot(x[flagged], density[flagged], "o", mfc="white", mec=style["color"], ms=3.5)
        base = rebin(reference, histogram.edges)
        scale = np.where(base.counts[1:-1] >= FEWEST_FOR_RATIO, base.density, np.nan)
        _band(ratio, x, density / scale, error / scale, style)
    if any(
        flag and count
        for h in histograms.values()
        for flag, count in zip(h.flags[1:-1], h.counts[1:-1], strict=True)
    ):
        top.plot([], [], "o", mfc="white", mec="0.2", ms=3.5, label="flagged bin")

    seen = np.concatenate([histogram.density[histogram.density > 0] for histogram in histograms.values()])
    top.set(yscale="log", ylabel="probability density of $T$")
    if len(seen):
        top.set_ylim(seen.min() / 4, seen.max() * 3)
    top.legend(loc="upper right")
    ratio.axhline(1, color="0.3", lw=0.6)
    edges = np.concatenate([histogram.edges for histogram in histograms.values()])
    ratio.set(xlim=(edges.min(), edges.max()), xlabel="$T$", ylabel="ratio to reference", yscale="log")
    reach = 8 if job.name == "borderline_chains" else 2.5
    ticks = [0.25, 1, 4] if reach > 4 else [0.5, 1, 2]
    ratio.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ratio.set_ylim(1 / reach, reach)
    for axes in (top, ratio):
        axes.minorticks_off()
    figure.align_ylabels()
    save(figure, *job.outputs)


def _centres(histogram: Histogram) -> Floats:
    return (histogram.edges[1:] + histogram.edges[:-1]) / 2


def _label(name: str, histogram: Histogram) -> str:
    kind = "plain draws" if name in ("reference", "vanilla") else "biased steps"
    return f"{name}: {histogram.counts.sum():,} {kind}"


def _band(
    axes: Axes, x: Floats, y: Floats, error: Floats, style: dict[str, Any], label: str | None = None
) -> None:
    axes.plot(x, y, **style, label=label)
    axes.fill_between(x, np.maximum(y - error, y * 1e-3), y + error, color=style["color"], alpha=0.2, lw=0)
