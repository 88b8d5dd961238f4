"""Is the error bar true? Run with `make calibrate`; it exits with 1 if any check fails."""

import argparse
import math
import sys
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.report import calibrated, heading, row, summary_of_pulls
from benchmarks.splitting import splitting_log10_pvalue
from tailboot import energy_test

POINTS = np.array([[0, 0], [1, 0], [0, 0.7], [0.6, 0.6], [4, 4]])
# Copies of each point in x and in y. The last point is an outlier.
EXACT_CASES = [
    ([62, 38, 55, 45], [36, 66, 48, 50], "permutation"),
    ([70, 35, 55, 40], [35, 70, 45, 50], "permutation"),
    ([25, 3, 2], [100, 150, 150], "permutation"),
    ([8, 8, 6, 6, 12], [100, 100, 100, 97, 3], "permutation"),
    ([80, 25, 55, 40], [25, 80, 45, 50], "permutation"),
    ([30, 0], [0, 30], "permutation"),
    ([95, 20, 55, 30], [10, 85, 35, 70], "permutation"),
    ([150, 20, 30], [15, 150, 35], "permutation"),
    ([40, 20], [18, 42], "bootstrap"),
    ([45, 10, 5], [8, 30, 22], "bootstrap"),
    ([45, 5], [60, 240], "bootstrap"),
    ([170, 30], [35, 165], "bootstrap"),
]


def coverage(replicates: int) -> bool:
    columns = ("Copies in x", "Copies in y", "Null", "Sigma", "Not converged", "Mean pull", "1σ", "2σ")
    heading(f"Coverage of the chain against enumeration, {replicates} replicates a case", *columns)
    pulls, failures = [], 0
    for index, (a, b, null) in enumerate(EXACT_CASES):
        x, y = (np.repeat(POINTS[: len(copies)], copies, axis=0) for copies in (a, b))
        truth = energy_test(x, y, delta=0.5, null=null, method="exact")
        seeds = range(index * replicates, (index + 1) * replicates)
        runs = [energy_test(x, y, delta=0.5, null=null, method="chain", rng=seed) for seed in seeds]
        pull = [
            (run.log10_pvalue - truth.log10_pvalue) / run.log10_pvalue_error for run in runs if run.converged
        ]
        pulls += pull
        failures += replicates - len(pull)
        row([a, b, null, f"{truth.sigma:.1f}", replicates - len(pull), *summary_of_pulls(np.array(pull))])
    row([f"All {len(pulls) + failures}", "", "", "", failures, *summary_of_pulls(np.array(pulls))])
    return calibrated(np.array(pulls))


def continuous() -> bool:
    heading("Continuous data against other estimators", "Data", "Other", "Its log₁₀ p", "Chain's", "Pull")
    rng = np.random.default_rng(0)
    x, y = rng.random((2, 100, 3))
    heavy = rng.standard_cauchy((180, 2))
    bump = np.r_[rng.random((30, 2)), rng.normal(0.5, 0.02, (15, 2))], rng.random((150, 2))
    checks: list[tuple[str, Any, Any, float, str]] = [
        ("Cube, small shift", x, y + np.array([0.27, 0, 0]), 0.5, "permutation"),
        ("Cube, small shift", x, y + np.array([0.27, 0, 0]), 0.5, "bootstrap"),
        ("Cube, large shift", x, y + np.array([0.7, 0, 0]), 0.5, "splitting"),
        ("Cauchy, 40 + 140", heavy[:40] + 3, heavy[40:], 1.0, "splitting"),
        ("Narrow bump, 45 + 150", *bump, 0.08, "splitting"),
    ]
    pulls = []
    for name, a, b, delta, other in checks:
        null = "permutation" if other == "splitting" else other
        chain = energy_test(a, b, delta=delta, null=null, method="chain", precision=0.05, rng=1)
        if other == "splitting":
            value, error = splitting_log10_pvalue(a, b, delta, replicates=16, particles=500)
        else:
            plain = energy_test(a, b, delta=delta, null=null, method="plain", precision=0.07, rng=2)
            value, error, other = (
                plain.log10_pvalue,
                plain.log10_pvalue_error,
                f"{plain.evaluations:,} {null} draws",
            )
        pulls.append((chain.log10_pvalue - value) / math.hypot(error, chain.log10_pvalue_error))
        ours = f"{chain.log10_pvalue:.3f} ± {chain.log10_pvalue_error:.3f}"
        row([name, other, f"{value:.3f} ± {error:.3f}", ours, f"{pulls[-1]:+.1f}"])
    return bool(np.max(np.abs(pulls)) < 3.5)


def uniformity(trials: int) -> bool:
    heading(
        f"p under a true null, {trials} trials of 40 + 60 events", "Null", "Below 0.05", "Below 0.01", "KS p"
    )
    rng, passed = np.random.default_rng(0), True
    for null in ("permutation", "bootstrap"):
        samples = (np.split(rng.standard_normal((100, 2)), [40]) for _ in range(trials))
        p = np.array([energy_test(x, y, null=null, rng=rng).pvalue for x, y in samples])
        fit = stats.kstest(p, "uniform").pvalue
        row([null, f"{np.mean(p < 0.05):.3f}", f"{np.mean(p < 0.01):.4f}", f"{fit:.2f}"])
        passed &= fit > 1e-3
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=30, help="for each exact case")
    replicates = parser.parse_args().replicates
    return 0 if all([coverage(replicates), continuous(), uniformity(1000)]) else 1


if __name__ == "__main__":
    sys.exit(main())
