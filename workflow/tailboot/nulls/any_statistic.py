"""The null distribution of a user's statistic."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.errors import InputError
from tailboot.nulls.callbacks import Buffers, Statistic, numba_walk, python_tracker, python_walk
from tailboot.resampling.scheme import PAIRED_SWAP, REDRAW, Scheme
from tailboot.resampling.walk import Walker
from tailboot.runtime.streams import Stream

_NANOSECONDS_A_STATE = 40_000


@dataclass(frozen=True)
class StatisticNull:
    """The upper tail of `sign` times the statistic. Orders index the concatenated samples."""

    scheme: Scheme
    samples: Sequence[Any]  # Observations run along the first axis.
    passed: int  # How many of the samples the statistic takes.
    statistic: Statistic
    update: Statistic | None
    args: tuple[Any, ...]
    native: bool  # Whether the functions can be called from compiled code.
    sign: float = 1.0
    tolerance: float = 0.0

    @property
    def largest_move(self) -> int:
        return 2 if self.update else max(1, len(self.scheme.group) // 4)

    @property
    def batch(self) -> int:
        return 64

    @property
    def brief_steps(self) -> int:
        return max(64, 10_000_000 // len(self.scheme.group)) if self.native else 64

    @property
    def walk(self) -> Callable[..., Any]:
        return numba_walk(self.statistic, self.update) if self.native else python_walk

    def new_tracker(self) -> Any:
        if not self.native:
            return python_tracker(self._call, self.scheme.pool.copy())
        current = self._values.copy()
        views = tuple(current[slots] for slots in self._slots[: self.passed])
        return Buffers(self._values, current, views + self.args, self.args, self.sign, np.zeros(32)[15:17])

    def draw(self, count: int, stream: Stream) -> Floats:
        return Walker(self, stream).draw(count)

    def extreme_orders(self) -> list[Ints]:
        """The observations sorted by value and by distance from the median, each way."""
        if any(sample.dtype.kind not in "biuf" for sample in self.samples):
            return []
        first = np.concatenate([sample.reshape(len(sample), -1)[:, 0] for sample in self.samples]).astype(
            float
        )
        spread = np.abs(first - np.median(first))
        return [self._sorted_by(first, key).astype(np.uint32) for key in (first, -first, spread, -spread)]

    def enumeration_cost(self) -> float:
        sizes = [len(sample) for sample in self.samples]
        if self.scheme.kind == REDRAW:
            return math.inf
        log_states = sum(math.lgamma(size + 1) for size in self.scheme.shuffles[:, 1])
        if self._mixes_samples:
            log_states -= sum(math.lgamma(size + 1) for size in sizes)
        return math.exp(min(log_states, 100)) * _NANOSECONDS_A_STATE

    def enumerate(self) -> Iterator[tuple[Floats, Floats]]:
        walker, orders = Walker(self, Stream(0)), self._every_order()
        log_p = -math.log(self.enumeration_cost() / _NANOSECONDS_A_STATE)
        while values := [walker.evaluate(order) for order in itertools.islice(orders, 256)]:
            yield np.array(values), np.full(len(values), log_p)

    @cached_property
    def _values(self) -> Any:
        return np.concatenate(self.samples)

    @cached_property
    def _slots(self) -> list[slice]:
        ends = itertools.accumulate((len(sample) for sample in self.samples), initial=0)
        return [slice(start, stop) for start, stop in itertools.pairwise(ends)]

    @cached_property
    def _within_samples(self) -> bool:
        return bool(self.scheme.kind != REDRAW and self.scheme.units[0, 0] == self.scheme.units[0, 2])

    @property
    def _mixes_samples(self) -> bool:
        return self.scheme.kind != PAIRED_SWAP and not self._within_samples

    def _call(self, order: Ints) -> float:
        if self._within_samples:  # These samples need not share a type or shape.
            parts = [
                sample[order[at] - at.start] for sample, at in zip(self.samples, self._slots, strict=True)
            ]
        else:
            values = self._values[order]
            parts = [values[slots] for slots in self._slots[: self.passed]]
        value = self.statistic(*parts, *self.args)
        if np.ndim(value):
            raise InputError(f"the statistic must return one number, not an array of shape {np.shape(value)}")
        return self.sign * float(value)

    def _sorted_by(self, values: Floats, key: Floats) -> Ints:
        groups = len(self.samples)
        if self.scheme.kind == PAIRED_SWAP:
            size = len(key) // groups
            return (key.reshape(groups, size).argsort(axis=0) * size + np.arange(size)).ravel()
        if self._within_samples:
            return np.lexsort((np.where(self.scheme.group == groups - 1, key, values), self.scheme.group))
        return np.argsort(key)

    def _every_order(self) -> Iterator[Ints]:
        if self._mixes_samples:
            splits = _splits(range(len(self.scheme.pool)), [len(sample) for sample in self.samples])
            yield from map(np.array, splits)
            return
        ranges = [
            range(start, start + size * step, step) for start, size, step in self.scheme.shuffles.tolist()
        ]
        slots, order = np.concatenate(ranges), self.scheme.pool.copy()
        for choice in itertools.product(*map(itertools.permutations, ranges)):
            order[slots] = np.concatenate(choice)
            yield order


def _splits(events: Sequence[int], sizes: Sequence[int]) -> Iterator[tuple[int, ...]]:
    if len(sizes) == 1:
        yield tuple(events)
        return
    for first in itertools.combinations(events, sizes[0]):
        for rest in _splits(sorted(set(events) - set(first)), sizes[1:]):
            yield first + rest
