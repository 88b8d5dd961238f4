"""Tables with which a move stays inside a stratum, in a time that does not grow with their number."""

from typing import NamedTuple

import numpy as np

from tailboot.arrays import Bools, Ints
from tailboot.errors import InputError


class Layout(NamedTuple):
    stratum: Ints  # Of each slot.
    members: Ints  # The slots, by stratum and then by group.
    spans: Ints  # Rows of (start, size) in `members`, for the strata that hold several groups.
    # The slots at which a move may start, in order. Rows of (slot, start, size, gap start, gap size): its
    # partner is one of `size` members from `start` on, not counting those in the gap.
    movers: Ints


def lay_out(group: Ints, labels: Ints, redraws: bool) -> Layout:
    """Slots with equal `labels` make a stratum. One that holds a single group is fixed."""
    stratum, cell, mixed = _cells(group, labels)
    if redraws:
        # A slot alone in its stratum can redraw nothing but its own event.
        alone = len(group) + np.arange(len(group))
        stratum, cell, mixed = _cells(group, np.where(mixed[stratum], stratum, alone))
    sizes, cell_sizes = np.bincount(stratum), np.bincount(cell)
    starts, cell_starts = np.cumsum(sizes) - sizes, np.cumsum(cell_sizes) - cell_sizes
    members = np.argsort(cell, kind="stable")
    moves, gap = mixed[stratum], np.zeros(len(group), np.int64)
    if not redraws:
        # Renewing a stratum takes about as many swaps as it has events outside its largest group.
        by_size = np.lexsort((cell, -cell_sizes[cell], stratum))
        moves, gap = cell != cell[by_size[starts]][stratum], cell_sizes[cell]
    rows = [np.arange(len(group)), starts[stratum], sizes[stratum] - gap, cell_starts[cell], gap]
    spans = np.column_stack([starts, sizes])[mixed]
    return Layout(stratum, members, spans, np.column_stack(rows)[moves])


def check_design(group: Ints, labels: Ints) -> None:
    if not _cells(group, labels)[2].any():
        raise InputError(
            "every stratum holds events of one label only, so the design cannot separate the two: a "
            "difference between the labels is also one between the strata"
        )


def _cells(group: Ints, labels: Ints) -> tuple[Ints, Ints, Bools]:
    """Each slot's stratum and its (stratum, group) cell, and whether each stratum has several cells."""
    stratum, groups = np.unique(labels, return_inverse=True)[1], int(group[-1]) + 1
    keys, cell = np.unique(stratum * groups + group, return_inverse=True)
    return stratum, cell, np.bincount(keys // groups) > 1
