"""From a pre-run to a weight that is finite everywhere, whatever the pre-run holds."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.recipe.straw import Straw, fit_straw, sample_moments
from tailboot.resampling.weight import FLAT, Weight

LONGEST_EXTENSION = 8  # A pre-run doubles until it fits, up to this many times its length.
LEFT_BOOST = 20.0
_KNOTS = 200


@dataclass(frozen=True)
class Fit:
    model: str  # "straw", or the fallback: "gamma", "normal" or "flat".
    draws: int  # Of the pre-run that it rests on.
    mean: float
    m2: float
    m3: float
    straw: Straw | None
    weight: Weight


def fit_weight(values: Floats, pre_run: int, top: float) -> Fit:
    """Fit the first `pre_run` values, or more of them if no straw model matches those.

    A fit that is skewed to the left has no right tail, so it counts as no fit.
    """
    draws = pre_run
    while True:
        mean, m2, m3 = sample_moments(values[:draws])
        straw = fit_straw(mean, m2, m3) if m3 > 0 else None
        if straw or 2 * draws > len(values):
            break
        draws *= 2
    if not m2 > 0:
        return Fit("flat", draws, mean, m2, m3, None, FLAT)
    model, log_density = ("straw", straw.log_density) if straw else _fallback(mean, m2, m3)
    return Fit(model, draws, mean, m2, m3, straw, reciprocal_weight(log_density, values[:draws], top))


def reciprocal_weight(log_density: Callable[[Floats], Floats], pre_run: Floats, top: float) -> Weight:
    """f = 1/density, held constant above `top` and to the left of a safe point.

    A model's left edge often lies inside the null's support. There 1/density is infinite, and a chain that
    walked in would stay. So on the left f rises no further than `LEFT_BOOST` times its minimum.
    """
    bottom = float(np.quantile(pre_run, 0.01))
    if not top > bottom:
        return FLAT
    knots = np.linspace(bottom, top, _KNOTS)
    log_f = -log_density(knots)
    finite = np.isfinite(log_f)
    if not finite.any():
        return FLAT
    mode = int(np.argmin(np.where(finite, log_f, np.inf)))
    log_f = np.where(finite, log_f, log_f[finite].max()) - log_f[mode]
    log_f[:mode] = np.minimum(log_f[:mode], math.log(LEFT_BOOST))
    return Weight(knots, log_f)


def _fallback(mean: float, m2: float, m3: float) -> tuple[str, Callable[[Floats], Floats]]:
    """A shifted gamma has any positive skewness, and is the exact limit for a kernel of rank one."""
    if m3 <= 1e-6 * m2**1.5:
        return "normal", lambda t: -0.5 * (t - mean) ** 2 / m2
    scale, shape = m3 / (2 * m2), 4 * m2 * (m2 / m3) ** 2

    def log_density(t: Floats) -> Floats:
        # Near its edge a very skewed gamma has a pole, which the null need not share.
        u = np.maximum((t - mean) / scale + shape, 0.25 * shape)
        values: Floats = (shape - 1) * np.log(u) - u
        return values

    return "gamma", log_density
