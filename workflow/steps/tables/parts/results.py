"""The reproduction's results, gathered for its tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from steps.shared.histograms import rebin, stored_histogram
from steps.shared.job import Job, Stored
from tailboot.arrays import Floats
from tailboot.estimators.recipe.density import Histogram, cells_of, plain_histogram


@dataclass(frozen=True)
class Results:
    seed: int
    experiment: dict[str, Any]
    histograms: dict[str, Histogram]
    densities: dict[str, Stored]
    fits: dict[str, dict[str, Any]]
    reference: Stored
    vanilla: Floats
    misprints: dict[str, float]

    @classmethod
    def read(cls, job: Job) -> "Results":
        densities = job.read_all("densities")
        return cls(
            seed=job.settings["seed"],
            experiment=job.read("pool").parameters["experiment"],
            histograms={
                name: stored_histogram(run.parameters["histogram"]) for name, run in densities.items()
            },
            densities=densities,
            fits={name: fit.parameters for name, fit in job.read_all("fits").items()},
            reference=job.read("reference"),
            vanilla=job.read("vanilla").columns["t"],
            misprints={name: column[0] for name, column in job.read("misprints").columns.items()},
        )

    def family(self, kind: str) -> list[str]:
        return [name for name in self.fits if name.startswith(kind)]

    def diagnostics(self, name: str) -> dict[str, Any]:
        values: dict[str, Any] = self.densities[name].parameters["diagnostics"]
        return values

    def reference_on(self, name: str) -> Histogram:
        return rebin(self.reference, self.histograms[name].edges)

    def vanilla_on(self, name: str) -> Histogram:
        edges = self.histograms[name].edges
        return plain_histogram(np.bincount(cells_of(self.vanilla, edges), minlength=len(edges) + 1), edges)
