"""What the approximate nulls share: they need the samples themselves, and say where they do not hold."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

from tailboot.estimators.estimate import Estimate
from tailboot.estimators.interface import Estimator, Question
from tailboot.nulls.comparison import Comparison

TRUSTED_ERROR = 0.2  # In ln p. Beyond it the estimate of an approximation's error is itself rough.


class Approximation(Estimator):
    description: ClassVar[str]

    def refusal(self, question: Question) -> str | None:
        if question.comparison is None or not question.comparison.two_samples:
            return f'method="{self.name}" serves the two-sample energy test alone'
        if question.comparison.pool.batches is not None:
            return f'method="{self.name}" cannot honour strata; use "auto"'
        if question.comparison.scans:
            return f'method="{self.name}" takes one delta; a scan needs "auto" or a method that resamples'
        return None

    @abstractmethod
    def approximate(self, comparison: Comparison, question: Question) -> Estimate: ...

    def run(self, question: Question) -> Estimate:
        assert question.comparison is not None
        estimate = self.approximate(question.comparison, question)
        warnings = (f"p is an approximation: {self.description}", *estimate.warnings)
        allowed = min(question.precision, TRUSTED_ERROR)
        outside = estimate.converged and estimate.log_error > allowed
        if outside:
            warnings += (
                f"this tail is outside the region where the approximation is good to {allowed:.0%}; "
                'the error includes that, and method="tilted" avoids it where resampling is affordable',
            )
        converged = estimate.converged and not outside
        return replace(estimate, approximate=True, converged=converged, warnings=warnings)
