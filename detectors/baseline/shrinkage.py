"""How large a group of small effects may be, as far as the rows can tell."""

import numpy as np

from shiftwatch.detectors.arrays import Floats

WIDTHS = np.geomspace(1e-3, 1.0, 25)  # as shares of the widest


def likely_width(gram: Floats, pull: Floats, widest: float) -> tuple[float, float]:
    """The deviation of a group's coefficients, and the log odds that it is not zero.

    `gram` and `pull` are the group's normal equations, for errors of variance 1. The deviation is
    the posterior root mean square under a prior that is even in its logarithm. So it is narrow
    only where the rows rule out a wide one.
    """
    sizes, directions = np.linalg.eigh(gram)
    variances = (widest * WIDTHS[:, None]) ** 2
    growth = 1 + variances * np.maximum(sizes, 0)
    evidence = 0.5 * (variances * (pull @ directions) ** 2 / growth - np.log(growth)).sum(axis=1)
    odds = np.exp(evidence - evidence.max())
    width = np.sqrt(odds @ variances[:, 0] / odds.sum())
    return float(width), float(evidence.max() + np.log(odds.mean()))
