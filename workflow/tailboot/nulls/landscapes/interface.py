"""All that the tilted sampler knows of a statistic."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from tailboot.arrays import Floats
from tailboot.nulls.landscapes.weighted import EventWeights
from tailboot.resampling.null import Null
from tailboot.resampling.tilts.law import Law, Resamples
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers

FEW_EVENTS = 64  # In a larger sample with no weights, one event more or less hardly changes a draw's weight.
MOST_FEATURES = 320  # More cost too much.
TINY = np.float32(1e-30)  # It keeps a divisor from being zero.
# In Σ(λ/λ₁)²: what is not noticed, and what one feature costs as much as.
_HARMLESS, _FEATURE_COST = 0.06, 1 / 300


class Landscape(Protocol):
    """T as |Fz|² for a few features F, and a linear rest. It only aims the draws, so it may be rough."""

    workers: Workers
    features: Floats  # F, as [feature, site].
    eigenvalues: Floats  # The variance of each feature under the null. The first is the unit of T.
    centre: float  # The null's mean of T.
    slope: Floats  # T's gradient at the null's mean.
    noise: float  # The standard deviation of the part of T that is left out.
    divided: bool  # Whether T is a ratio.

    @property
    def law(self) -> Law: ...

    def level(self, threshold: float) -> float:
        """The T at which the form's statistic reaches a threshold."""

    def threshold(self, level: float) -> float:
        """The inverse of `level`."""

    def divisor(self, z: Floats) -> tuple[Floats, Floats]:
        """T's denominator over its usual value, and its gradient. The sampler follows divisor·(T − level)."""

    def whole(self, means: Floats, rough: bool = False) -> tuple[Floats, Floats]:
        """The mean of T·`divisor` under tilts with these means, and its gradient."""

    def featured(self, means: Floats) -> tuple[Floats, Floats]:
        """The same for |Fz|²."""

    def starts(self, count: int) -> tuple[Floats, Floats]:
        """Fields from which to look for modes: broad ones, and those around `count` single events."""


class SampledForm(Protocol):
    """The exact statistic of a law's resamples. It is the largest of a score for each landscape."""

    workers: Workers
    weighting: EventWeights | None
    sum_cost: float  # The time to find a resample's statistic, over that to draw it.
    step_seconds: float  # Of a walk. Infinite if none can run.

    @property
    def law(self) -> Law: ...

    @property
    def unsteered(self) -> float:
        """Roughly the variance in ln weight from the part of T that no field can aim at."""

    @property
    def null(self) -> Null:
        """For walks, and for its tolerance of ties."""

    def landscapes(self) -> Sequence[Landscape]: ...

    def statistic(self, resamples: Resamples, threshold: float | None = None) -> Floats:
        """It may be rounded, but not across the threshold."""

    def first_look(self, count: int, threshold: float, stream: Stream) -> Floats:
        """The statistic of about so many resamples that are about as the null has them."""

    def reachable(self, threshold: float) -> float:
        """The threshold, lowered if rounding has put it above the observed resample."""


def is_granular(form: SampledForm) -> bool:
    """Whether a few events can decide T, so that its prediction can be far out."""
    return bool(form.weighting or form.law.smallest_group <= FEW_EVENTS)


def may_leave_out(features: Floats | float) -> Floats:
    """Of Σ(λ/λ₁)². The variance grows as the exponential of half of that, and the cost with the features."""
    return np.asarray(_HARMLESS + _FEATURE_COST * features)
