"""One chain in many segments, each as long as a long run.

Together they give the density to a small fraction of one run's error. They also size the binning
approximation: the transition matrix is then known almost exactly, so any gap between the appendix's
formula and the segments' real spread comes from treating binned T as a Markov chain.
"""

import math

import numpy as np

from steps.shared.experiment import COARSE_ERROR, coarse_null, read_pool, stream
from steps.shared.histograms import range_of
from steps.shared.job import Job
from steps.shared.recipe import Recipe
from tailboot.arrays import Floats
from tailboot.estimators.recipe.density import Histogram, cells_of
from tailboot.estimators.recipe.markov import count_covariance, normalised_covariance
from tailboot.resampling.walk import Walker

THRESHOLD_AT = 0.8  # Of the range. For the source's experiment that is close to its T = 0.016.
SPLITS = (1, 2, 4, 8)  # Of each bin, to see whether finer bins mend the approximation.


class _Tally:
    def __init__(self, edges: Floats) -> None:
        self.edges, self.size = edges, len(edges) + 1
        self.transitions = np.zeros((self.size, self.size))
        self.masses: list[Floats] = []

    def add(self, t: Floats, mass: Floats) -> None:
        cells = cells_of(t, self.edges)
        pairs = np.bincount(cells[1:] * self.size + cells[:-1], minlength=self.size**2)
        self.transitions += pairs.reshape(self.size, self.size)
        self.masses.append(np.bincount(cells, mass, self.size).astype(float))

    def histogram(self) -> Histogram:
        """The pooled estimate, with its covariance from the spread of the segments."""
        masses = np.array(self.masses)
        probability = masses.sum(axis=0) / masses.sum()
        residuals = (masses - np.outer(masses.sum(axis=1), probability)) / masses.sum()
        covariance = residuals.T @ residuals * len(masses) / (len(masses) - 1)
        counts = self.transitions.sum(axis=0).astype(np.int64)
        return Histogram(
            self.edges, counts, probability, covariance, tuple("" if n else "unvisited" for n in counts)
        )

    def formula_error(self, edge: int, steps: int) -> float:
        """The appendix's error on P(T ≥ edges[edge]) for a chain of `steps`."""
        # The chain is reversible, so symmetrising only removes noise.
        flow = self.transitions + self.transitions.T
        seen = np.flatnonzero(flow.sum(axis=0))
        flow = flow[np.ix_(seen, seen)]
        counts = steps * flow.sum(axis=0) / flow.sum()
        of_counts = count_covariance(flow / flow.sum(axis=0), steps)
        covariance = normalised_covariance(self.histogram().probability[seen], counts, of_counts)
        return math.sqrt(max(covariance[np.ix_(seen > edge, seen > edge)].sum(), 0))


def run(job: Job) -> None:
    null, settings, segments = (
        coarse_null(*read_pool(job)),
        job.settings["chains"],
        job.settings["segments"],
    )
    ends = range_of(job, settings["range"], "chain")
    recipe, steps, bins = Recipe(null, settings, ends[1]), settings["long"]["steps"], settings["long"]["bins"]
    # A long pre-run, so that the truth does not hang on one lucky or unlucky fit.
    weight = (
        Recipe(null, settings | {"pre_run": 100_000}, ends[1]).fit(stream(job, "truth", "pre-run")).weight
    )
    splits = [split for split in SPLITS if split * bins <= 1000]
    tallies = [_Tally(np.linspace(*ends, split * bins + 1)) for split in splits]
    short = _Tally(np.linspace(*ends, settings["short"]["bins"] + 1))
    walker = Walker(null, stream(job, "truth"))
    for _ in range(segments):
        t, _, log_f = walker.advance(weight, recipe.move, steps)
        mass = np.exp(-log_f)
        for tally in (*tallies, short):
            tally.add(t, mass)

    histogram, edge = tallies[0].histogram(), round(THRESHOLD_AT * bins)
    probability, error = histogram.tail(edge)
    job.write(
        {
            "bins": [split * bins for split in splits],
            "formula_error": [
                tally.formula_error(edge * split, steps) for tally, split in zip(tallies, splits, strict=True)
            ],
            "true_spread": [error * math.sqrt(segments)] * len(splits),
        },
        histograms={"long": vars(histogram), "short": vars(short.histogram())},
        weight=weight,
        threshold=histogram.edges[edge],
        statistic_error=COARSE_ERROR,
        probability=probability,
        probability_error=error,
    )
