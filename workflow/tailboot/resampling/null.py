"""What a sampler needs of a null."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np

from tailboot.arrays import Floats, Ints
from tailboot.resampling.scheme import Scheme
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import OutOfTime, Workers


class Drawable(Protocol):
    """Enough for plain resampling."""

    @property
    def tolerance(self) -> float:
        """Values of the statistic that differ by less than this are ties."""

    @property
    def batch(self) -> int:
        """How many independent draws make a piece of work that is efficient but brief."""

    def draw(self, count: int, stream: Stream) -> Floats:
        """The statistic of independent resamples."""


class Null(Drawable, Protocol):
    @property
    def scheme(self) -> Scheme: ...

    @property
    def largest_move(self) -> int:
        """The size beyond which a move's cost grows as fast as its effect."""

    @property
    def brief_steps(self) -> int:
        """How many chain steps take a small fraction of a second."""

    @property
    def walk(self) -> Callable[..., Any]:
        """The chain's inner loop, from `resampling.walk.build_walk`."""

    def new_tracker(self) -> Any:
        """The tables and private working space with which `walk` follows the statistic."""

    def extreme_orders(self) -> list[Ints]:
        """States far out in different directions, from which to look for modes that a chain has missed."""


@runtime_checkable
class Enumerable(Null, Protocol):
    """A null whose states can be listed, if they are few."""

    def enumeration_cost(self) -> float:
        """A rough time for `enumerate`, in nanoseconds, computed from sizes alone."""

    def enumerate(self) -> Iterator[tuple[Floats, Floats]]:
        """The statistic and log-probability of every state, in batches."""


def draw_many(null: Drawable, count: int, stream: Stream, workers: Workers) -> Floats:
    """Up to `count` independent values of T: fewer only if time runs out."""

    def draw(start: int) -> Floats:
        workers.check()
        return null.draw(min(null.batch, count - start), stream.child(start))

    parts: list[Floats] = [np.empty(0)]
    with contextlib.suppress(OutOfTime):
        parts.extend(workers.map(draw, range(0, count, null.batch)))
    return np.concatenate(parts)
