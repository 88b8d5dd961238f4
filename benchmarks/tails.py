"""Time to a 10% p-value: 200 + 200 events in 3-D, all cores, tuning included, compilation cached."""

import math
from typing import Any

import numpy as np
from hamstest import AbstractPermutationTest, AbstractPermutationTestSubset, Estimator

from benchmarks.report import heading, row, timed
from tailboot import energy_test
from tailboot.kernels.functions import Gaussian

SHIFTS = (0.235, 0.6)  # These give about 5 and 15 sigma.
SEEDS = 5
PARTICLES = 11  # hamstest's time is proportional to this, and its variance to the inverse.
UNIT = 1e12  # hamstest takes integer scores.


class _Split(AbstractPermutationTestSubset):  # type: ignore[misc]
    """For equal samples T rises with sᵀKs, where s is ±1. An exchange updates Ks in one pass."""

    def __init__(self, psi: Any, field: Any, value: float) -> None:
        self.psi, self.field, self.value = psi, field, value

    def get_score(self) -> int:
        return round(self.value * UNIT)

    def exchange_bits(self, joins: int, leaves: int) -> None:
        self.value += 4 * (self.field[joins] - self.field[leaves]) - 8 * self.psi[joins, leaves]
        self.field += 2 * (self.psi[joins] - self.psi[leaves])

    def copy(self) -> "_Split":
        return _Split(self.psi, self.field.copy(), self.value)


class _EnergyTest(AbstractPermutationTest):  # type: ignore[misc]
    def __init__(self, events: Any) -> None:
        self.psi = Gaussian(0.5)(events, events) - np.eye(len(events))

    def shape(self) -> tuple[int, int]:
        return len(self.psi) // 2, len(self.psi) // 2

    def create_subset(self, value: Any) -> _Split:
        signs = 2.0 * value - 1
        return _Split(self.psi, self.psi @ signs, signs @ self.psi @ signs)


def run() -> None:
    x, y = np.random.default_rng(0).random((2, 200, 3))
    energy_test(x, y + 0.1, delta=0.5, rng=0)
    plain, seconds = timed(energy_test, x, y + np.array([0.15, 0, 0]), delta=0.5, method="plain", rng=0)
    heading("Time to 10% precision", "Sigma", "Method", "Seconds", "log₁₀ p", "Basis")
    for shift in SHIFTS:
        shifted = y + np.array([shift, 0, 0])
        for null in ("bootstrap", "permutation"):
            runs = [timed(energy_test, x, shifted, delta=0.5, null=null, rng=seed) for seed in range(SEEDS)]
            times, result = [taken for _, taken in runs], runs[0][0]
            sigma, basis = f"{result.sigma:.1f}", f"median of {SEEDS}; slowest {max(times):.2f}"
            row(
                [
                    sigma,
                    f"tailboot, {result.method}, {null}",
                    f"{np.median(times):.2f}",
                    f"{result.log10_pvalue:.2f}",
                    basis,
                ]
            )
        row(
            [
                sigma,
                "plain resampling",
                f"{seconds / plain.evaluations * 100 / result.pvalue:.1e}",
                "",
                "extrapolated",
            ]
        )

        paper, taken = timed(energy_test, x, shifted, delta=0.5, method="paper", max_seconds=20, rng=0)
        found = (f"{taken:.2f}", f"{paper.log10_pvalue:.2f}", "by its own error")
        row(
            [
                sigma,
                "the paper's recipe",
                *(found if paper.converged else (f"over {taken:.0f}", "", "did not converge")),
            ]
        )

        test = _EnergyTest(np.r_[x, shifted])
        target = test.create_subset(np.arange(400) < 200).get_score()
        (log_p, error), taken = timed(Estimator(test, sample_size=PARTICLES, seed=0).estimate, target)
        value, basis = (
            f"{log_p / math.log(10):.1f} ± {error / math.log(10):.1f}",
            f"scaled from {taken:.0f} s on one core",
        )
        row([sigma, "hamstest", f"{taken * (error / 0.1) ** 2:,.0f}", value, basis])
