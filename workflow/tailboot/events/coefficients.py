"""How much each kind of pair counts in T."""

from collections.abc import Sequence

import numpy as np

from tailboot.arrays import Floats


def pair_coefficients(sizes: Sequence[int], yields: Sequence[float] | None = None) -> Floats:
    """The matrix C for which T = Σ C[g, h]·S(g, h), where S sums ψ over ordered pairs of distinct slots.

    The groups are X and Y, then their background samples if the signal `yields` are given. Background is
    subtracted as in Manet (arXiv:1612.04705).
    """
    signal = np.array(sizes[:2] if yields is None else yields, dtype=float)
    side = np.arange(len(sizes)) % 2
    factor = np.ones(len(sizes))
    background = np.array(sizes[:2]) - signal
    if yields is not None:
        factor[2:] = -background / sizes[2:]
    within = 1 / (2 * signal * (signal - 1))
    matrix: Floats = np.outer(factor, factor) * np.where(
        side[:, None] == side, within[side], -0.5 / signal.prod()
    )
    for index, size in enumerate(sizes[2:]):
        b = background[index]
        matrix[2 + index, 2 + index] = within[index] * b * (b + 1) / (size * (size - 1))
    return matrix
