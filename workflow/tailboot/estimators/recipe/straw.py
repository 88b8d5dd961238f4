"""The straw model of Gillam and Lester, p(x) ∝ exp[−(λ/2)(x/a + a/x)] for ax > 0, and its moment fit."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import kve

from tailboot.arrays import Floats
from tailboot.errors import InputError

# Above this λ the Bessel forms of the moments cancel to nothing, and their series in 1/λ take over.
_SERIES_FROM = 300.0
_MEAN_SERIES = (1, 3 / 2, 3 / 8, -3 / 8, 63 / 128, -27 / 32)
_M2_SERIES = (0, 1, 3, 9 / 8, -3 / 2, 315 / 128)
_M3_SERIES = (0, 0, 3, 12, 45 / 8, -9, 2205 / 128)


@dataclass(frozen=True)
class Straw:
    """The density with mode `a` and shape `lam`, moved right by `shift`."""

    a: float
    lam: float
    shift: float = 0.0

    def __post_init__(self) -> None:
        if self.a == 0 or not self.lam > 0:
            raise InputError(f"the straw model needs a ≠ 0 and λ > 0, not a = {self.a}, λ = {self.lam}")

    def log_density(self, x: Floats) -> Floats:
        u = (np.asarray(x, dtype=float) - self.shift) / self.a
        # SciPy's scaled K₁ gives up near λ = 10⁹.
        huge = self.lam > 1e8
        scaled_k1 = (
            math.sqrt(math.pi / (2 * self.lam)) * (1 + 3 / (8 * self.lam)) if huge else kve(1, self.lam)
        )
        with np.errstate(divide="ignore"):
            exponent = -0.5 * self.lam * (u - 1) ** 2 / u
        return np.where(u > 0, exponent - math.log(2 * abs(self.a) * scaled_k1), -np.inf)

    def density(self, x: Floats) -> Floats:
        return np.exp(self.log_density(x))

    def moments(self) -> tuple[float, float, float]:
        """The mean, and the second and third central moments."""
        mean, m2, m3 = _unit_moments(self.lam)
        return self.shift + self.a * mean, self.a**2 * m2, self.a**3 * m3


def moment_ratio(lam: float) -> float:
    """R₃,₂ = M₃²/M₂³, which falls from 4 to 0 as λ grows."""
    _, m2, m3 = _unit_moments(lam)
    return (m3 / m2) ** 2 / m2


def sample_moments(values: Floats) -> tuple[float, float, float]:
    """Unbiased estimates of the mean and the second and third central moments."""
    n, mean = len(values), float(np.mean(values))
    if n < 3:
        raise InputError(f"a third moment needs three values, not {n}")
    centred = values - mean
    return mean, float((centred**2).sum()) / (n - 1), float((centred**3).sum()) * n / ((n - 1) * (n - 2))


def fit_straw(mean: float, m2: float, m3: float) -> Straw | None:
    """The model with these moments. There is none unless 0 < M₃²/M₂³ < 4."""
    low, high = 1e-8, 1e16
    ratio = (m3 / m2) ** 2 / m2 if m2 > 0 else 0.0
    if not moment_ratio(high) < ratio < moment_ratio(low):
        return None
    for _ in range(64):
        lam = math.sqrt(low * high)
        low, high = (lam, high) if moment_ratio(lam) > ratio else (low, lam)
    unit_mean, unit_m2, _ = _unit_moments(lam)
    a = math.copysign(math.sqrt(m2 / unit_m2), m3)
    return Straw(a, lam, mean - a * unit_mean)


def _unit_moments(lam: float) -> tuple[float, float, float]:
    """Moments at a = 1. The recurrence for K₃ and K₄ leaves only r = K₂/K₁."""
    x = 1 / lam
    if lam > _SERIES_FROM:
        mean, m2, m3 = (float(np.polyval(terms[::-1], x)) for terms in (_MEAN_SERIES, _M2_SERIES, _M3_SERIES))
        return mean, m2, m3
    r = float(kve(2, lam) / kve(1, lam))
    return r, 1 + 4 * r * x - r * r, 2 * r * (r * r - 1) + 6 * x + 24 * r * x * x - 12 * r * r * x
