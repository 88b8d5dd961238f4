"""Following the quadratic form through a chain's moves, without summing over pairs again.

Each block keeps a field, the sum of its events' rows. Rows of K make a trial cost a few look-ups and an
accepted change one pass over the pool. Rows of a factor F make both cost one pass over the rank.
"""

from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.nulls.forms.form import Form, combine
from tailboot.resampling.scores import score_change, score_of
from tailboot.resampling.walk import build_walk
from tailboot.runtime.jit import compiled, inlined
from tailboot.runtime.lanes import LANES, add_difference, load_lanes, store_lanes


class Tracker(NamedTuple):
    form: Form
    group: Ints  # [slot]
    rows: Floats  # [kernel, point, column]
    width: Ints  # [block]: the columns in use
    field: Floats  # [block, column]
    shift: Floats  # [block, column]: the trial's change of the field
    terms: Floats
    trial_terms: Floats


@inlined
def _start(tracker: Tracker, order: Ints) -> None:
    """Fill the fields, and the terms without their quadratic parts."""
    form = tracker.form
    for term in range(len(tracker.terms)):
        tracker.trial_terms[term] = form.constant[term] + score_of(form.linear[term], tracker.group, order)
    for block in range(len(form.mix)):
        field = tracker.field[block]
        for column in range(len(field)):
            field[column] = 0.0
        for slot in range(len(order)):
            mix, row = form.mix[block, tracker.group[slot]], tracker.rows[form.kernel[block], order[slot]]
            if mix != 0:
                for column in range(tracker.width[block]):
                    field[column] += mix * row[column]


@inlined
def _begin_trial(tracker: Tracker, changes: Ints, count: int) -> None:
    for term in range(len(tracker.terms)):
        change = score_change(tracker.form.linear[term], tracker.group, changes, count)
        tracker.trial_terms[term] = tracker.terms[term] + change


@inlined
def _add_quadratic(tracker: Tracker, block: int, value: float) -> None:
    for term in range(len(tracker.terms)):
        tracker.trial_terms[term] += tracker.form.coefficient[term, block] * value


@inlined
def _keep_terms(tracker: Tracker) -> None:
    for term in range(len(tracker.terms)):
        tracker.terms[term] = tracker.trial_terms[term]


@inlined
def _add_changed_rows(tracker: Tracker, block: int, changes: Ints, count: int, target: Floats) -> None:
    rows, mix, width = tracker.rows[tracker.form.kernel[block]], tracker.form.mix[block], tracker.width[block]
    # Keeping the sums in registers pays only when many rows add to them.
    whole = width - width % LANES if count > 8 else 0
    for start in range(0, whole, LANES):
        total = load_lanes(target, start)
        for row in range(count):
            factor, old, new = mix[tracker.group[changes[row, 0]]], changes[row, 1], changes[row, 2]
            if factor != 0:
                total = add_difference(
                    total, factor, load_lanes(rows[new], start), load_lanes(rows[old], start)
                )
        store_lanes(target, start, total)
    for row in range(count if whole < width else 0):
        factor, old, new = mix[tracker.group[changes[row, 0]]], changes[row, 1], changes[row, 2]
        if factor != 0:
            for column in range(np.uint64(whole), np.uint64(width)):
                target[column] += factor * (np.float64(rows[new, column]) - rows[old, column])


@inlined
def reset_dense(tracker: Tracker, order: Ints) -> float:
    _start(tracker, order)
    for block in range(len(tracker.field)):
        value = 0.0
        for slot in range(len(order)):
            value += tracker.form.mix[block, tracker.group[slot]] * tracker.field[block, order[slot]]
        _add_quadratic(tracker, block, value)
    _keep_terms(tracker)
    return combine(tracker.form, tracker.terms)


@inlined
def try_dense(tracker: Tracker, order: Ints, changes: Ints, count: int) -> float:
    _begin_trial(tracker, changes, count)
    for block in range(len(tracker.field)):
        k, field, value = tracker.rows[tracker.form.kernel[block]], tracker.field[block], 0.0
        for row in range(count):
            mix = tracker.form.mix[block, tracker.group[changes[row, 0]]]
            if mix == 0:
                continue
            old, new = changes[row, 1], changes[row, 2]
            pull = field[new] - field[old]
            for earlier in range(row):
                other = tracker.form.mix[block, tracker.group[changes[earlier, 0]]]
                if other != 0:
                    gone, come = changes[earlier, 1], changes[earlier, 2]
                    pull += other * (k[new, come] - k[new, gone] - k[old, come] + k[old, gone])
            value += mix * (2 * pull + mix * (k[new, new] + k[old, old] - 2 * k[new, old]))
        _add_quadratic(tracker, block, value)
    return combine(tracker.form, tracker.trial_terms)


@inlined
def settle_dense(tracker: Tracker, changes: Ints, count: int, accepted: bool) -> None:
    if accepted:
        _keep_terms(tracker)
        for block in range(len(tracker.field)):
            _add_changed_rows(tracker, block, changes, count, tracker.field[block])


@inlined
def reset_factored(tracker: Tracker, order: Ints) -> float:
    _start(tracker, order)
    for block in range(len(tracker.field)):
        value = 0.0
        for column in range(tracker.width[block]):
            value += tracker.field[block, column] ** 2
        _add_quadratic(tracker, block, value)
    _keep_terms(tracker)
    return combine(tracker.form, tracker.terms)


@inlined
def try_factored(tracker: Tracker, order: Ints, changes: Ints, count: int) -> float:
    _begin_trial(tracker, changes, count)
    for block in range(len(tracker.field)):
        field, shift, value = tracker.field[block], tracker.shift[block], 0.0
        for column in range(tracker.width[block]):
            shift[column] = 0.0
        _add_changed_rows(tracker, block, changes, count, shift)
        for column in range(tracker.width[block]):
            value += shift[column] * (2 * field[column] + shift[column])
        _add_quadratic(tracker, block, value)
    return combine(tracker.form, tracker.trial_terms)


@inlined
def settle_factored(tracker: Tracker, changes: Ints, count: int, accepted: bool) -> None:
    if accepted:
        _keep_terms(tracker)
        for block in range(len(tracker.field)):
            field, shift = tracker.field[block], tracker.shift[block]
            for column in range(tracker.width[block]):
                field[column] += shift[column]


walk_dense = compiled(build_walk(reset_dense, try_dense, settle_dense), "dense")
walk_factored = compiled(build_walk(reset_factored, try_factored, settle_factored), "factored")
