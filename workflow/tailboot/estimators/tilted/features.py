"""The few linear features F of a resample for which T is nearly |Fz|² plus a linear term.

They are the leading eigenvectors of T's curvature, measured against the null's covariance. T pairs no event
with itself, and |Fz|² does, so every eigenvalue is first raised by what makes the others average zero.
"""

import math
from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.estimators.tilted.meanfield import MeanField

FIRST_FEATURES, FEWEST_FEATURES, MOST_FEATURES = 32, 16, 320
_MOST_NUMBERS = 10_000_000  # In each of the several arrays that the iteration holds.


def _may_leave_out(field: MeanField, count: Ints | int) -> Floats:
    """Of Σ(λ/λ₁)². The variance grows as the exponential of half of that, and the cost with the count."""
    # Where the kernel is streamed, the sums that a poor guess of T calls for cost far more than features.
    return np.asarray(0.06 + count / (3000 if field.sketched else 300))


class Features(NamedTuple):
    unit: float  # The largest eigenvalue, in units of T. All else is relative to it.
    eigenvalues: Floats
    lift: float  # What each was raised by.
    rows: Floats  # [feature, site]
    missed: Floats  # [site]: the square of the part of its pull on the others that F misses.


def find_features(field: MeanField) -> Features:
    """By subspace iteration, on more and more vectors until the last of them are small."""
    law, rng, excluded = field.law, np.random.default_rng(0), np.float32(0)
    variance, freedom = law.null_variance, law.sites - len(law.totals)
    freedom -= len(law.point) * (law.exclusive and law.rows > 1)

    def operate(vectors: Floats, rough: bool = True) -> Floats:
        return law.centred(law.null_mean, field.curve(vectors * variance, rough))

    most = min(MOST_FEATURES, _MOST_NUMBERS // law.sites)
    count, pulled = FIRST_FEATURES, np.empty((0, law.sites), np.float32)
    while True:
        field.form.workers.check()
        signs = rng.integers(0, 2, (count - len(pulled), law.sites), np.int8) * np.float32(2) - 1
        noise = law.centred(law.null_mean, signs / np.sqrt(variance + np.float32(1e-30)))
        start = np.concatenate([pulled / np.abs(pulled).max(initial=1e-30), noise])
        once = operate(start)
        echoes, size = once[len(pulled) :], np.abs(once).max() + np.float32(1e-30)
        twice = operate(once / size) * size
        if law.exclusive and not len(pulled):
            excluded = np.float32(_bulk_depth(noise, once / size, twice / size / size, variance) * size)
        # Iterating on the curvature plus `excluded` makes the bulk of its eigenvalues die out.
        basis = once + excluded * start
        mixing = _orthonormaliser(basis, variance)
        basis, pulled = mixing @ basis, mixing @ (twice + excluded * (once + basis))
        values, vectors = np.linalg.eigh((pulled @ (basis * variance).T).astype(float))
        values, pulled = values[::-1], vectors.T[::-1].astype(np.float32) @ pulled
        if not len(values) or not values[0] > 0:
            return Features(1.0, np.zeros(2), 0.0, np.zeros((2, law.sites), np.float32), np.zeros(law.sites))
        # The curvature has no trace, so the eigenvalues beyond the first k average minus the sum of those.
        lifts = np.cumsum(values - excluded) / np.maximum(freedom - 1 - np.arange(len(values)), 1)
        lifts = np.clip(lifts, 0, 2 * excluded)
        last = (values[-5:][0] - excluded + lifts[-1]) / values[0]
        if (
            len(values) < count
            or count >= min(most, freedom / 2)
            or count * last * abs(last) < 2 * _may_leave_out(field, count)
        ):
            break
        count = min(most, (10 if field.sketched and last > 0.1 else 2) * count + 16 * (last > 0.2))

    raised = np.maximum(values - excluded + lifts, 0) / values[0]
    needed = np.count_nonzero(
        np.cumsum(raised[::-1] ** 2)[::-1] > _may_leave_out(field, np.arange(len(raised)))
    )
    # A vector that mixes positive and negative eigenvalues would make far too large a feature.
    sound = (raised > 0.01) & (values**2 > 0.25 * np.vecdot(pulled * variance, pulled))
    kept = np.union1d([0], np.flatnonzero(sound)[: max(FEWEST_FEATURES, needed + 4)])
    values, pulled, lift = values[kept], pulled[kept], lifts[kept[-1]]
    if field.sketched:  # Only the whole kernel shows clusters that are too small for a sketch.
        noise = noise[:16]
        echoes = operate(noise, rough=False)
    raised = np.maximum(values - excluded + lift, 0.005 * values[0])
    rows = pulled * (np.sqrt(raised / raised[0]) / values).astype(np.float32)[:, None]

    missed = echoes / np.float32(raised[0]) - ((noise * variance) @ rows.T) @ rows
    missed += law.exclusive * np.einsum("ij,ij->j", rows, rows) * variance * noise
    eigenvalues, lift = raised / raised[0], float(min(lift / raised[0], 0.9))
    if len(rows) == 1:  # A sphere needs two dimensions.
        eigenvalues, rows = np.r_[eigenvalues, 0], np.concatenate([rows, 0 * rows])
    return Features(float(raised[0] * field.scale), eigenvalues, lift, rows, (missed * missed).mean(axis=0))


def _bulk_depth(noise: Floats, once: Floats, twice: Floats, variance: Floats) -> float:
    """How far below zero most eigenvalues lie: the lower node of Gauss's rule for their first moments."""
    total, second, third = (
        float(np.vdot(a * variance, b)) for a, b in ((noise, noise), (once, once), (once, twice))
    )
    skew = third / (second + 1e-30)
    return (math.sqrt(skew**2 + 4 * second / (total + 1e-30)) - skew) / 2


def _orthonormaliser(rows: Floats, variance: Floats) -> Floats:
    scales = 1 / np.maximum(np.abs(rows).max(axis=1), np.float32(1e-30))
    rows = rows * scales[:, None]
    values, vectors = np.linalg.eigh(((rows * variance) @ rows.T).astype(float))
    keep = values > max(1e-5 * values[-1], 1e-30)
    return np.asarray((vectors[:, keep] / np.sqrt(values[keep])).T * scales, np.float32)
