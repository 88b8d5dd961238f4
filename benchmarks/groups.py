"""The k-sample test beside scikit-bio's PERMANOVA, on the same distance matrices. They must also agree."""

import math
import sys

import numpy as np
from scipy.spatial.distance import pdist
from skbio import DistanceMatrix
from skbio.stats.distance import permanova

from benchmarks.report import heading, row, timed
from tailboot import k_sample_test

PERMUTATIONS = 999
# Samples, groups, and how far the groups' compositions differ.
CASES = [(60, 4, 0.15), (60, 4, 0.35), (400, 50, 0.1), (1000, 5, 0.035), (1000, 5, 0.08)]


def _communities(samples: int, groups: int, effect: float) -> tuple[DistanceMatrix, list[int]]:
    """Bray-Curtis distances, which are not Euclidean, between counts of 30 species."""
    rng = np.random.default_rng(0)
    labels = np.arange(samples) % groups
    log_mean = rng.normal(2, 1, 30) + effect * rng.standard_normal((groups, 30))[labels]
    counts = rng.poisson(np.exp(log_mean + 0.7 * rng.standard_normal((samples, 30))))
    return DistanceMatrix(pdist(counts, "braycurtis")), labels.tolist()


def run() -> None:
    columns = ("Samples", "Groups", "F", "Its F", "p", "Its p", "Method", "Seconds", "Its seconds")
    heading(f"k-sample test to 10%, beside scikit-bio's {PERMUTATIONS} permutations", *columns)
    for case in CASES[:3]:  # Loads the compiled code.
        k_sample_test(*_communities(*case), distances=True, precision=0.5, rng=0)
    permanova(*_communities(*CASES[0]), permutations=9)
    agree = True
    for case in CASES:
        matrix, labels = _communities(*case)
        ours, seconds = timed(k_sample_test, matrix, labels, distances=True, rng=0)
        peer, its_seconds = timed(permanova, matrix, labels, permutations=PERMUTATIONS, seed=0)
        f, p = peer["test statistic"], peer["p-value"]
        found = f"{ours.pvalue:.2g} ± {ours.log10_pvalue_error * math.log(10):.0%}"
        values = [f"{ours.statistic:.6f}", f"{f:.6f}", found, f"{p:.3g}", ours.method]
        row([*case[:2], *values, f"{seconds:.2f}", f"{its_seconds:.2f}"])
        error = math.hypot(math.sqrt(p / PERMUTATIONS), ours.pvalue * ours.log10_pvalue_error * math.log(10))
        agree &= ours.converged and math.isclose(ours.statistic, f) and abs(ours.pvalue - p) < 4 * error
    if not agree:
        sys.exit("the k-sample test and scikit-bio disagree")
