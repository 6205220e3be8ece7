"""The drivers' slopes, when the level steps at given rows and the errors are dependent."""

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints

ROUNDS = 3


def slopes_beside(design: Floats, y: Floats, steps: Ints, is_trend: bool) -> Floats:
    """By Cochrane and Orcutt's alternation. The design's first column is the level's.

    Plain least squares would let slow drivers soak up slow errors, and so favour any steps. For a
    mere trend it is about as good, and steadier.
    """
    table, starts = np.column_stack([design[:, 1:], y]), np.append(0, steps)
    level = design[:, :1]
    means = np.add.reduceat(level * table, starts) / np.add.reduceat(level**2, starts)
    table -= level * np.repeat(means, np.diff(starts, append=len(y)), axis=0)
    ends = table[np.append(starts, np.append(steps, len(y)) - 1)]
    squares, rims = table.T @ table, ends.T @ ends
    lagged = table[1:].T @ table[:-1] - table[steps].T @ table[steps - 1]
    ridge, carry = 1e-9 * len(y) * np.eye(len(squares) - 1), 0.0
    for _ in range(1 if is_trend else ROUNDS):
        gram = (1 + carry**2) * squares - carry * (lagged + lagged.T) - carry**2 * rims
        slopes = np.linalg.solve(gram[:-1, :-1] + ridge, gram[:-1, -1])
        left = np.append(-slopes, 1.0)
        carry = float(left @ lagged @ left) / (float(left @ squares @ left) + 1e-9 * len(y))
    return np.asarray(slopes, np.float64)
