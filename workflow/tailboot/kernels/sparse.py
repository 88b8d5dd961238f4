"""Products with vectors that are constant but for a few entries, as the counts of a small sample are."""

from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.runtime.jit import compiled, in_order

_FEWEST_POINTS = 1000  # Below this, plain products cost less than loading compiled code.
_CACHED_BYTES = 2**18
Index = np.uint64  # Unsigned indices spare compiled code its check for negative ones.


class SparseRows(NamedTuple):
    """Row r is base[r] everywhere, plus `values` at `columns`, both taken from starts[r] to starts[r + 1]."""

    base: Floats
    starts: Ints
    columns: Ints
    values: Floats


def is_sparse(vectors: Floats, share: float) -> bool:
    """Whether at most this share of the entries differ from their row's commonest, in a few rows."""
    if vectors.shape[1] < _FEWEST_POINTS or not len(vectors):
        return False
    some = vectors[:: -(-len(vectors) // 4)]
    return bool(np.count_nonzero(some != _base(some)[:, None]) <= share * some.size)


def sparse_rows(vectors: Floats) -> SparseRows:
    base = _base(vectors)
    row, columns = np.divmod(np.flatnonzero(vectors != base[:, None]), vectors.shape[1])
    base = base.astype(float)
    starts = np.searchsorted(row, np.arange(len(vectors) + 1))
    return SparseRows(base, starts, columns.astype(np.uint32), vectors[row, columns] - base[row])


def _base(vectors: Floats) -> Floats:
    """Any value would be right. The median of a few entries is nearly always the commonest."""
    some = np.sort(vectors[:, :: max(1, vectors.shape[1] // 63)], axis=1)
    return some[:, some.shape[1] // 2]


def base_terms(rows: SparseRows, sums: Floats) -> Floats:
    """What each row's base adds to yKyᵀ, given the row sums of K."""
    row = np.repeat(np.arange(len(rows.base)), np.diff(rows.starts))
    crossed = np.bincount(row, rows.values * sums[rows.columns], len(rows.base))
    terms: Floats = rows.base * (rows.base * sums.sum() + 2 * crossed)
    return terms


def sparse_quadratic(rows: SparseRows, matrix: Floats) -> Floats:
    """yKyᵀ for a symmetric K, without the rows' base."""
    totals, band = np.zeros(len(rows.base)), max(16, 2 * _CACHED_BYTES // matrix[0].nbytes)
    _add_pairs(*rows[1:], rows.starts.copy(), matrix, band, totals)
    return totals


def sparse_product(rows: SparseRows, factor: Floats) -> Floats:
    """yF in double precision for a single-precision F, without the rows' base."""
    sums, band = np.zeros((len(rows.base), factor.shape[1])), max(16, _CACHED_BYTES // factor[0].nbytes)
    _add_features(*rows[1:], rows.starts.copy(), factor, band, sums)
    return sums


# These go through the matrix a band at a time, which every vector uses while it is in cache.


@compiled
def _add_pairs(
    starts: Ints, columns: Ints, values: Floats, reached: Ints, matrix: Floats, band: int, totals: Floats
) -> None:
    for limit in range(band, len(matrix) + band, band):
        for vector in range(len(totals)):
            entry, stop = reached[vector], starts[vector + 1]
            while entry < stop and columns[entry] < limit:
                row = matrix[columns[entry]]
                later = _dot_at(row, columns[entry + 1 : stop], values[entry + 1 : stop])
                totals[vector] += values[entry] * (values[entry] * row[columns[entry]] + 2 * later)
                entry += 1
            reached[vector] = entry


@in_order
def sum_at(row: Floats, places: Ints) -> float:
    """In four running sums, because one would wait for each addition."""
    a = b = c = d = np.float64(0)
    at, size = Index(0), Index(len(places))
    while at + Index(8) <= size:
        a += np.float64(row[places[at]]) + row[places[at + Index(4)]]
        b += np.float64(row[places[at + Index(1)]]) + row[places[at + Index(5)]]
        c += np.float64(row[places[at + Index(2)]]) + row[places[at + Index(6)]]
        d += np.float64(row[places[at + Index(3)]]) + row[places[at + Index(7)]]
        at += Index(8)
    for last in range(at, size):
        a += row[places[last]]
    return float((a + b) + (c + d))


@in_order
def _dot_at(row: Floats, places: Ints, values: Floats) -> float:
    a = b = np.float64(0)
    at, size = Index(0), Index(len(places))
    while at + Index(4) <= size:
        second, third, fourth = at + Index(1), at + Index(2), at + Index(3)
        a += values[at] * row[places[at]] + values[third] * row[places[third]]
        b += values[second] * row[places[second]] + values[fourth] * row[places[fourth]]
        at += Index(4)
    for last in range(at, size):
        a += values[last] * row[places[last]]
    return float(a + b)


@compiled
def _add_features(
    starts: Ints, columns: Ints, values: Floats, reached: Ints, factor: Floats, band: int, sums: Floats
) -> None:
    for limit in range(band, len(factor) + band, band):
        for vector in range(len(sums)):
            entry, total = reached[vector], sums[vector]
            while entry < starts[vector + 1] and columns[entry] < limit:
                row, value = factor[columns[entry]], values[entry]
                for feature in range(len(row)):
                    total[feature] += value * row[feature]
                entry += 1
            reached[vector] = entry
