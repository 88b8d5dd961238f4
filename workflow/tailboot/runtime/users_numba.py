"""What we must know of a user's numba functions, which we call but never change."""

import contextlib
import threading
import types
from collections.abc import Iterator, Sequence
from typing import Any

import numba
from numba.extending import is_jitted

_WORKQUEUE = threading.RLock()


def starts_threads(function: Any, arguments: Sequence[Any]) -> bool:
    """Whether it, or anything that it calls, has `parallel=True`. This compiles it but does not run it."""
    function.get_call_template(tuple(map(numba.typeof, arguments)), {})
    return any(result.reload_init for result in function.overloads.values())


def accepts_new_types(function: Any) -> bool:
    """A function that was given its signatures compiles no others."""
    return bool(function._can_compile)


@contextlib.contextmanager
def sole_use_of_threads() -> Iterator[None]:
    """Numba's workqueue layer aborts the interpreter if two threads enter it at once."""
    numba.get_num_threads()  # Chooses the layer.
    with _WORKQUEUE if numba.threading_layer() == "workqueue" else contextlib.nullcontext():
        yield


def with_numpy_errors(value: Any, copies: dict[Any, Any] | None = None) -> Any:
    """A copy of a numba function, and of those that it names, in which 1/0 is infinite as in NumPy."""
    copies = {} if copies is None else copies
    if not is_jitted(value):
        return value
    if value not in copies:
        source = value.py_func
        names, cells = dict(source.__globals__), [types.CellType() for _ in source.__closure__ or ()]
        clone = types.FunctionType(source.__code__, names, None, source.__defaults__, tuple(cells))
        copies[value] = numba.jit(**{"error_model": "numpy", **value.targetoptions})(clone)
        for name in names.keys() & set(source.__code__.co_names):
            names[name] = with_numpy_errors(names[name], copies)
        for cell, original in zip(cells, source.__closure__ or (), strict=True):
            cell.cell_contents = with_numpy_errors(original.cell_contents, copies)
    return copies[value]
