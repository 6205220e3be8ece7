"""The statistic of Geng, Zhang, Huie and Lai's parallel-sum detector, their (10) to (15).

For a change that began at some row of the window, feature i has the evidence
W = 2 a sum(x e) - a^2 sum(x^2), at the best change a within its bounds. The statistic is the sum
of the `sparsity` largest W, at the best row. The sums are kept for each row of the window, in a
ring, so a new row costs the same however many came before it.
"""

import math
from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import vector_kernel

UNKNOWN = 0
TINY, HUGE = 1e-300, 1e300


@dataclass(frozen=True, eq=False)
class Alternatives:
    """The changes to look for. The arrays have one value for each feature."""

    lowest: Floats  # bounds on the size of a change
    highest: Floats
    signs: Floats  # 1 for increases only, -1 for decreases only, 0 for both
    sparsity: int  # if UNKNOWN, each feature after the first must bring more than `fee`
    window: int

    @property
    def fee(self) -> float:
        """Twice the log odds against a given feature being one that changed."""
        return 2 * math.log(len(self.lowest))

    def evidence_of(self, size: float) -> tuple[float, float]:
        """A change of at least `size` in a typical feature, and what a row adds to its W."""
        lowest, highest = float(np.median(self.lowest)), float(np.median(self.highest))
        size = max(size, lowest)
        tried = min(size, highest)
        return size, tried * (2 * size - tried)

    def empty_sums(self) -> Floats:
        """Of x e and of x^2, for each feature and each row of the window."""
        return np.zeros((2, len(self.lowest), self.window))

    def statistics(self, X: Floats, errors: Floats, stop: float = math.inf) -> Floats:
        """The statistic at each row, up to the first that reaches `stop`."""
        return self.advance(self.empty_sums(), 0, X, np.arange(len(X)), errors, stop)

    def advance(
        self, sums: Floats, seen: int, X: Floats, rows: Ints, errors: Floats, stop: float
    ) -> Floats:
        """The same for `X[rows]`, when `sums` hold `seen` rows already. Adds the rows to them."""
        X, errors = np.ascontiguousarray(X, float), np.ascontiguousarray(errors, float)
        limits = np.column_stack([self.lowest, self.highest, self.signs]).astype(float)
        return _advance(sums, seen, X, rows, errors, limits, self.sparsity, self.fee, stop)


@vector_kernel
def _advance(
    sums: Floats,
    seen: int,
    X: Floats,
    rows: Ints,
    errors: Floats,
    limits: Floats,
    sparsity: int,
    fee: float,
    stop: float,
) -> Floats:
    _, count, window = sums.shape
    places = max(sparsity, 1)
    statistics, evidence = np.empty(len(rows)), np.empty(window)
    leaders, totals = np.empty((places, window)), np.empty(window)
    for n in range(len(rows)):
        filled, newest = min(seen + n + 1, window), (seen + n) % window
        for k in range(filled):
            totals[k] = 0.0
        leaders.fill(-HUGE)
        for j in range(count):
            sums[0, j, newest] = sums[1, j, newest] = 0.0
            product, square = X[rows[n], j] * errors[n], X[rows[n], j] ** 2
            lowest, highest, sign = limits[j, 0], limits[j, 1], limits[j, 2]
            for k in range(filled):
                sums[0, j, k] += product
                sums[1, j, k] += square
                evidence[k] = _evidence(sums[0, j, k], sums[1, j, k], lowest, highest, sign)
            if sparsity == UNKNOWN:
                for k in range(filled):
                    totals[k] += _larger(evidence[k] - fee, 0.0)
            for place in range(places):  # an insertion sort, at every start at once
                for k in range(filled):
                    held, new = leaders[place, k], evidence[k]
                    leaders[place, k], evidence[k] = _larger(held, new), _smaller(held, new)
        most = fee if sparsity == UNKNOWN else HUGE  # the first feature gets its fee back
        for place in range(places):
            for k in range(filled):
                totals[k] += _smaller(leaders[place, k], most)
        best = -HUGE
        for k in range(filled):
            best = _larger(best, totals[k])
        statistics[n] = best
        if best >= stop:
            return statistics[: n + 1]
    return statistics


@vector_kernel
def _evidence(products: float, squares: float, lowest: float, highest: float, sign: float) -> float:
    """W at the best change within the bounds."""
    pull = sign * products if sign else abs(products)
    change = _smaller(_larger(pull / (squares + TINY), lowest), highest)
    return change * (2 * pull - change * squares)


# Unlike max and min, which look for NaN, each of these is one vector instruction.
@vector_kernel
def _larger(first: float, second: float) -> float:
    return first if first > second else second


@vector_kernel
def _smaller(first: float, second: float) -> float:
    return first if first < second else second
