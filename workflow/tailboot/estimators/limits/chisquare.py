"""The tail of Σ λ(χ²_ν − ν), accurate in logarithms however small it is."""

import math
from dataclasses import dataclass

import numpy as np

from tailboot.arrays import Floats


@dataclass(frozen=True)
class ChiSquareSum:
    scales: Floats  # λ > 0
    freedom: Floats  # ν > 0

    @property
    def deviation(self) -> float:
        return math.sqrt(2 * self.freedom @ self.scales**2)

    def slope(self, t: float) -> float:
        """The saddle point s of M(s)·e^(−st)/s. In the tail it is how fast ln P(Q ≥ t) falls with t."""
        low, high = 0.0, 0.5 / self.scales.max()
        for _ in range(200):
            s = (low + high) / 2
            mean = 2 * s * self.freedom @ (self.scales**2 / (1 - 2 * s * self.scales))
            low, high = (s, high) if mean - 1 / s < t else (low, s)
            if high - low < 1e-15 * high:
                break
        return float(low)

    def log_tail(self, t: float) -> float:
        """ln P(Q ≥ t), by inverting the moment-generating function M along a path through the saddle.

        There the integrand does not oscillate, so nothing cancels. The path bends right, where e^(−st)
        makes it die fast even for a single λ, and the trapezoid rule converges geometrically.
        """
        if t <= -self.freedom @ self.scales:
            return 0.0
        saddle = self.slope(t)
        curvature = 2 * self.freedom @ (self.scales / (1 - 2 * saddle * self.scales)) ** 2 + saddle**-2
        width, step = curvature**-0.5, 0.05
        u = np.arange(0, 24, step)
        s = saddle + width * (1j * np.sinh(u) + 0.5 * (np.cosh(u) - 1))
        x = 2 * np.outer(s, self.scales)
        # Many tiny λ would lose −ln(1 − x) − x to rounding.
        excess = np.where(np.abs(x) < 1e-3, x * x * (1 / 2 + x * (1 / 3 + x / 4)), -np.log(1 - x) - x)
        exponent = 0.5 * excess @ self.freedom - s * t - np.log(s)
        values = (np.exp(exponent - exponent[0]) * (1j * np.cosh(u) + 0.5 * np.sinh(u))).imag
        integral = step * width * (values.sum() - values[0] / 2) / math.pi
        return min(0.0, float(exponent[0].real) + math.log(integral))
