"""The quadratic form for many resamples at once, as matrix products."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.kernels.gram import Gram
from tailboot.nulls.form import Form, combine
from tailboot.resampling.scheme import REDRAW, Scheme, draw_order
from tailboot.runtime.jit import compiled, inlined
from tailboot.runtime.streams import State, advance, index_pair, load, split_word, store


def terms_of_counts(form: Form, grams: Sequence[Gram], counts: Floats) -> Floats:
    """The terms [resample, term] of counts [resample, group, point]. `grams` has one entry a block."""
    terms = counts.reshape(len(counts), -1) @ form.linear.reshape(len(form.linear), -1).T + form.constant
    return _with_quadratic(form, grams, np.tensordot(form.mix, counts, (1, 1)), terms)


def statistic_of_terms(form: Form, terms: Floats) -> Floats:
    if terms.shape[1] == 1:
        return terms[:, 0]
    statistic = np.empty(len(terms))
    _combine_each(form, terms, statistic)
    return statistic


def draw_terms(
    scheme: Scheme, form: Form, grams: Sequence[Gram], count: int, batch: int, rng: State, single: bool
) -> Iterator[Floats]:
    """The terms of `count` independent resamples, `batch` at a time, in `single` or double precision."""
    _, groups, points = form.linear.shape
    dtype: Any = np.float32 if single else np.float64
    fill = _fill_single if single else _fill_double
    vectors = np.empty((len(form.mix), min(batch, count), points), dtype)
    mix, linear = form.mix.astype(dtype), form.linear.astype(dtype, copy=False)
    counts, order = np.empty((groups, points), np.int32), scheme.pool.copy()
    for start in range(0, count, batch):
        terms = np.tile(form.constant, (min(batch, count - start), 1))
        fill(scheme, mix, linear, order, counts, rng, vectors, terms)
        yield _with_quadratic(form, grams, vectors[:, : len(terms)], terms)


def _with_quadratic(form: Form, grams: Sequence[Gram], vectors: Floats, terms: Floats) -> Floats:
    for block, gram in enumerate(grams):
        terms += gram.quadratic(vectors[block])[:, None] * form.coefficient[:, block]
    return terms


@inlined
def _draw_counts(scheme: Scheme, order: Ints, counts: Ints, rng: State) -> None:
    for group in range(len(counts)):
        for point in range(counts.shape[1]):
            counts[group, point] = 0
    if scheme.kind != REDRAW or len(scheme.movers):
        draw_order(scheme, order, rng)
        for slot in range(len(order)):
            counts[scheme.group[slot], order[slot]] += 1
        return
    # A bootstrap without batches needs no order, and takes two events from each random word.
    for group in range(len(counts)):
        size, available = scheme.units[group, 1], scheme.units[group, 3]
        tally, pool = counts[group], scheme.pool[scheme.units[group, 2] :]
        words = load(rng)
        for _ in range(size // 2):
            word, words = advance(words)
            i, j = split_word(word, available, available)
            tally[pool[i]] += 1
            tally[pool[j]] += 1
        store(rng, words)
        if size % 2:
            tally[pool[index_pair(rng, available, 1)[0]]] += 1


def _fill(
    scheme: Scheme,
    mix: Floats,
    linear: Floats,
    order: Ints,
    counts: Ints,
    rng: State,
    vectors: Floats,
    terms: Floats,
) -> None:
    """Draw resamples, write their block vectors, and add their linear parts to `terms`."""
    real = vectors.dtype.type
    for draw in range(len(terms)):
        _draw_counts(scheme, order, counts, rng)
        # Groups come in pairs, and one pass serves both.
        for group in range(0, len(counts), 2):
            first, second = counts[group], counts[group + 1]
            for block in range(len(mix)):
                vector, a, b = vectors[block, draw], mix[block, group], mix[block, group + 1]
                for point in range(len(vector)):
                    before = vector[point] if group else real(0)
                    vector[point] = before + a * real(first[point]) + b * real(second[point])
            for term in range(len(linear)):
                for_first, for_second, total = linear[term, group], linear[term, group + 1], real(0)
                for point in range(len(first)):
                    total += for_first[point] * real(first[point]) + for_second[point] * real(second[point])
                terms[draw, term] += total


_fill_single, _fill_double = compiled(_fill, "single"), compiled(_fill, "double")


@compiled
def _combine_each(form: Form, terms: Floats, statistic: Floats) -> None:
    for draw in range(len(terms)):
        statistic[draw] = combine(form, terms[draw])
