"""Following Σ coupling[g, h]·z_g K z_h through a chain's moves, at a cost that only the moved groups set.

A group's field is the sum of its events' rows of K, or of K's factor. A chain on two samples comes here
too if its K is rounded to integers.
"""

from typing import NamedTuple

import numpy as np

from tailboot.arrays import Array, Floats, Ints
from tailboot.kernels.sparse import sum_at
from tailboot.nulls.forms.form import Form
from tailboot.resampling.scores import score_change, score_of
from tailboot.resampling.walk import build_walk
from tailboot.runtime.jit import compiled, in_order, inlined


class GroupTracker(NamedTuple):
    linear: Floats  # [group, point]
    constant: float
    coupling: Floats
    coupled: bool  # Whether that has more than a diagonal.
    group: Ints  # [slot]
    starts: Ints  # Of each group's slots, and their end.
    rows: Array  # [point, column]
    field: Array  # [group, column]. Empty if the groups are so small that their pairs are quicker to read.
    shift: Floats  # [column]: one event's change of a field.
    values: Floats  # The statistic, and the trial's.

    @classmethod
    def of(
        cls, form: Form, group: Ints, rows: Array, unit: float = 1.0, fields: bool = True
    ) -> "GroupTracker":
        """For a form of one term. The rows are in this `unit`. If they are integers, so are the fields."""
        coupling, starts = coupling_of(form) * unit, np.r_[0, np.cumsum(np.bincount(group))]
        coupled = bool((coupling != np.diag(coupling.diagonal())).any())
        field = np.zeros(
            (len(coupling) * fields, rows.shape[1]), np.int32 if rows.dtype.kind == "i" else float
        )
        # The padding keeps different threads' values off one cache line.
        work = np.zeros(rows.shape[1]), np.zeros(32)[15:17]
        return cls(
            form.linear[0], float(form.constant[0]), coupling, coupled, group, starts, rows, field, *work
        )


def coupling_of(form: Form) -> Floats:
    """[group, group]: the coefficients of the groups' overlaps in its first term."""
    return np.asarray((form.mix.T * form.coefficient[0]) @ form.mix)


@inlined
def _matters(tracker: GroupTracker, group: int | np.int64) -> bool:
    """Of two samples that are permuted, the form follows only one."""
    return bool(tracker.coupled or tracker.coupling[group, group] != 0)


@inlined
def _start(tracker: GroupTracker, order: Ints) -> float:
    """Fill the fields, and return the statistic without its quadratic part."""
    for group in range(len(tracker.field)):
        field = tracker.field[group]
        for column in range(len(field)):
            field[column] = 0
        for slot in range(tracker.starts[group], tracker.starts[group + 1] * _matters(tracker, group)):
            row = tracker.rows[order[slot]]
            for column in range(len(field)):
                field[column] += row[column]
    return tracker.constant + score_of(tracker.linear, tracker.group, order)


@in_order
def _pull(tracker: GroupTracker, order: Ints, group: int | np.int64, point: int) -> float:
    """On a point in this group, from all the groups: as their fields have them, or else as the order does."""
    if not len(tracker.field):
        members = order[tracker.starts[group] : tracker.starts[group + 1]]
        return float(tracker.coupling[group, group] * sum_at(tracker.rows[point], members))
    if not tracker.coupled:
        return float(tracker.coupling[group, group] * tracker.field[group, point])
    pull = 0.0
    for other in range(len(tracker.field)):
        pull += tracker.coupling[group, other] * tracker.field[other, point]
    return pull


@inlined
def _reset_dense(tracker: GroupTracker, order: Ints) -> float:
    value = _start(tracker, order)
    for slot in range(len(order)):
        value += _pull(tracker, order, np.int64(tracker.group[slot]), order[slot])
    tracker.values[0] = value
    return value


@in_order
def _try_dense(tracker: GroupTracker, order: Ints, changes: Ints, count: int) -> float:
    k, pulls, square = tracker.rows, 0.0, 0.0
    for row in range(count):
        group, old, new = np.int64(tracker.group[changes[row, 0]]), changes[row, 1], changes[row, 2]
        if not _matters(tracker, group):
            continue
        pulls += _pull(tracker, order, group, new) - _pull(tracker, order, group, old)
        for earlier in range(row + 1):
            factor = tracker.coupling[group, tracker.group[changes[earlier, 0]]] * (1 + (earlier < row))
            if factor != 0:
                gone, come = changes[earlier, 1], changes[earlier, 2]
                square += factor * (np.float64(k[new, come]) - k[new, gone] - k[old, come] + k[old, gone])
    # The order has moved already, so pulls that were read from it hold the move's own square twice.
    change = 2 * pulls + (square if len(tracker.field) else -square)
    change += score_change(tracker.linear, tracker.group, changes, count)
    tracker.values[1] = tracker.values[0] + change
    return float(tracker.values[1])


@inlined
def _settle_dense(tracker: GroupTracker, changes: Ints, count: int, accepted: bool) -> None:
    if accepted:
        tracker.values[0] = tracker.values[1]
        for row in range(count if len(tracker.field) else 0):
            group = np.int64(tracker.group[changes[row, 0]])
            gone, come = tracker.rows[changes[row, 1]], tracker.rows[changes[row, 2]]
            field = tracker.field[group]
            for column in range(len(field) * _matters(tracker, group)):
                field[column] += come[column] - gone[column]


@inlined
def _coupled_product(tracker: GroupTracker, group: int | np.int64, vector: Floats) -> float:
    total = 0.0
    for other in range(0 if tracker.coupled else group, len(tracker.field) if tracker.coupled else group + 1):
        field, product = tracker.field[other], 0.0
        for column in range(len(field)):
            product += vector[column] * field[column]
        total += tracker.coupling[group, other] * product
    return total


@inlined
def _reset_factored(tracker: GroupTracker, order: Ints) -> float:
    value = _start(tracker, order)
    for group in range(len(tracker.field)):
        value += _coupled_product(tracker, group, tracker.field[group])
    tracker.values[0] = value
    return value


@inlined
def _try_factored(tracker: GroupTracker, order: Ints, changes: Ints, count: int) -> float:
    """The fields move at once, which costs no more than keeping their changes apart."""
    value = tracker.values[0] + score_change(tracker.linear, tracker.group, changes, count)
    shift = tracker.shift
    for row in range(count):
        group, square = np.int64(tracker.group[changes[row, 0]]), 0.0
        field, gone, come = tracker.field[group], tracker.rows[changes[row, 1]], tracker.rows[changes[row, 2]]
        for column in range(len(shift)):
            shift[column] = step = np.float64(come[column]) - gone[column]
            field[column] += step
            square += step * step
        value += 2 * _coupled_product(tracker, group, shift) - tracker.coupling[group, group] * square
    tracker.values[1] = value
    return float(value)


@inlined
def _settle_factored(tracker: GroupTracker, changes: Ints, count: int, accepted: bool) -> None:
    if accepted:
        tracker.values[0] = tracker.values[1]
    for row in range(0 if accepted else count):
        field = tracker.field[tracker.group[changes[row, 0]]]
        gone, come = tracker.rows[changes[row, 1]], tracker.rows[changes[row, 2]]
        for column in range(len(field)):
            field[column] -= np.float64(come[column]) - gone[column]


_walk_dense = build_walk(_reset_dense, _try_dense, _settle_dense)
walk_dense, walk_short = compiled(_walk_dense, "groups_dense"), compiled(_walk_dense, "groups_short")
walk_factored = compiled(build_walk(_reset_factored, _try_factored, _settle_factored), "groups_factored")
