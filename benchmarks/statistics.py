"""Rank tests near p = 10⁻³⁰, beside hamstest's native adapters and SciPy's exact tails."""

import math

import numpy as np
from hamstest import Estimator
from hamstest.permutation_tests.kstest import KSTest
from hamstest.permutation_tests.mannwhitneyutest import MannWhitneyUTest
from scipy import stats

from benchmarks.rank_statistics import kolmogorov_smirnov, rank_sum, rank_sum_update, ranks
from benchmarks.report import heading, row, timed
from tailboot import tail_probability


def run() -> None:
    x, y = np.random.default_rng(0).standard_normal((2, 100))
    heading("Rank tests on 100 + 100 events, to 10%", "Test", "Code", "Seconds", "log₁₀ p", "Exact")
    cases = [
        ("Mann-Whitney", 1.75, rank_sum, rank_sum_update, MannWhitneyUTest(100, 100, np.arange(1, 201))),
        ("Kolmogorov-Smirnov", 2.25, kolmogorov_smirnov, None, KSTest(100, 100, alternative="less")),
    ]
    for name, shift, statistic, update, peer in cases:
        data = ranks(x + shift, y)
        exact = (
            stats.mannwhitneyu(*data, alternative="greater", method="exact")
            if update
            else stats.ks_2samp(*data, method="exact")
        )
        truth = f"{math.log10(exact.pvalue):.2f}"
        tail_probability(ranks(x, y), statistic, update=update)  # Compiles.
        result, seconds = timed(
            tail_probability, data, statistic, update=update, alternative="greater", rng=0
        )
        row(
            [
                name,
                "tailboot",
                f"{seconds:.1f}",
                f"{result.log10_pvalue:.2f} ± {result.log10_pvalue_error:.2f}",
                truth,
            ]
        )

        target = peer.create_subset(np.isin(np.arange(1, 201), data[0]).astype(np.int32)).get_score()
        (log_p, error), seconds = timed(Estimator(peer, sample_size=101, seed=0).estimate, target)
        log_p += math.log(1 if update else 2)  # Its KS test is one-sided.
        found = f"{log_p / math.log(10):.2f} ± {error / math.log(10):.2f}"
        row(
            [
                name,
                f"hamstest, scaled from {seconds:.1f} s on one core",
                f"{seconds * (error / 0.1) ** 2:.0f}",
                found,
                truth,
            ]
        )
