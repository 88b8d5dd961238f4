"""The options that say how hard to work, which every public function shares."""

from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from tailboot.checks import number, whole
from tailboot.errors import InputError
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Progress, Workers, working

Seed = int | np.random.Generator | np.random.SeedSequence | None

FINEST_PRECISION = 1e-3


@dataclass(frozen=True)
class Effort:
    precision: float
    stream: Stream
    threads: int | None
    max_seconds: float
    progress: Progress | None

    @classmethod
    def checked(
        cls, precision: float, rng: Seed, threads: int | None, max_seconds: float, progress: Progress | None
    ) -> "Effort":
        if number("precision", precision, 0, 1) < FINEST_PRECISION:
            raise InputError(f"precision must be at least {FINEST_PRECISION:g}; got {precision!r}")
        number("max_seconds", max_seconds, 0)
        if threads is not None:
            whole("threads", threads, 1, 1024)
        return cls(precision, _root_stream(rng), threads, max_seconds, progress)

    def working(self) -> AbstractContextManager[Workers]:
        """Start the threads and the clock."""
        return working(self.threads, self.max_seconds, self.progress)


def memory_bytes(memory_gib: float) -> float:
    return number("memory_gib", memory_gib, 0) * 2**30


def _root_stream(rng: Seed) -> Stream:
    """An integer is the root seed itself, so that a reported seed repeats the run."""
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return Stream(int(np.random.default_rng(rng).integers(2**53)))
    return Stream(whole("rng", rng, 0))
