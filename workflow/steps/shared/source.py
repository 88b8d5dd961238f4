"""What the source paper states."""

from collections.abc import Mapping
from typing import Any

EXPERIMENT = {"distribution": "uniform", "dimension": 3, "sizes": [200, 200], "delta": 0.5}
RANGES = {"plain": [-0.003, 0.0202], "chain": [-0.0027, 0.0202]}


def is_published(experiment: Mapping[str, Any]) -> bool:
    return all(experiment[key] == value for key, value in EXPERIMENT.items())
