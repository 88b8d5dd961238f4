"""Hurried results against exact tails: the bounds must hold, and should come near."""

import sys

import numpy as np

from benchmarks.exact_cases import KINDS, exact_case
from benchmarks.report import heading, row
from tailboot import energy_test

CASES = 40  # Of each kind.


def main() -> int:
    heading("Bounds with no time to sample", "Cases", "Broken", "Median share of log p", "Least", "Most")
    failures = 0
    for kind in KINDS:
        shares, broken = [], 0
        for index in range(CASES):
            x, y, options, truth = exact_case(kind, index)
            found = energy_test(x, y, method="chain", max_seconds=1e-9, rng=index, **options)
            slack = found.log10_pvalue - truth.log10_pvalue
            broken += not (found.upper_bound and -1e-9 <= slack <= found.log10_pvalue_error + 1e-9)
            shares.append(found.log10_pvalue / truth.log10_pvalue)
        row([kind, f"{broken} of {CASES}", *(f"{share:.0%}" for share in np.quantile(shares, [0.5, 0, 1]))])
        failures += broken
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
