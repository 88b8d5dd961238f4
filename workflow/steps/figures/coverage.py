"""Coverage bin by bin for the appendix's errors, and of a tail probability for each estimator."""

import numpy as np
from scipy.special import erf

from steps.shared.job import Job
from tailboot.plots.style import line, new_figure, save


def run(job: Job) -> None:
    study = job.read("study")
    figure = new_figure(3.2)
    by_bin, by_width = figure.subplots(1, 2, sharey=True)
    for index, bins in enumerate(study.parameters["by_bin"].values()):
        judged = np.where(np.array(bins["judged"]) > 0, bins["judged"], np.nan)
        for width, within in enumerate(bins["within"], 1):
            by_bin.plot(bins["t"], within / judged, **line(index), lw=1.5 if width == 1 else 0.8)
    for width in (1, 2):
        by_bin.axhline(erf(width / 2**0.5), color="0.6", lw=2.5, alpha=0.6, zorder=0)
        by_bin.annotate(
            f"{width}σ", (0.97, (0.52, 0.985)[width - 1]), xycoords=("axes fraction", "data"), ha="right"
        )
    by_bin.set(
        xlabel="$T$",
        ylabel="share of intervals that hold the truth",
        title="Density, bin by bin",
        ylim=(0, 1.07),
    )

    widths = np.linspace(0, 3.5, 200)
    by_width.plot(widths, erf(widths / 2**0.5), color="0.6", lw=2.5, alpha=0.6, label="nominal")
    cases = sorted(set(zip(study.columns["estimator"], study.columns["kind"], strict=True)))
    for index, (estimator, kind) in enumerate(cases):
        rows = study.where(estimator=estimator, kind=kind)
        pulls = np.sort(np.abs(rows["miss"] / rows["error"])[np.isfinite(rows["miss"])])
        by_width.plot(
            widths,
            np.searchsorted(pulls, widths) / max(len(pulls), 1),
            **line(index),
            label=estimator if estimator == "tilted" else f"{estimator}, {kind}",
        )
    by_width.set(xlabel="half-width, in quoted errors", title="Tail probability", xlim=(0, 3.5))
    by_width.legend(loc="lower right")
    save(figure, *job.outputs)
