"""The configured experiment: its events, its null and its random streams."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from steps.shared.job import Job
from tailboot.arrays import Floats
from tailboot.kernels.functions import Gaussian
from tailboot.nulls.energy import EnergyNull
from tailboot.nulls.factored import fast_bootstrap
from tailboot.runtime.streams import Stream


def stream(job: Job, *names: str | int) -> Stream:
    return Stream(job.settings["seed"], names)


def simulate(experiment: Mapping[str, Any], count: int, source: Stream) -> Floats:
    rng, shape = source.generator(), (count, experiment["dimension"])
    draw: Any = {
        "uniform": rng.random,
        "normal": rng.standard_normal,
        "exponential": rng.standard_exponential,
    }
    events: Floats = draw[experiment["distribution"]](shape)
    return events


def read_pool(job: Job) -> tuple[Floats, dict[str, Any]]:
    """The events, and the experiment's settings."""
    pool = job.read("pool")
    return np.column_stack(list(pool.columns.values())), pool.parameters["experiment"]


def bootstrap_null(events: Floats, experiment: Mapping[str, Any]) -> EnergyNull:
    return fast_bootstrap(events, experiment["sizes"], Gaussian(experiment["delta"]))
