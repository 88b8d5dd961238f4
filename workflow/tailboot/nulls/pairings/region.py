"""Where Freedman and Lane's scheme holds. benchmarks/freedman_lane.py measures these limits.

The scheme shuffles residuals in the place of errors. A fit swallows part of an outlier that lies at a point
of high leverage, so no shuffle is as extreme as the true null can be, and p is too small. A fit also smooths
the other errors, which in a small sample makes p too large.
"""

import numpy as np

from tailboot.arrays import Floats
from tailboot.nulls.pairings.term import ModelTerm

ALLOWED_ERROR = 0.05  # Relative, in sigma.
ALWAYS_TRUSTED = 1.5  # In sigma.
_LEVERAGE = 0.02  # The product of the largest in the reduced model and the largest in the term.
_KURTOSIS = 1.4  # Over that of normal errors.
# The reduced model's columns for each sample, and residual degrees of freedom.
_CROWDED, _FEW_LEFT = 0.25, 20
_SMOOTHING = 0.08


def reason_to_doubt(contrast: ModelTerm) -> str | None:
    """Why sigma may be overstated by more than is allowed, if it may."""
    own, residuals = contrast.hypothesis, contrast.sides[1]
    of_reduced, rows = _leverages(own.reduced), len(own.term)
    if own.reduced.shape[1] > _CROWDED * rows and own.residual_df < _FEW_LEFT:
        return f"the other terms take {own.reduced.shape[1]} of only {rows - 1} degrees of freedom"
    if of_reduced.max() * _leverages(own.term).max() <= _LEVERAGE or not residuals.norm:
        return None
    # Each row's squared residual from a fit that leaves it out, against Mardia's (1970) normal kurtosis.
    squares = np.maximum(residuals.diagonal, 0) / np.maximum(1 - 1 / rows - of_reduced, 1e-3) ** 2
    normal = 1 + 2 * (residuals.norm / residuals.diagonal.sum()) ** 2
    if rows * (squares @ squares) > _KURTOSIS * normal * squares.sum() ** 2:
        return "the data have outliers, and a few samples have extreme values of this term and of the others"
    return None


def may_understate(contrast: ModelTerm) -> bool:
    own = contrast.hypothesis
    return bool(_leverages(own.reduced) @ _leverages(own.term) > _SMOOTHING * own.df * (1 - contrast.share))


def _leverages(basis: Floats) -> Floats:
    return np.asarray(np.vecdot(basis, basis))
