"""Far-tail p-values for two-sample energy tests, by biased resampling."""

import importlib
from typing import TYPE_CHECKING, Any

from tailboot.errors import InputError

if TYPE_CHECKING:
    from tailboot.contributions import Contributions, event_contributions
    from tailboot.energy import energy_test
    from tailboot.general import tail_probability
    from tailboot.independence import hsic_test
    from tailboot.result import Result
    from tailboot.sampling.estimate import TailCurve

__all__ = [
    "Contributions",
    "InputError",
    "Result",
    "TailCurve",
    "energy_test",
    "event_contributions",
    "hsic_test",
    "tail_probability",
]

# Numba takes half a second to import, which `tailboot --help` should not pay.
_HOMES = {
    "Contributions": "contributions",
    "Result": "result",
    "TailCurve": "sampling.estimate",
    "energy_test": "energy",
    "event_contributions": "contributions",
    "hsic_test": "independence",
    "tail_probability": "general",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tailboot' has no attribute {name!r}")
    return getattr(importlib.import_module(f"tailboot.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
