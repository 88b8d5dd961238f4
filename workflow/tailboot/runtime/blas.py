"""Holding BLAS to one thread while any calculation runs, and no longer."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

_LOCK = threading.Lock()
_HOLDS: list[Any] = []  # One entry for each running calculation, all the same limit.


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """A limit on the whole process is set by the first calculation in, and lifted by the last one out."""
    with _LOCK:
        shared, per_thread = _libraries()
        _HOLDS.append(_HOLDS[0] if _HOLDS else shared.limit(limits=1))
        _give_up_control(shared)
    try:
        with per_thread.limit(limits=1):
            yield
    finally:
        with _LOCK:
            limit = _HOLDS.pop()
            if not _HOLDS:
                limit.restore_original_limits()
                _give_up_control(shared)


def _give_up_control(libraries: Any) -> None:
    """Once a thread has set OpenBLAS's limit, threadpoolctl ignores all others until it leaves a block."""
    with libraries.limit(limits=None):
        pass


@functools.cache
def _libraries() -> tuple[Any, Any]:
    """Those whose limit other threads see, and the rest."""
    blas = ThreadpoolController().select(user_api="blas")
    elsewhere: list[Any] = []
    with blas.limit(limits=1):
        other = threading.Thread(target=lambda: elsewhere.extend(blas.info()))
        other.start()
        other.join()
        seen = zip(blas.info(), elsewhere, strict=True)
        alike = {here["filepath"]: here["num_threads"] == there["num_threads"] for here, there in seen}
    shared = blas.select(filepath=[path for path in alike if alike[path]])
    return shared, blas.select(filepath=[path for path in alike if not alike[path]])
