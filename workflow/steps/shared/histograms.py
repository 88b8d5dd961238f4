"""Histograms as the pipeline stores them."""

from typing import Any

import numpy as np

from steps.shared.job import Job, Stored
from tailboot.arrays import Floats
from tailboot.estimators.recipe.density import Histogram, plain_histogram


def range_of(job: Job, configured: Any, kind: str) -> tuple[float, float]:
    """The configured range, or the automatic one for this `kind` of run: "plain" or "chain"."""
    low, high = job.read("range").columns[kind] if configured == "auto" else configured
    return float(low), float(high)


def edges_of(job: Job, kind: str) -> Floats:
    return np.linspace(*range_of(job, job.settings["range"], kind), job.settings["bins"] + 1)


def rebin(reference: Stored, edges: Floats) -> Histogram:
    """The reference on any edges. Its cells are so fine that splitting one evenly is harmless."""
    cell, count = reference.columns["cell"], reference.columns["count"]
    position = edges / reference.parameters["cell_width"]
    inside = np.floor(position).astype(np.int64)
    cumulative = np.r_[0, np.cumsum(count)]
    before, through = (cumulative[np.searchsorted(cell, inside, side)] for side in ("left", "right"))
    below = before + np.round((through - before) * (position - inside)).astype(np.int64)
    return plain_histogram(np.diff(below, prepend=0, append=cumulative[-1]), edges)


def write_density(job: Job, histogram: Histogram, **parameters: Any) -> None:
    """One row a bin. The metadata keeps the whole histogram, with its covariance and its outer cells."""
    columns = {
        "t_low": histogram.edges[:-1],
        "t_high": histogram.edges[1:],
        "count": histogram.counts[1:-1],
        "density": histogram.density,
        "density_error": histogram.density_error,
        "flag": list(histogram.flags[1:-1]),
    }
    job.write(columns, histogram=vars(histogram), **parameters)


def stored_histogram(fields: dict[str, Any]) -> Histogram:
    arrays = (np.array(fields[key]) for key in ("edges", "counts", "probability", "covariance"))
    edges, counts, probability, covariance = arrays
    return Histogram(edges, counts, probability, covariance, tuple(fields["flags"]))
