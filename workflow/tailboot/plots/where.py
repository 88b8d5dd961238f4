"""Where two samples differ."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tailboot.arrays import Floats
from tailboot.plots.style import line, literal, new_figure, styled
from tailboot.procedures.event_contributions import Contributions

MOST_COLUMNS = 4
MOST_POINTS = 20_000


@styled
def plot_differences(frames: Sequence[pd.DataFrame], titles: Sequence[str], found: Contributions) -> Figure:
    """Events beyond the highest threshold, marked by which sample is the denser there."""
    events = pd.concat(frames[:2]).iloc[:, :MOST_COLUMNS]
    table = found.table.iloc[: len(events)]
    # Positive where x is denser, on one scale for both samples.
    excess = table["contribution"].to_numpy() * np.where(
        table["sample"] == "x", 2 * len(frames[0]), -2 * len(frames[1])
    )
    level = max(found.thresholds, default=np.inf)
    passing = table["sigma"].to_numpy() >= level
    kinds = [~passing, passing & (excess > 0), passing & (excess < 0)]
    labels = ["other events", *(f"more of {literal(title)}" for title in titles[:2])]
    limit = 2 * len(frames[0]) * found.thresholds[level][0] if found.thresholds else np.nan

    columns = [(literal(str(name)), events[name].to_numpy()) for name in events.columns]
    views = [(column, ("excess of the first sample", excess)) for column in columns]
    views += list(itertools.combinations(columns, 2))
    across = min(len(views), 3)
    figure = new_figure(0.7 + (2.3 if across > 1 else 3.2) * -(-len(views) // across), width=7.5)
    for index, ((x_name, x), (y_name, y)) in enumerate(views):
        axes = figure.add_subplot(-(-len(views) // across), across, index + 1, xlabel=x_name, ylabel=y_name)
        _scatter(axes, x, y, kinds, labels)
        if index < len(columns) and found.thresholds:
            axes.axhline(limit, color="0.2", lw=0.8, ls="--", label=f"{level:g}σ threshold")
            axes.axhline(-limit, color="0.2", lw=0.8, ls="--")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, markerscale=2
    )
    return figure


def _scatter(axes: Axes, x: Floats, y: Floats, kinds: Sequence[np.ndarray], labels: Sequence[str]) -> None:
    looks = [("0.75", "."), (line(3)["color"], "+"), (line(2)["color"], "v")]
    for kind, label, (colour, marker) in zip(kinds, labels, looks, strict=True):
        shown = np.flatnonzero(kind)[:: 1 + len(x) // MOST_POINTS]
        axes.plot(x[shown], y[shown], marker, color=colour, markersize=2.5, label=label, rasterized=True)
