"""Numba decorators, with a disk cache that is safe to share and cannot go stale."""

import contextlib
import functools
import hashlib
import threading
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from llvmlite import binding
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from tailboot.runtime.disk_cache import DiskCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise, but infinities and NaN keep their meaning.
# Nothing is called through a C pointer, and such wrappers are slow to compile.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_LOADING = threading.Lock()


def inlined(function: Function) -> Function:
    """Make a function that allocates nothing callable from compiled code.

    Reference counting is off: its atomic updates would cost more than a chain step.
    """
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def in_order(function: Function) -> Function:
    """As `inlined`, with sums left as they are written.

    Free to reorder a sum of scattered entries, the compiler uses gather instructions, which can be much
    slower.
    """
    options = _OPTIONS | {"fastmath": False}
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **options)(function))


def jitable(function: Function) -> Function:
    """Make a function callable from compiled code, with numba's usual rules, for calling users' code.

    A function inherits the options that it does not set from its first caller, and keeps them for good.
    """
    usual = register_jitable(error_model="python", fastmath=False, forceinline=False)
    return cast(Function, usual(function))


def compiled(
    function: Function, variant: str = "", *, counted: bool = False, cached: bool = True
) -> Function:
    """Compile a function that Python calls, and release the GIL while it runs.

    Numba notices edits to a function's own file only, and processes that add different entries to one
    cache file at once can overwrite each other. So the file's name carries the sources, the processor
    and the `variant`, and each variant is called with one signature.

    Code that allocates needs its references `counted`. Code that calls a user's cannot be `cached`.
    """
    clone = types.FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    clone.__qualname__ = f"{function.__name__}_{variant}_{_fingerprint()}"
    options = {"nopython": True, "nogil": True, "_nrt": counted, **_OPTIONS}
    dispatcher = _Dispatcher(clone, targetoptions=options)
    if cached:
        # With no writable folder, compile on every run.
        with contextlib.suppress(RuntimeError, OSError):
            dispatcher.enable_caching()

    def call(*arguments: Any) -> Any:
        # Numba registers types as it loads, which crashes any other thread that is typing its arguments.
        if not dispatcher.overloads:
            with _LOADING:
                dispatcher.compile(tuple(map(dispatcher.typeof_pyval, arguments)))
        return dispatcher(*arguments)

    return cast(Function, call)


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    """Compiles even under NUMBA_DISABLE_JIT, since Python lacks our intrinsics and wrapping integers."""

    def enable_caching(self) -> None:
        self._cache = DiskCache(self.py_func)

    def compile(self, signature: Any) -> Any:
        # Numba reads the setting again for each function that this one calls, its own included.
        with global_compiler_lock:
            config.reload_config()  # Or the compiler would, and undo the next line.
            disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
            try:
                return super().compile(signature)
            finally:
                config.DISABLE_JIT = disabled


@functools.cache
def _fingerprint() -> str:
    digest = hashlib.sha256(binding.get_host_cpu_features().flatten().encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"runtime.jit import" in source or b"from numba" in source:
            digest.update(source)
    return digest.hexdigest()[:12]
