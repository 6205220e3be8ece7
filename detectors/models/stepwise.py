"""Stepwise selection by the extended BIC."""

import math
from collections.abc import Sequence

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import kernel

MOST_COLUMNS = 100
# Several drivers of like size each look weak until the others are in, so the search looks ahead.
LOOK_AHEAD = 8


class Projection:
    """What is left of `y` and of each column once the chosen columns are regressed out."""

    def __init__(self, X: Floats, y: Floats) -> None:
        self.X = X - np.ones(len(X)) @ X / len(X)
        self.left = y - y.sum() / len(y)
        self.norms = np.einsum("ij,ij->j", self.X, self.X)
        self.negligible = 1e-9 * self.norms
        self.basis = np.empty((len(y), 0))
        self.least_rss = 1e-20 * float(self.left @ self.left) + 1e-300

    def rss(self) -> float:
        return max(float(self.left @ self.left), self.least_rss)

    def t_values(self) -> Floats:
        """The t statistic that each column would have if it were added. Zero if it adds nothing."""
        freedom = max(len(self.left) - self.basis.shape[1] - 2, 1)
        t = self.left @ self.X
        _studentise(t, self.norms, self.negligible, self.rss(), self.least_rss, freedom)
        return t

    def add(self, column: int) -> bool:
        if self.norms[column] <= self.negligible[column]:
            return False
        direction = self.X[:, column] - self.basis @ (self.X[:, column] @ self.basis)
        direction /= math.sqrt(direction @ direction)
        self.basis = np.concatenate([self.basis, direction[:, None]], axis=1)
        self.left = self.left - direction * (direction @ self.left)
        self.norms = self.norms - (direction @ self.X) ** 2
        return True


@kernel
def _studentise(
    pulls: Floats, norms: Floats, negligible: Floats, rss: float, least_rss: float, freedom: int
) -> None:
    for j in range(len(pulls)):
        pull = pulls[j] / math.sqrt(norms[j]) if norms[j] > negligible[j] else 0.0
        pulls[j] = pull / math.sqrt(max(rss - pull**2, least_rss) / freedom)


def select_columns(X: Floats, y: Floats, start: Sequence[int] | Ints = ()) -> Ints:
    """The sorted positions of the columns that explain `y`. The search begins with `start`."""
    n, p = X.shape
    most = min(p, n // 3, MOST_COLUMNS)
    projection = Projection(X, y)
    chosen = [int(column) for column in start[:most] if projection.add(column)]
    best, score, best_score = len(chosen), 0.0, 0.0
    while len(chosen) < min(most, best + LOOK_AHEAD):
        strength = np.abs(projection.t_values())
        # Rounding must not choose between equal columns, or units would matter.
        column, before = int((strength >= strength.max() * (1 - 1e-9)).argmax()), projection.rss()
        if strength[column] < 1.5 or before <= projection.least_rss or not projection.add(column):
            break
        chosen.append(column)
        score += _gain(before / projection.rss(), n, len(chosen)) - _price(n, p, len(chosen))
        if score > best_score:
            best, best_score = len(chosen), score
    return np.array(sorted(_prune(projection, y - y.sum() / n, chosen[:best])), dtype=np.int64)


def _gain(rss_ratio: float, n: int, size: int) -> float:
    return (n - size - 1) * float(np.log(rss_ratio))


def _price(n: int, p: int, size: int) -> float:
    """What the extended BIC charges for the `size`-th column."""
    return math.log(n) + 2 * max(0.0, math.log((p - size + 1) / size))


def _prune(projection: Projection, y: Floats, chosen: list[int]) -> list[int]:
    """Drop the columns that later ones made needless."""
    n, p = projection.X.shape
    while chosen:
        columns = projection.X.T[chosen]
        columns /= np.sqrt(np.einsum("ji,ji->j", columns, columns))[:, None]
        inverse = np.linalg.inv(columns @ columns.T)
        coef = inverse @ (columns @ y)
        left = y - coef @ columns
        rss, loss = max(float(left @ left), projection.least_rss), coef**2 / abs(inverse.diagonal())
        weakest = int(loss.argmin())
        if _gain(1 + loss[weakest] / rss, n, len(chosen)) > _price(n, p, len(chosen)):
            break
        del chosen[weakest]
    return chosen
