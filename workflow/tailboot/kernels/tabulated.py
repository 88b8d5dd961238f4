"""A kernel applied to distances that are given, not computed from coordinates."""

from dataclasses import dataclass

import numpy as np

from tailboot.arrays import Floats
from tailboot.kernels.functions import Radial


@dataclass(frozen=True, eq=False)
class OnDistances:
    """Its events are the numbers of rows of `distances`."""

    kernel: Radial
    distances: Floats

    def __call__(self, a: Floats, b: Floats) -> Floats:
        apart = self.distances[np.ix_(a[:, 0].astype(int), b[:, 0].astype(int))]
        return self.kernel.of_squares(np.square(apart, out=apart))
