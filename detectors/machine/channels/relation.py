"""What the other columns lead us to expect of one column."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.machine.channels.sheet import Sheet
from shiftwatch.detectors.models.dependence import lag_weights, term_values, whiten
from shiftwatch.detectors.models.robust import (
    huber_fit,
    huber_weights,
    solve,
    spread,
    winsorise,
    with_constant,
)

LEAST_NOISE = 1e-5  # of the column's deviation: a copy of another column has none
KNOTS = (0.15, 0.35, 0.5, 0.65, 0.85)
LAGS = np.array([[1, 1], [2, 2], [1, 12]])  # as in models.dependence
ROWS_FOR_BENDS = 100
# How far the slope may differ beyond the history's range: for a straight line in units of the
# noise, which could have hidden a bend, and otherwise as a share of the slope. Set by simulation,
# against an alarm on a new load.
BEYOND_A_LINE, BEYOND_A_CURVE = 3.0, 0.5


@dataclass(frozen=True, eq=False)
class Outlook:
    design: Floats  # the columns, then the bends
    line: Floats  # the straight part of what is expected, standardised
    beyond: Floats  # what an unknown slope above and below the history's range may add
    expected: Floats
    doubt: Floats  # the variance that filled gaps add
    unsure: Floats  # and all that is unknown of the expected value


@dataclass(frozen=True, eq=False)
class Relation:
    """A sparse line, which may bend along its own values."""

    target: int
    columns: Ints
    own: Floats  # the target's weight in each of them, which is taken out
    direction: Floats  # of the line, from the constant on
    knots: Floats
    coef: Floats  # of the constant, the columns and the bends
    covariance: Floats
    reach: tuple[float, float]  # of the line in the history
    stray: float  # the unknown slope beyond that

    @classmethod
    def fit(
        cls, history: Sheet, target: int, columns: Ints, own: Floats, prices: Floats, bends: bool
    ) -> Self:
        """Keeps the `columns` that pay their price once the errors' dependence is taken out."""
        seen = ~np.isnan(history.readings[:, target])
        y, X = history.values[seen, target], _columns(history, target, columns, own[columns])[seen]
        doubts = history.doubts[:, columns][seen]
        kept, coef, covariance, noise = _paying(X, y, doubts, prices[columns])
        columns, X, doubts = columns[kept], X[:, kept], doubts[:, kept]
        line, knots = X @ coef[1:], np.empty(0)
        size = float(line.std()) or 1.0
        direction, line = np.append(-line.mean(), coef[1:]) / size, (line - line.mean()) / size
        if bends and len(columns) and len(y) >= ROWS_FOR_BENDS:
            knots = np.unique(np.quantile(line, KNOTS).round(9))
            knots = knots[(knots > line.min() + 0.1) & (knots < line.max() - 0.1)]
            costs = np.append(np.zeros(len(columns)), np.full(len(knots), 2 * math.log(len(y))))
            bent = np.column_stack([X, _bends(line, knots)])
            kept, coef, covariance, noise = _paying(bent, y, doubts, costs)
            knots = knots[kept[len(columns) :] - len(columns)]
        stray = BEYOND_A_CURVE * size
        stray = stray if len(knots) else min(stray, BEYOND_A_LINE * noise)
        reach = float(line.min()), float(line.max())
        return cls(target, columns, own[columns], direction, knots, coef, covariance, reach, stray)

    @property
    def slopes(self) -> Floats:
        """Of the columns, where the line is steepest."""
        bent = np.append(0.0, self.coef[1 + len(self.columns) :]).cumsum()
        slopes = self.coef[1 : 1 + len(self.columns)] + bent[:, None] * self.direction[1:]
        return np.asarray(slopes[np.argmax((slopes**2).sum(axis=1))])

    def outlook(self, sheet: Sheet) -> Outlook:
        X = _columns(sheet, self.target, self.columns, self.own)
        line = self.direction[0] + X @ self.direction[1:]
        design = np.column_stack([X, _bends(line, self.knots)]) if len(self.knots) else X
        beyond = self.stray * np.column_stack([line - self.reach[1], self.reach[0] - line]).clip(0)
        whole, doubt = with_constant(design), sheet.doubts[:, self.columns] @ self.slopes**2
        unsure = np.einsum("ij,ij->i", whole @ self.covariance, whole) + beyond.sum(axis=1) ** 2
        return Outlook(design, line, beyond, whole @ self.coef, doubt, doubt + unsure.clip(0))


def _columns(sheet: Sheet, target: int, columns: Ints, own: Floats) -> Floats:
    return np.ascontiguousarray(sheet.values[:, columns] - sheet.values[:, target, None] * own)


def _bends(line: Floats, knots: Floats) -> Floats:
    return np.maximum(line[:, None] - knots, 0.0)


def _paying(
    X: Floats, y: Floats, doubts: Floats, prices: Floats
) -> tuple[Ints, Floats, Floats, float]:
    """The columns that stay, the coefficients and their covariance, and the noise."""
    design = with_constant(X)
    coef = huber_fit(design, y, steps=1)
    errors = y - design @ coef
    if not X.shape[1]:
        return np.empty(0, np.int64), coef, np.zeros((1, 1)), spread(errors)
    tame = winsorise(errors, 4)
    earlier = term_values(tame, LAGS[: 1 + len(y) // 40])
    lags = lag_weights(LAGS[: earlier.shape[1]], solve(earlier.T @ earlier, tame @ earlier))
    lags, first = lags * min(1.0, 0.98 / max(lags.sum(), 0.1)), min(len(lags), 3)
    white, moves = whiten(design, lags)[first:], whiten(y, lags)[first:]
    errors = moves - white @ coef
    noise = max(spread(errors), float(errors.std()) / 2, LEAST_NOISE)
    doubt = (doubts @ coef[1 : 1 + doubts.shape[1]] ** 2)[first:]
    weights = huber_weights(errors, 2 * noise) / (1 + doubt / noise**2)
    gram, pulls = (white.T * weights) @ white, (weights * moves) @ white
    kept = np.arange(len(coef))
    while True:
        inverse = solve(gram[np.ix_(kept, kept)], np.eye(len(kept)))
        coef = inverse @ pulls[kept]
        variance = float(weights @ (moves - white[:, kept] @ coef) ** 2)
        variance = max(variance / max(len(moves) - len(kept), 1), LEAST_NOISE**2)
        worth = (coef**2 / np.abs(np.diag(inverse)) / variance)[1:]
        profit = np.where(prices[kept[1:] - 1] > 0, worth - prices[kept[1:] - 1], np.inf)
        if not (profit < 0).any():
            break
        kept = np.delete(kept, 1 + np.argmin(profit))
    coef[0] = np.mean(y - design[:, kept[1:]] @ coef[1:])
    centring = np.eye(len(kept))  # the errors' own scatter covers what is unknown of their level
    centring[0] = np.append(0.0, -design[:, kept[1:]].mean(axis=0))
    return kept[1:] - 1, coef, variance * centring @ inverse @ centring.T, math.sqrt(variance)
