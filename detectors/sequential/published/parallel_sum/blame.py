"""Names the coefficients behind a parallel-sum alarm.

The statistic weighs each feature alone, and over the few rows before an alarm many features
resemble the one that changed. Here they compete: each is credited only with what those before it
leave unexplained.
"""

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.sequential.published.parallel_sum.statistic import Alternatives

MOST_STARTS = 40
MOST_BLAMED = 10  # when the sparsity is unknown


def blame(search: Alternatives, X: Floats, errors: Floats) -> Ints:
    """The columns that best explain the last rows' errors, from any start, likeliest first."""
    lengths = np.unique(np.geomspace(1, len(errors), MOST_STARTS).round().astype(int))
    explanations = [_explain(search, X[-length:], errors[-length:]) for length in lengths]
    return np.array(max(explanations, key=lambda explanation: explanation[0])[1])


def _explain(search: Alternatives, X: Floats, errors: Floats) -> tuple[float, list[int]]:
    """Forward selection by twice the log Bayes factor, under a normal prior for each change."""
    prior = np.clip(1.0, search.lowest, search.highest) ** 2
    pulls, sizes = errors @ X, np.einsum("ij,ij->j", X, X)
    overlaps: list[Floats] = []
    chosen: list[int] = []
    total = 0.0
    for _ in range(min(search.sparsity or MOST_BLAMED, X.shape[1])):
        precision = np.maximum(sizes, 0.0) + 1 / prior
        allowed = np.where(pulls * search.signs >= 0, pulls, 0.0)
        gains = allowed**2 / precision - np.log(prior * precision)
        gains[chosen] = -np.inf
        best = int(gains.argmax())
        fee = 0.0 if search.sparsity else search.fee
        if chosen and gains[best] <= fee:
            break
        chosen.append(best)
        total += gains[best] - fee
        overlap = X[:, best] @ X - sum(earlier[best] * earlier for earlier in overlaps)
        overlap /= np.sqrt(precision[best])
        pulls = pulls - overlap * pulls[best] / np.sqrt(precision[best])
        sizes = sizes - overlap**2
        overlaps.append(overlap)
    return total, chosen
