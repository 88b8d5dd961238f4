"""The T that would be significant at a given sigma."""

from tailboot.errors import InputError
from tailboot.estimators.estimate import Estimate, covers
from tailboot.estimators.interface import Question
from tailboot.estimators.registry import ESTIMATORS
from tailboot.procedures.automatic import answer
from tailboot.procedures.result import Critical
from tailboot.runtime.workers import OutOfTime
from tailboot.sigma import log_p_of


def find_critical(method: str, question: Question, estimate: Estimate, sigma: float) -> Critical:
    """Read it from the estimate's curve, following the tail further if need be."""
    curve, used = estimate.curve, ESTIMATORS.get(estimate.method)
    warnings: tuple[str, ...] = ()
    try:
        if not (used and used.whole_curve) and not covers(curve, sigma, question.precision):
            deeper = answer(method, question.for_curve(1 - log_p_of(sigma)))
            new = (text for text in deeper.warnings if text not in estimate.warnings)
            curve, warnings = deeper.curve, tuple(f"for the critical value: {text}" for text in new)
        return Critical(curve, *curve.critical_value(sigma), warnings)
    except (InputError, OutOfTime):
        failure = f"no critical value: the null's tail could not be followed to {sigma:g} sigma"
        return Critical(curve, warnings=(*warnings, failure))
