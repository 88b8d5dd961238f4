"""T from random Fourier features (Rahimi and Recht 2007), for pools too large to sum and too high in rank."""

import math

import numpy as np

from tailboot.arrays import Floats
from tailboot.events.pool import Pool
from tailboot.kernels.functions import Gaussian, Laplace
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers

FREQUENCIES = 8192
_FREQUENCY_BLOCK, _POINT_BLOCK = 128, 1024


def fourier_statistic(
    pool: Pool, kernel: Gaussian | Laplace, stream: Stream, workers: Workers, frequencies: int = FREQUENCIES
) -> tuple[float, float]:
    """T and its standard error. Each frequency ω gives an unbiased T, with ψ = cos ω·(x − y)."""
    points = pool.points - np.median(pool.points, axis=0)
    amounts = (pool.counts * pool.point_weights).astype(np.float32)
    coefficients = pool.coefficients
    self_pairs = coefficients.diagonal() @ pool.counts @ pool.point_weights**2

    def block(index: int) -> Floats:
        omega = kernel.frequencies(stream.child(index).generator(), _FREQUENCY_BLOCK, points.shape[1])
        sums = np.zeros((2, len(amounts), _FREQUENCY_BLOCK))
        for start in range(0, len(points), _POINT_BLOCK):
            workers.check()
            # Single precision has vectorised sines, and errs far less than the sampling of ω does.
            phase = (points[start : start + _POINT_BLOCK] @ omega.T).astype(np.float32)
            sums[0] += amounts[:, start : start + _POINT_BLOCK] @ np.cos(phase)
            sums[1] += amounts[:, start : start + _POINT_BLOCK] @ np.sin(phase)
        values: Floats = np.einsum("gh,pgf,phf->f", coefficients, sums, sums) - self_pairs
        return values

    parts, blocks = [], frequencies // _FREQUENCY_BLOCK
    for part in workers.map(block, range(blocks)):
        parts.append(part)
        workers.report("summing Fourier features", len(parts) / blocks)
    t = np.concatenate(parts)
    return float(t.mean()), float(t.std(ddof=1)) / math.sqrt(len(t))
