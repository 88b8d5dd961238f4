"""Binned densities with their covariance, from independent draws or from a biased chain."""

from dataclasses import dataclass

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.estimators.recipe.diagnostics import autocorrelation_time, crossings
from tailboot.estimators.recipe.markov import count_covariance, normalised_covariance, transition_matrix

FEWEST_CROSSINGS = 2
FEWEST_ENTRIES = 3


@dataclass(frozen=True)
class Histogram:
    """Cells are the bins, with everything below them first and everything above them last."""

    edges: Floats
    counts: Ints
    probability: Floats
    covariance: Floats
    flags: tuple[str, ...]  # For each cell: "", "unvisited", "sparse" or "unmixed".

    @property
    def density(self) -> Floats:
        return self.probability[1:-1] / np.diff(self.edges)

    @property
    def density_error(self) -> Floats:
        return np.sqrt(self.covariance.diagonal()[1:-1]) / np.diff(self.edges)

    def tail(self, edge: int) -> tuple[float, float]:
        """P(T ≥ edges[edge]) and its standard error."""
        variance = self.covariance[edge + 1 :, edge + 1 :].sum()
        return float(self.probability[edge + 1 :].sum()), float(np.sqrt(max(variance, 0)))


def cells_of(t: Floats, edges: Floats) -> Ints:
    return np.searchsorted(edges, t, side="right")


def plain_histogram(counts: Ints, edges: Floats) -> Histogram:
    """From independent draws. An empty cell is given the error of one draw."""
    total = counts.sum()
    probability = counts / total
    covariance = (np.diag(np.maximum(counts, 1) / total) - np.outer(probability, probability)) / total
    return Histogram(edges, counts, probability, covariance, tuple("" if n else "unvisited" for n in counts))


def range_crossings(t: Floats, edges: Floats) -> int:
    """Crossings between the outer tenths of the range. The low end reaches at least T's null mean, zero."""
    tenth = (edges[-1] - edges[0]) / 10
    return crossings(t, max(edges[0] + tenth, min(0.0, edges[-1] - 2 * tenth)), edges[-1] - tenth)


def chain_histogram(t: Floats, log_weight: Floats, edges: Floats) -> Histogram:
    """Unweight each state by its own 1/f: one weight for a whole bin would bias the result."""
    cells, size = cells_of(t, edges), len(edges) + 1
    counts = np.bincount(cells, minlength=size)
    share = np.exp(log_weight.min() - log_weight)
    share /= share.sum()
    probability = np.bincount(cells, share, size).astype(float)

    visited, states = np.unique(cells, return_inverse=True)
    covariance = np.zeros((size, size))
    if len(t) > 1:
        of_counts = count_covariance(transition_matrix(states, len(visited)), len(t))
        block = normalised_covariance(probability[visited], counts[visited].astype(float), of_counts)
        covariance[np.ix_(visited, visited)] = block

    # Where the formula has nothing to go on it reports tiny errors, so those get a floor and a flag.
    entries = np.bincount(cells[np.r_[True, cells[1:] != cells[:-1]]], minlength=size)
    mixed = range_crossings(t, edges) >= FEWEST_CROSSINGS
    flags = np.where(
        counts == 0, "unvisited", np.where(entries < FEWEST_ENTRIES, "sparse", "") if mixed else "unmixed"
    )
    # An unvisited cell could hold what one stay would have added, at the weight of the cells beside it.
    per_state = np.interp(np.arange(size), visited, probability[visited] / counts[visited])
    floor = np.where(counts == 0, per_state * min(autocorrelation_time(t), len(t)), probability)
    variance = np.maximum(covariance.diagonal(), np.where(flags == "", 0, floor**2))
    np.fill_diagonal(covariance, variance)
    return Histogram(edges, counts, probability, covariance, tuple(flags.tolist()))


def chi_square(estimate: Histogram, reference: Histogram, fewest: int = 20) -> tuple[float, int]:
    """χ² between two histograms on the same edges, and its degrees of freedom.

    It compares logarithms, because a chain's errors are multiplicative, over the unflagged bins where both
    have `fewest` entries. The fullest of them is left out, as normalisation all but fixes it.
    """
    usable = (estimate.counts >= fewest) & (reference.counts >= fewest) & (np.array(estimate.flags) == "")
    usable[[0, -1]] = False
    usable[np.argmax(reference.probability * usable)] = False
    cells = np.flatnonzero(usable)
    if not len(cells):
        return float("nan"), 0
    covariance = np.zeros((len(cells), len(cells)))
    for histogram in (estimate, reference):
        p = histogram.probability[cells]
        covariance += histogram.covariance[np.ix_(cells, cells)] / np.outer(p, p)
    residual = np.log(estimate.probability[cells] / reference.probability[cells])
    return float(residual @ np.linalg.lstsq(covariance, residual)[0]), len(cells)
