"""The bias f(T) of a chain."""

from typing import NamedTuple

import numpy as np

from tailboot.arrays import Floats
from tailboot.runtime.jit import inlined


class Weight(NamedTuple):
    """log f is linear between increasing knots and constant outside them, so f is finite everywhere.

    Any model of the null becomes a weight by tabulation. The chain and the unweighting both read the
    table, so a coarse one costs efficiency but no accuracy.
    """

    knots: Floats
    log_f: Floats

    def at(self, t: Floats) -> Floats:
        return np.interp(t, self.knots, self.log_f)


FLAT = Weight(np.zeros(1), np.zeros(1))


@inlined
def look_up(weight: Weight, t: float, hint: int) -> tuple[float, int]:
    """log f(t), and the segment that holds t. The search starts at segment `hint`."""
    knots, log_f = weight.knots, weight.log_f
    last = len(knots) - 1
    if t <= knots[0]:
        return log_f[0], 0
    if not t < knots[last]:
        return log_f[last], last
    while t < knots[hint]:
        hint -= 1
    while t >= knots[hint + 1]:
        hint += 1
    fraction = (t - knots[hint]) / (knots[hint + 1] - knots[hint])
    return log_f[hint] + fraction * (log_f[hint + 1] - log_f[hint]), hint
