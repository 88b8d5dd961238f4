"""Testing a screen's groups side by side. Each is a two-sample test that shares the control's sums."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from tailboot.arrays import Floats
from tailboot.kernels.band import LARGEST_GROUP
from tailboot.kernels.clustered import by_cluster
from tailboot.nulls.comparisons.two_samples import TwoSamples
from tailboot.nulls.landscapes.interface import FEW_EVENTS
from tailboot.procedures.running.controls import shared_control
from tailboot.procedures.running.kernel_test import comparison_of
from tailboot.procedures.running.options import KernelOptions
from tailboot.procedures.screening.plan import ScreenPlan
from tailboot.procedures.screening.rows import RowMaker
from tailboot.procedures.screening.table import Row
from tailboot.runtime.tasks import side_by_side
from tailboot.runtime.workers import Workers, working

_EVENT_BYTES = 3000  # For a tilted run's features and draws, beside the coordinates.
_FIXED_EVENTS = 100  # A test has a fixed cost, like that of so many more events.


def run_groups(plan: ScreenPlan, groups: Sequence[int]) -> Iterator[tuple[int, Row]]:
    """Each group with its row, as it is finished. The time limit is each group's own."""
    # The largest go first, so a plain count would overstate the time left.
    costs = {group: _FIXED_EVENTS + len(plan.data.rows[group]) for group in groups}
    stage, done, total = f"testing {len(groups):,} groups", 0, sum(costs.values())
    with working(plan.options.effort.threads, progress=plan.options.effort.progress) as workers:
        # One level at a time, so that only one control is in memory.
        for level, own in groupby(sorted(groups), plan.data.level):
            for outcome in _run_level(plan, level, list(own), workers):
                yield outcome
                workers.report(stage, (done := done + costs[outcome[0]]) / total)


def control_sums(plan: ScreenPlan) -> dict[int, Floats]:
    """For each level whose control is large enough for its sums to be worth storing."""
    sums = {}
    with working(plan.options.effort.threads, progress=plan.options.effort.progress) as workers:
        for level, own in groupby(plan.data.tested, plan.data.level):
            if plan.data.clusters is None and plan.data.controls_in(level):
                run = _EventsRun(plan, level, workers)
                if run.shared and not run.shared.is_held and any(map(run.is_banded, own)):
                    sums[level] = run.shared.sums
    return sums


def _run_level(
    plan: ScreenPlan, level: int, groups: list[int], workers: Workers
) -> Iterator[tuple[int, Row]]:
    data, maker = plan.data, RowMaker(plan.options, workers, plan.advice)
    by = None if data.levels is None else data.levels.labels[level]
    kind = _EventsRun if data.clusters is None else _ClustersRun
    run = kind(plan, level, workers) if data.controls_in(level) else None

    def row(group: int) -> Row:
        label, events = data.labels[data.code(group)], len(data.rows[group])
        if run is None or run.control_size(group) < 2:
            found = Row.untested(label, events, f"its control has fewer than two {kind.unit}")
        elif run.size(group) < 2:
            found = Row.untested(label, events, f"too small, as T needs at least two {kind.unit}")
        else:
            names = ("group", str(label), *[str(by)] * (data.levels is not None))
            found = maker.row(label, events, names, partial(run.comparison, group))
        return found._replace(by=by, is_control=data.is_control(group))

    if isinstance(run, _EventsRun) and run.shared and any(map(run.is_banded, groups)):
        _ = run.shared.totals  # On all the threads, and on no group's clock.
    largest_first = sorted(groups, key=lambda group: len(data.rows[group]), reverse=True)
    needs = {group: run.bytes_for(group) if run else 0.0 for group in largest_first}
    return side_by_side(row, needs, plan.options.memory, workers)


class _EventsRun:
    unit = "events"

    def __init__(self, plan: ScreenPlan, level: int, workers: Workers) -> None:
        self._plan, self._data = plan, plan.data
        self._control = plan.data.sample(*plan.data.controls_in(level))
        pool = plan.data.pool(self._control)
        distinct = 2 * len(pool.points) > len(pool.events)
        shared = shared_control(pool, plan.kernels, plan.options, workers) if distinct else None
        self.shared = shared and replace(shared, known_sums=plan.control_sums.get(level))

    def size(self, group: int) -> int:
        return len(self._data.rows[group])

    def control_size(self, group: int) -> int:
        return len(self._control.events) - self.size(group) * self._data.is_control(group)

    def is_banded(self, group: int) -> bool:
        return self.shared is not None and self.size(group) <= min(LARGEST_GROUP, self.control_size(group))

    def bytes_for(self, group: int) -> float:
        size, others = self.size(group), self.control_size(group)
        # The whole matrix in double precision, and a copy in single.
        whole: int = 12 * len(self._plan.kernels) * (size + others) ** 2
        if not self.shared or not self.is_banded(group):
            return whole
        walks = size <= FEW_EVENTS and whole <= 1.5 * self._plan.options.memory
        by_event = _EVENT_BYTES + 24 * self._control.events.shape[1] + 12 * size * self.shared.is_held
        own_control = self.shared.bytes * self._data.is_control(group)
        return own_control + (whole if walks else by_event * (size + others))

    def comparison(self, group: int, options: KernelOptions, workers: Workers) -> TwoSamples:
        control, shared = self._control, self.shared
        if self._data.is_control(group):
            others = control.codes != self._data.code(group)
            control = control.take(others)
            shared = shared.part(others) if shared and self.is_banded(group) else None
        pool = self._data.pool(self._data.sample(group), control)
        return comparison_of(TwoSamples, pool, self._plan.kernels, options, workers, control=shared)


class _ClustersRun:
    """The kernel between all of a level's clusters is found once."""

    unit = "clusters"

    def __init__(self, plan: ScreenPlan, level: int, workers: Workers) -> None:
        groups = [group for group in plan.data.rows if plan.data.level(group) == level]
        self._place = {group: place for place, group in enumerate(groups)}
        self._controls = plan.data.controls_in(level)
        self._units, self._kernels = by_cluster(
            plan.data.clustered_pool(groups), plan.kernels, plan.options.memory, workers
        )

    def size(self, group: int) -> int:
        return self._units.sizes[self._place[group]]

    def control_size(self, group: int) -> int:
        return sum(self.size(own) for own in self._controls if own != group)

    def bytes_for(self, group: int) -> float:
        return 12 * len(self._kernels) * (self.size(group) + self.control_size(group)) ** 2

    def comparison(self, group: int, options: KernelOptions, workers: Workers) -> TwoSamples:
        places = [self._place[own] for own in dict.fromkeys([group, *self._controls])]
        pool = replace(self._units.of_groups(places), sizes=(self.size(group), self.control_size(group)))
        return comparison_of(TwoSamples, pool, self._kernels, options, workers)
