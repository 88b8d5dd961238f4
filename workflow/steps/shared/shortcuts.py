"""The shortcuts' replicates, summed up for the figure and the table."""

import numpy as np

from steps.shared.job import Stored
from tailboot.arrays import Floats


def reported(study: Stored, case: str, shortcut: str) -> Floats:
    """The 16%, 50% and 84% points of the reported significance, as [point, true sigma]."""
    values = study.where(case=case, shortcut=shortcut)["reported"].reshape(study.parameters["replicates"], -1)
    # No interpolation, because a fit that ends below the level reports infinity.
    return np.asarray(np.quantile(values, [0.16, 0.5, 0.84], axis=0, method="nearest"))
