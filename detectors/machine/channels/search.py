"""Chooses the columns that one column leans on, from products that all such searches share."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import vector_kernel

# Slow columns resemble each other by chance, and their moves do not. So the search is made with
# each of these shares of the row before taken out.
PERSISTENCES = (0.0, 0.5, 0.8, 0.95)
MOST_COLUMNS, ROWS_PER_COLUMN = 20, 10
LOOK_AHEAD = 3
EXACT = 1e-12  # of a column's variance: what is left below this is rounding


@dataclass(frozen=True, eq=False)
class Products:
    grams: Floats  # one for each persistence
    rows: int

    @classmethod
    def of(cls, values: Floats) -> Self:
        now, before = (part - part.mean(axis=0) for part in (values[1:], values[:-1]))
        own, mixed, earlier = now.T @ now, now.T @ before, before.T @ before
        grams = [own - kept * (mixed + mixed.T) + kept**2 * earlier for kept in PERSISTENCES]
        return cls(np.array(grams), len(now))

    def choose(self, target: int, own: Floats, prices: Floats, start: Ints, rows: int) -> Ints:
        """`own` is the target's weight in each column, which is taken out of it.

        The columns of `start` are taken first. The target has `rows` readings.
        """
        most = min(MOST_COLUMNS, rows // ROWS_PER_COLUMN)
        found = [_forward(gram, target, own, prices, start, rows, most) for gram in self.grams]
        return min(found, key=lambda pair: pair[0])[1]


@vector_kernel
def _forward(
    gram: Floats, target: int, own: Floats, prices: Floats, start: Ints, rows: int, most: int
) -> tuple[float, Ints]:
    """The lowest BIC on the way, and its columns."""
    width, whole = len(gram), gram[target, target]
    pulls, norms = np.empty(width), np.empty(width)
    for k in range(width):
        pulls[k] = gram[target, k] - own[k] * whole
        norms[k] = gram[k, k] - own[k] * (gram[target, k] + pulls[k])
    basis, chosen = np.empty((most, width)), np.empty(most, np.int64)
    left, paid, size, best_size = whole, 0.0, 0, 0
    best = rows * math.log(whole + 1e-300)
    while size < min(most, max(best_size, len(start)) + LOOK_AHEAD) and left > EXACT * whole:
        column, gain = -1, -math.inf
        for k in range(width):
            is_open = k == start[size] if size < len(start) else prices[k] < math.inf
            if is_open and norms[k] > 1e-9 * gram[k, k] + 1e-300:
                ratio = max(1 - pulls[k] ** 2 / norms[k] / left, EXACT * whole / left)
                # Rounding must not choose between equal columns, or units would matter.
                if -rows * math.log(ratio) - prices[k] > gain + 1e-4:
                    column, gain = k, -rows * math.log(ratio) - prices[k]
        if column < 0:
            break
        root, mixed = math.sqrt(norms[column]), gram[target, column] - own[column] * whole
        for k in range(width):
            basis[size, k] = gram[column, k] - own[column] * gram[target, k] - own[k] * mixed
        for earlier in range(size):
            weight = basis[earlier, column]
            for k in range(width):
                basis[size, k] -= weight * basis[earlier, k]
        step = pulls[column] / root
        for k in range(width):
            basis[size, k] /= root
            pulls[k] -= step * basis[size, k]
            norms[k] -= basis[size, k] ** 2
        chosen[size], left = column, max(left - step**2, EXACT * whole)
        paid, size = paid + prices[column], size + 1
        if rows * math.log(left) + paid < best or size <= len(start):
            best, best_size = rows * math.log(left) + paid, size
    return best, chosen[:best_size]
