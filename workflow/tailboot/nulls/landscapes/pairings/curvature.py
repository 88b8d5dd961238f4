"""The mean of a sum over pairs of rows, as a function of the mean table."""

import numpy as np

from tailboot.arrays import Floats
from tailboot.resampling.tilts.tables import Tables


class Curvature:
    """Σ weight[k, m]·(FᵀΔH)[k, m]² for a change Δ of the table, less what pairs a row or column with itself.

    F and H hold each class's mean features, and the `squares` their mean squares.
    """

    def __init__(self, law: Tables, means: list[Floats], squares: list[Floats], weights: Floats) -> None:
        self._law, self._weights = law, weights.astype(np.float32)
        self._f, self._h = (own.astype(np.float32) for own in means)
        of_rows, of_columns = np.empty(len(self._f)), np.empty(len(self._h))
        of_rows[law.row] = law.gain / law.layout.row_sizes[law.row]
        of_columns[law.column] = law.gain / law.layout.column_sizes[law.column]
        self._same_row = (squares[0] @ weights * of_rows[:, None]).astype(np.float32)
        self._same_column = (squares[1] @ weights.T * of_columns[:, None]).astype(np.float32)
        self.leverage = law.products(squares[0] @ weights, squares[1]).astype(np.float32)
        self._same_pair = (self.leverage * of_rows[law.row] * of_columns[law.column]).astype(np.float32)

    def apply(self, changes: Floats) -> Floats:
        """Half the gradient. Its dot product with the change is the value."""
        pulls = changes * self._same_pair
        for change, pull in zip(changes, pulls, strict=True):
            table = self._law.table(change)
            by_row, by_column = table @ self._h, table.T @ self._f
            of_rows = self._f @ (self._weights * (self._f.T @ by_row)) - self._same_row * by_row
            pull += self._law.products(of_rows, self._h)
            pull -= self._law.products(self._f, self._same_column * by_column)
        return pulls
