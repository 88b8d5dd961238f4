"""The k-sample test beside scikit-bio's PERMANOVA, on the same distance matrices. They must also agree."""

import math
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist
from skbio import DistanceMatrix
from skbio.stats.distance import permanova

from benchmarks.report import heading, row, timed
from tailboot import energy_test, k_sample_test
from tailboot.files.named_rows import read_distances

PEER_PAIRS, SECONDS, SEEDS = 2.5e10, 15, 5  # The peer's permutations cover at most so many entries.
# Samples, groups, and how far the groups' compositions differ: near p = 0.01, in the bulk, and far out.
CASES = [(20, 3, 0.19), (60, 4, 0.222), (200, 4, 0.114), (400, 50, 0.1), (500, 5, 0.056), (1000, 5, 0.035)]
CASES += [(5000, 6, 0.0268), (60, 4, 0.15), (1000, 5, 0), (5000, 6, 0)]
CASES += [(60, 4, 0.35), (1000, 5, 0.08), (5000, 6, 0.0277)]


def _communities(samples: int, groups: int, effect: float) -> tuple[DistanceMatrix, list[int]]:
    """Bray-Curtis distances, which are not Euclidean, between counts of 30 species."""
    rng = np.random.default_rng(0)
    labels = np.arange(samples) % groups
    log_mean = rng.normal(2, 1, 30) + effect * rng.standard_normal((groups, 30))[labels]
    counts = rng.poisson(np.exp(log_mean + 0.7 * rng.standard_normal((samples, 30))))
    return DistanceMatrix(pdist(counts, "braycurtis")), labels.tolist()


def run(data: str | None = None) -> None:
    _beside_scikit_bio()
    _hard_cases(data)


def _beside_scikit_bio() -> None:
    columns = (
        "Samples",
        "Groups",
        "F",
        "p",
        "Its p",
        "Method",
        "Seconds",
        "Its seconds for the same precision",
    )
    heading('k-sample test to 10%, beside scikit-bio\'s engine="numba"', *columns)
    for case in (*CASES[:2], (600, 3, 0.2)):  # Loads the compiled code.
        k_sample_test(*_communities(*case), distances=True, precision=0.5, rng=0)
    permanova(*_communities(*CASES[0]), permutations=9, engine="numba")
    agree = True
    for case in CASES:
        matrix, labels = _communities(*case)
        ours, seconds = timed(k_sample_test, matrix, labels, distances=True, rng=0)
        relative = ours.log10_pvalue_error * math.log(10)
        needed = max((1 - ours.pvalue) / (ours.pvalue * relative**2), 9)
        made = math.ceil(min(needed, PEER_PAIRS / case[0] ** 2, 20_000))
        peer, its_seconds = timed(permanova, matrix, labels, permutations=made, seed=0, engine="numba")
        f, p = peer["test statistic"], peer["p-value"]
        scaled = f"{its_seconds * max(needed / made, 1):.2g}" + ", scaled" * (needed > made)
        found = f"{ours.pvalue:.2g} ± {relative:.0%}"
        row([*case[:2], f"{f:.6f}", found, f"{p:.3g}", ours.method, f"{seconds:.2g}", scaled])
        error = math.hypot(math.sqrt(p / made), ours.pvalue * relative)
        agree &= ours.converged and math.isclose(ours.statistic, f) and abs(ours.pvalue - p) < 4 * error
    if not agree:
        sys.exit("the k-sample test and scikit-bio disagree")


def _hard_cases(data: str | None) -> None:
    rng = np.random.default_rng(0)
    x, y = rng.normal(0.06, 1, (300, 768)), rng.normal(size=(1000, 768))
    tests = {"300 against 1,000 in 768-D": partial(energy_test, x, y)}
    if data:
        import anndata

        cells = pd.read_parquet(Path(data, "papalexi_screen.parquet"))
        components = cells.select_dtypes("floating")
        mice, sheet = read_distances(f"{data}/mice.braycurtis.dist", None), Path(data, "mice_sheet.csv")
        animals = pd.read_csv(sheet, index_col=0).loc[mice.rows, "animal"].to_numpy()
        tests |= {
            "Mice, by animal": partial(k_sample_test, mice.values, animals, distances=True),
            "Ten cell types": partial(
                k_sample_test, anndata.read_h5ad(f"{data}/pbmc68k_reduced.h5ad"), "bulk_labels"
            ),
            "Papalexi, by target": partial(k_sample_test, components, cells["target"]),
            "Papalexi, by replicate": partial(k_sample_test, components, cells["replicate"]),
        }
    energy_test(x[:200], y[:400], precision=1, rng=0)  # Loads the compiled code.
    heading(f"Hard cases, cut short at {SECONDS} s", "Case", "log₁₀ p", "Method", "Converged", "Seconds")
    for title, test in tests.items():
        result, seconds = timed(test, max_seconds=SECONDS, rng=0)
        if seconds < SECONDS / 2:  # The chain's length varies from seed to seed.
            seconds = float(np.median([timed(test, rng=seed)[1] for seed in range(SEEDS)]))
        found = f"{'≤ ' * result.upper_bound}{result.log10_pvalue:.1f}"
        row([title, found, result.method, result.converged, f"{seconds:.1f}"])
