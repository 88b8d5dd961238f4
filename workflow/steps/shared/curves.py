"""Tail curves that reach a given significance."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from tailboot.arrays import Floats
from tailboot.errors import InputError
from tailboot.estimators.chain.learnt import learnt_tail
from tailboot.estimators.estimate import Goal, TailCurve
from tailboot.resampling.null import Null
from tailboot.runtime.streams import Stream
from tailboot.runtime.workers import Workers
from tailboot.sigma import log_p_of


def curve_to(null: Null, sigma: float, precision: float, stream: Stream) -> TailCurve:
    return learnt_tail(null, Goal(math.inf, precision, 2 - log_p_of(sigma)), stream, Workers()).curve


def levels_of(curve: TailCurve, sigmas: Sequence[float]) -> dict[float, float]:
    """The critical T of each significance that the null reaches."""
    levels = {}
    for sigma in sorted(sigmas):
        with contextlib.suppress(InputError):
            levels[float(sigma)] = curve.critical_value(sigma)[0]
    return levels


def read_off(curve: TailCurve, t: float) -> Floats:
    """log₁₀ p and its error at `t`, or NaN beyond the curve's end."""
    if not len(curve.statistic):
        return np.full(2, np.nan)
    columns = (curve.log10_pvalue, curve.log10_pvalue_error)
    return np.array([np.interp(t, curve.statistic, column, right=np.nan) for column in columns])
