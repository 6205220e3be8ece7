"""Penalised least squares as a problem to be tuned."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.models.descent import Penalty, largest_lambda, least_squares_path
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.ols import least_squares
from shiftwatch.detectors.models.path import Path
from shiftwatch.detectors.models.tuning import SATURATED, Problem

TALL_RATIO, WIDE_RATIO = 0.001, 0.05  # the ends of ncvreg's grids
LARGE_FITS = (100, 300, 1000)  # features; beyond these, a path goes on only if it may yet gain
CONCAVE_HUMP = 0.25  # with many drivers, SCAD and MCP get worse before they get far better
EXACT = 1e-12  # share of the target's variance that the solver's tolerance can leave


@dataclass(eq=False)
class SquaredLoss(Problem):
    design: Design
    folds: list[Ints]
    penalty: Penalty
    max_sweeps: int
    weights: dict[int | None, Floats] | None = None  # by fold

    def __post_init__(self) -> None:
        if self.penalty.name != "lasso":
            self.hump = CONCAVE_HUMP
        shares = (size / len(self.design.y) for size in LARGE_FITS)
        self.size_limits = (*(share for share in shares if share < SATURATED / 2), SATURATED)

    def grid_limits(self) -> tuple[float, float]:
        count, rows = self.design.columns.shape
        top = largest_lambda(self.design, self.weights[None] if self.weights else 1.0)
        return top, TALL_RATIO if rows > count or self.weights else WIDE_RATIO

    def path(self, lambdas: Floats, fold: int | None, most_active: int | None) -> Path:
        path, converged = least_squares_path(
            self.design,
            self.penalty,
            lambdas,
            held_out=self.held_out(fold),
            weights=self.weights[fold] if self.weights else None,
            most_active=most_active,
            max_sweeps=self.max_sweeps,
        )
        self.converged &= converged
        return path

    def leaves_signal(self, path: Path) -> bool:
        columns, y = self.design.columns, self.design.y
        residuals = y - path.coefs[-1] @ columns[path.members]
        pulls = np.abs(columns @ residuals)
        if self.weights:
            pulls = pulls[np.isfinite(self.weights[None])]
        by_chance = 2 * np.log(len(columns) + 1) * (residuals @ residuals)
        return bool(pulls.max(initial=0.0) ** 2 > max(by_chance, EXACT * (y @ y)))

    def loss(self, residuals: Floats) -> Floats:
        return np.einsum("...i,...i->...", residuals, residuals)

    def deviance(self, losses: Floats) -> Floats:
        return len(self.design.y) * np.log(losses / (losses[0] or 1.0) + 1e-14)

    def refit(self, chosen: Ints, held: Ints) -> tuple[Floats, float]:
        columns, y = self.design.columns[chosen], self.design.y
        if len(held):
            columns, y = np.delete(columns, held, axis=1), np.delete(y, held)
        means = columns.mean(axis=1)
        columns -= means[:, None]
        coef, _ = least_squares(columns, y - y.mean())
        return coef, float(y.mean() - coef @ means)
