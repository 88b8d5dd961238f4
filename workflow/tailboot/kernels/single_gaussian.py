"""The Gaussian kernel in single precision, which in few dimensions is too cheap to be worth storing."""

from dataclasses import dataclass

import numpy as np

from tailboot.arrays import Floats
from tailboot.kernels.functions import Gaussian, Kernel
from tailboot.runtime.jit import compiled
from tailboot.runtime.single import Single, decay

_MOST_DIMENSIONS = 12
_WIDEST = 32  # In widths from the centre. Rounding then moves an event by under two millionths of a width.


@dataclass(frozen=True)
class SingleGaussian:
    axes: Floats  # [dimension, point], scaled so that ψ = exp(−d²).

    @classmethod
    def of(cls, kernel: Kernel, points: Floats) -> "SingleGaussian | None":
        """None where it would be slow or coarse."""
        if not isinstance(kernel, Gaussian) or points.shape[1] > _MOST_DIMENSIONS:
            return None
        half_span = points.max(axis=0) / 2 - points.min(axis=0) / 2
        if half_span.max() > _WIDEST * kernel.delta:
            return None
        scaled = (points - points.min(axis=0) - half_span) / (2**0.5 * kernel.delta)
        return cls(np.ascontiguousarray(scaled.T, Single))

    def tile(self, rows: slice, columns: slice) -> Floats:
        values = np.empty((rows.stop - rows.start, columns.stop - columns.start), Single)
        _fill(self.axes, np.uint64(rows.start), np.uint64(columns.start), values)
        return values


@compiled
def _fill(axes: Floats, first_row: np.uint64, first_column: np.uint64, values: Floats) -> None:
    width = np.uint64(values.shape[1])
    for row in range(np.uint64(len(values))):
        for column in range(width):
            values[row, column] = 0
        for axis in range(len(axes)):
            own = axes[axis, first_row + row]
            for column in range(width):
                difference = axes[axis, first_column + column] - own
                values[row, column] += difference * difference
        for column in range(width):
            values[row, column] = decay(values[row, column])
