"""How large a group of small effects may be, as far as the rows can tell."""

import math

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import kernel

WIDTHS = np.geomspace(1e-3, 1.0, 25)  # as shares of the widest


def likely_width(gram: Floats, pull: Floats, widest: float) -> tuple[float, float]:
    """The deviation of a group's coefficients, and the log odds that it is not zero.

    `gram` and `pull` are the group's normal equations, for errors of variance 1. The deviation is
    the posterior root mean square under a prior that is even in its logarithm. So it is narrow
    only where the rows rule out a wide one.
    """
    return _weigh(np.array(gram, order="C"), np.array(pull), (widest * WIDTHS) ** 2)


@kernel
def _weigh(gram: Floats, pull: Floats, variances: Floats) -> tuple[float, float]:
    """Eliminates on 1 + variance * gram, with `pull` as a last row, for all variances at once."""
    size, count = len(pull), len(variances)
    work, evidence = np.empty((size + 1, size, count)), np.zeros(count)
    for j in range(size):
        for w in range(count):
            work[size, j, w] = pull[j]
            for i in range(j, size):
                work[i, j, w] = variances[w] * gram[i, j] + (i == j)
    inverse = np.empty(count)
    for j in range(size):
        for w in range(count):
            growth = work[j, j, w]  # at least 1, unless rounding has wrecked this direction
            inverse[w] = 1 / growth if growth > 0.5 else 0.0
            gain = variances[w] * work[size, j, w] ** 2 * inverse[w]
            evidence[w] += 0.5 * (gain - math.log(max(growth, 1.0)))
        for i in range(j + 1, size + 1):
            for k in range(j + 1, min(i + 1, size)):
                for w in range(count):
                    work[i, k, w] -= work[i, j, w] * work[k, j, w] * inverse[w]
    best, total, weighted = -np.inf, 0.0, 0.0
    for w in range(count):
        best = max(best, evidence[w])
    for w in range(count):
        odds = math.exp(evidence[w] - best)
        total, weighted = total + odds, weighted + odds * variances[w]
    return math.sqrt(weighted / total), best + math.log(total / count)
