"""The few linear features F of a resample for which T is nearly |Fz|² plus a linear term.

They are the leading eigenvectors of T's curvature, measured against the null's covariance. T pairs no event
with itself, and |Fz|² does, so every eigenvalue is first raised by what makes the others average zero.
"""

import math
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats
from tailboot.nulls.landscapes.interface import MOST_FEATURES, TINY, may_leave_out
from tailboot.nulls.landscapes.labels.meanfield import MeanField

FIRST_FEATURES, FEWEST_FEATURES = 32, 16  # Fewer save no time.
_SPARE = 4  # Vectors at the end of an iteration, whose eigenvalues come out too small.
_SMALLEST, _PUREST = 0.01, 0.25  # A feature's least eigenvalue, and least squared cosine with its image.
_ECHOES = 16  # Random vectors that show which events the features miss.
_MOST_NUMBERS = 10_000_000  # In each of the several arrays that the iteration holds.
_SLOW_FALL, _SLOWER_FALL = 0.1, 0.2  # The last eigenvalue over the first, in a spectrum that needs many more.
_SKETCHED = 10  # With a sketch, each further pass and each sum of T cost about so much more than features do.
# Of the largest. A smaller eigenvalue of the vectors' overlaps is single precision's rounding.
_DEPENDENT = 1e-5


class Features(NamedTuple):
    unit: float  # The largest eigenvalue, in units of T. All else is relative to it.
    eigenvalues: Floats
    rows: Floats  # [feature, site]
    missed: Floats  # [site]: the square of the part of its pull on the others that F misses.


def find_features(field: MeanField) -> Features:
    """By subspace iteration, on more and more vectors until the last of them are small."""
    law, rng, bulk = field.law, np.random.default_rng(0), np.float32(0)
    variance, freedom = law.null_variance, law.sites - len(law.totals)
    freedom -= len(law.point) * (law.exclusive and law.rows > 1)

    def operate(vectors: Floats, rough: bool = True) -> Floats:
        return law.centred(law.null_mean, field.curve(vectors * variance, rough))

    gain = _SKETCHED if field.sketched else 1
    most = min(MOST_FEATURES, _MOST_NUMBERS // law.sites)
    count, pulled = FIRST_FEATURES, np.empty((0, law.sites), np.float32)
    while True:
        field.form.workers.check()
        signs = rng.integers(0, 2, (count - len(pulled), law.sites), np.int8) * np.float32(2) - 1
        noise = law.centred(law.null_mean, signs / np.sqrt(variance + TINY))
        start = np.concatenate([pulled / np.abs(pulled).max(initial=1e-30), noise])
        once = operate(start)
        echoes, size = once[len(pulled) :], np.abs(once).max() + TINY
        twice = operate(once / size) * size
        if law.exclusive and not len(pulled):
            bulk = np.float32(_bulk_depth(noise, once / size, twice / size / size, variance) * size)
        # Iterating on the curvature plus `bulk` makes the bulk of its eigenvalues die out.
        basis = once + bulk * start
        mixing = _orthonormaliser(basis, variance)
        basis, pulled = mixing @ basis, mixing @ (twice + bulk * (once + basis))
        values, vectors = np.linalg.eigh((pulled @ (basis * variance).T).astype(float))
        values, pulled = values[::-1], vectors.T[::-1].astype(np.float32) @ pulled
        if not len(values) or not values[0] > 0:
            return Features(1.0, np.zeros(2), np.zeros((2, law.sites), np.float32), np.zeros(law.sites))
        # The curvature has no trace, so the eigenvalues beyond the first k average minus the sum of those.
        shifts = np.cumsum(values - bulk) / np.maximum(freedom - 1 - np.arange(len(values)), 1)
        shifts = np.clip(shifts, 0, 2 * bulk)
        last = (values[-1 - _SPARE :][0] - bulk + shifts[-1]) / values[0]
        exhausted = len(values) < count or count >= min(most, freedom / 2)
        if exhausted or count * last * abs(last) < 2 * may_leave_out(count / gain):
            break
        growth = max(2, gain) if last > _SLOW_FALL else 2
        count = min(most, growth * count + FEWEST_FEATURES * (last > _SLOWER_FALL))

    raised = np.maximum(values - bulk + shifts, 0) / values[0]
    left_out = np.cumsum(raised[::-1] ** 2)[::-1]
    needed = np.count_nonzero(left_out > may_leave_out(np.arange(len(raised)) / gain))
    # A vector that mixes positive and negative eigenvalues would make far too large a feature.
    sound = (raised > _SMALLEST) & (values**2 > _PUREST * np.vecdot(pulled * variance, pulled))
    kept = np.union1d([0], np.flatnonzero(sound)[: max(FEWEST_FEATURES, needed + _SPARE)])
    values, pulled, shift = values[kept], pulled[kept], shifts[kept[-1]]
    if field.sketched:  # Only the whole kernel shows clusters that are too small for a sketch.
        noise = noise[:_ECHOES]
        echoes = operate(noise, rough=False)
    raised = np.maximum(values - bulk + shift, _SMALLEST / 2 * values[0])
    rows = pulled * (np.sqrt(raised / raised[0]) / values).astype(np.float32)[:, None]

    missed = echoes / np.float32(raised[0]) - ((noise * variance) @ rows.T) @ rows
    missed += law.exclusive * np.einsum("ij,ij->j", rows, rows) * variance * noise
    eigenvalues = raised / raised[0]
    if len(rows) == 1:  # A sphere needs two dimensions.
        eigenvalues, rows = np.r_[eigenvalues, 0], np.concatenate([rows, 0 * rows])
    return Features(float(raised[0] * field.scale), eigenvalues, rows, (missed * missed).mean(axis=0))


def _bulk_depth(noise: Floats, once: Floats, twice: Floats, variance: Floats) -> float:
    """How far below zero most eigenvalues lie: the lower node of Gauss's rule for their first moments."""
    total, second, third = (
        float(np.vdot(a * variance, b)) for a, b in ((noise, noise), (once, once), (once, twice))
    )
    skew = third / (second + 1e-30)
    return (math.sqrt(skew**2 + 4 * second / (total + 1e-30)) - skew) / 2


def _orthonormaliser(rows: Floats, variance: Floats) -> Floats:
    scales = 1 / np.maximum(np.abs(rows).max(axis=1), TINY)
    rows = rows * scales[:, None]
    values, vectors = np.linalg.eigh(((rows * variance) @ rows.T).astype(float))
    keep = values > max(_DEPENDENT * values[-1], 1e-30)
    return np.asarray((vectors[:, keep] / np.sqrt(values[keep])).T * scales, np.float32)
