"""A sequence of fits for falling values of lambda."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints

NO_ROWS = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Path:
    """Fits to a Design. There are fewer than lambdas if the fit grew too large on the way."""

    members: Ints  # the features that were ever candidates; all others stay at zero
    coefs: Floats  # one row per lambda, one column per member
    intercepts: Floats
    losses: Floats  # summed over the training rows
    n_columns: int

    def __len__(self) -> int:
        return len(self.coefs)

    def coef_at(self, position: int) -> Floats:
        coef = np.zeros(self.n_columns)
        coef[self.members] = self.coefs[position]
        return coef

    def residuals(self, columns: Floats, y: Floats, rows: Ints) -> Floats:
        """Prediction errors at `rows`, one line per lambda."""
        chosen = columns[self.members[:, None], rows]
        return y[rows] - self.intercepts[:, None] - self.coefs @ chosen


def lambda_grid(top: float, ratio: float, count: int) -> Floats:
    """`count` values from `top` down to `ratio` times it, evenly spaced in the logarithm."""
    return top * ratio ** (np.arange(count) / max(count - 1, 1))
