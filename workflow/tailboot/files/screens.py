"""From a file and the names of its columns to the arguments of a screen."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailboot.errors import InputError
from tailboot.files.events import Reading, read_events
from tailboot.files.grouping import Grouping, Groups
from tailboot.files.labels import codes_of
from tailboot.files.table import listed


@dataclass(frozen=True)
class ScreenSelection(Reading):
    file: str
    label: str
    control: str
    strata: str | None = None


@dataclass(frozen=True)
class ScreenFile:
    arguments: dict[str, Any]  # The data arguments of `screen`.
    dropped: int
    notes: list[str]


def load_screen(selection: ScreenSelection) -> ScreenFile:
    groupings = [Grouping(selection.label, named=[selection.control])]
    if selection.strata is not None:
        groupings.append(Grouping(selection.strata, testable=True))
    (events,), notes = read_events([selection.file], selection, groupings)
    groups, *strata = events.groups
    if groups.column is None:
        raise InputError(f"a screen's label must be a column, but {selection.label!r} is a cut")
    present = [groups.titles[code] for code in np.flatnonzero(np.bincount(groups.codes))]
    found = codes_of(selection.control, present)
    if len(found) != 1:
        raise InputError(
            f"{selection.file}: label column {selection.label!r} has no value {selection.control!r} in the "
            f"selected rows; it has {listed(present, 30) or 'none'}"
        )
    if lost := [repr(title) for title in sorted(set(groups.titles) - set(present))]:
        notes.append(f"{selection.file}: every row of {listed(lost, 30)} was dropped for missing values")
    arguments = {
        "data": events.coordinates,
        "groups": _labels(groups),
        "control": present[found[0]],
        "strata": _labels(strata[0]) if strata else None,
    }
    return ScreenFile(arguments, events.dropped, notes)


def _labels(groups: Groups) -> NDArray[np.object_]:
    return np.array(groups.titles, object)[groups.codes]
