"""Threads, the time limit and progress reports for one calculation."""

import contextlib
import contextvars
import copy
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from tailboot.progress import Reporter, reporter
from tailboot.runtime.blas import one_blas_thread
from tailboot.runtime.cores import available_cores

Item = TypeVar("Item")
Output = TypeVar("Output")
Progress = Reporter | bool
_THREAD_NAME = "tailboot"


class OutOfTime(Exception):
    """The time limit passed."""


class Workers:
    """Runs pieces of work whose sizes and seeds are set by the caller, never by the thread count."""

    def __init__(self, max_seconds: float = math.inf, progress: Reporter | None = None) -> None:
        self.deadline = time.monotonic() + max_seconds
        self.pool: ThreadPoolExecutor | None = None
        self.threads = 1
        self._progress = progress

    @property
    def expired(self) -> bool:
        return time.monotonic() > self.deadline

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def can_afford(self, core_seconds: float) -> bool:
        """Predictions are rough, so one that is up to twice too long still passes."""
        return core_seconds <= 2 * self.threads * self.seconds_left

    def check(self) -> None:
        if self.expired:
            raise OutOfTime

    @contextlib.contextmanager
    def within(self, share: float) -> Iterator[None]:
        """For work that must end once this share of the time left is spent."""
        deadline = self.deadline
        self.deadline = min(deadline, time.monotonic() + share * self.seconds_left)
        try:
            yield
        finally:
            self.deadline = deadline

    def unhurried(self) -> "Workers":
        """The same threads, with no time limit."""
        workers = Workers(progress=self._progress)
        workers.pool = self.pool
        return workers

    def alone(self) -> "Workers":
        """The same time limit, with no threads."""
        workers = copy.copy(self)
        workers.pool = None
        return workers

    def report(self, stage: str, fraction: float) -> None:
        if self._progress:
            self._progress(stage, min(1.0, max(0.0, fraction)))

    def map(self, work: Callable[[Item], Output], items: Iterable[Item]) -> Iterator[Output]:
        """Results in the order of the items.

        A piece's own pieces run in its thread, or all could wait. So a lone piece stays in the caller's.
        """
        nested = threading.current_thread().name.startswith(_THREAD_NAME)
        if self.pool is None or nested or (isinstance(items, Sized) and len(items) == 1):
            return map(work, items)
        # The context holds NumPy's error state, which must not depend on the thread.
        context = contextvars.copy_context()
        return self.pool.map(lambda item: context.copy().run(work, item), items)


@contextlib.contextmanager
def working(
    threads: int | None = None, max_seconds: float = math.inf, progress: Progress | None = None
) -> Iterator[Workers]:
    """Start the threads. BLAS is held to one of its own, since its rounding depends on their number."""
    threads = threads or available_cores()
    with reporter(progress) as report, one_blas_thread() as limit_blas:
        workers = Workers(max_seconds, report)
        workers.threads = threads
        if threads > 1:
            workers.pool = ThreadPoolExecutor(threads, _THREAD_NAME, initializer=limit_blas)
        try:
            yield workers
        finally:
            # After Ctrl-C, running pieces stop at their next look at the clock.
            workers.deadline = -math.inf
            if workers.pool:
                workers.pool.shutdown(cancel_futures=True)
