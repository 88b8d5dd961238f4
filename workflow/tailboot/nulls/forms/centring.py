"""Taking each stratum's mean out of the kernel's features φ.

A resample keeps each group's size in each stratum. So its sums of centred features are those of φ over its
counts less their mean, and centring changes only a form's linear terms. No matrix has to change.
"""

from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.events.pool import Pool
from tailboot.kernels.band import BandGram
from tailboot.kernels.gram import Gram
from tailboot.kernels.pieces import cut

_FEW_STRATA = 16  # Their vectors can share one pass over K.
_LARGEST_BLOCK = 1500  # Points. A larger stratum takes a product with the whole matrix.


class Centring(NamedTuple):
    expected: Floats  # [group, point]: the null's mean of the counts,
    pulls: Floats  # and its product with K.
    norms: Floats  # [point]: |φ − its stratum's mean|².

    @classmethod
    def of(cls, pool: Pool, gram: Gram) -> "Centring":
        """Each point must lie in one stratum, and K must have its true diagonal."""
        assert pool.strata is not None
        stratum = np.empty(len(pool.points), np.int64)
        stratum[pool.events] = pool.strata
        sizes = np.maximum(np.bincount(pool.strata), 1)
        if not isinstance(gram, BandGram) and len(sizes) <= max(_FEW_STRATA, len(pool.sizes)):
            members = pool.copies * (stratum == np.arange(len(sizes))[:, None])
            products = gram.apply(members)  # One pass gives both.
            sums = products[stratum, np.arange(len(stratum))]
            pulls = pool.counts @ (members > 0).T / sizes @ products
        else:
            known = gram.stratum_sums() if isinstance(gram, BandGram) else None
            sums = _stratum_sums(gram, stratum, pool.copies) if known is None else known
            # The groups' means add up to the pool, whose product a band or a stream knows already.
            pulls = gram.apply(np.r_[pool.expected[:-1], pool.copies[None]])
            pulls[-1] -= pulls[:-1].sum(axis=0)
        means = sums / sizes[stratum]
        norms = gram.diagonal - 2 * means + (np.bincount(stratum, means * pool.copies) / sizes)[stratum]
        return cls(pool.expected, pulls, norms)

    def overlaps(self, counts: Floats, products: Floats) -> Floats:
        """[group, group]: of the groups' sums of centred features, given the counts' `products` with K."""
        return np.asarray((counts - self.expected) @ (products - self.pulls).T)


def group_coupling(sizes: Ints | Floats) -> tuple[Floats, int]:
    """The pseudo-inverse of the centred indicators' products, from sizes [stratum, group], and its rank."""
    products = np.diag(sizes.sum(axis=0)) - sizes.T @ (sizes / sizes.sum(axis=1, keepdims=True))
    values, vectors = np.linalg.eigh(products)
    kept = values > 1e-12 * sizes.sum()
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T, int(kept.sum())


def _stratum_sums(gram: Gram, stratum: Ints, copies: Floats) -> Floats:
    """The sum of K between each point and the events of its stratum."""
    sums, large = np.empty(len(stratum)), []
    for points in np.split(np.argsort(stratum, kind="stable"), np.cumsum(np.bincount(stratum))[:-1]):
        if len(points) > _LARGEST_BLOCK:
            large.append(points)
        elif len(points):
            sums[points] = gram.block(points) @ copies[points]
    for some in cut(len(large), _FEW_STRATA):
        members = np.array([copies * (stratum == stratum[points[0]]) for points in large[some]])
        for points, products in zip(large[some], gram.apply(members), strict=True):
            sums[points] = products[points]
    return sums
