"""Checks on the value of an option."""

import math
import numbers
from collections.abc import Collection
from typing import Any

from tailboot.errors import InputError


def one_of(name: str, value: Any, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}; got {value!r}")


def number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """A real number above `low` and at most `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) <= high:
        limit = f" and at most {high:g}" if math.isfinite(high) else ""
        raise InputError(f"{name} must be a number above {low:g}{limit}; got {value!r}")
    return float(value)


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        limit = f" to {high:,}" if math.isfinite(high) else " up"
        raise InputError(f"{name} must be a whole number from {low}{limit}; got {value!r}")
    return int(value)
