"""Quantile regression, with the SCAD penalty or without, as a problem to be tuned."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.path import Path
from shiftwatch.detectors.models.simplex_kernels import trace_vertices
from shiftwatch.detectors.models.tuning import SATURATED, Problem

# Tied targets could make the simplex cycle, and tied costs would leave the fit to rounding.
TARGET_NUDGE, WEIGHT_NUDGE = 1e-10, 1e-7
TALL_END, WIDE_END = 0.05, 0.5  # of the grid, in standard deviations of an idle feature's gradient
PILOT_ROUNDS, PILOT_LAMBDAS = 3, 10
NORMAL_SPREAD = 1.4826  # a normal standard deviation, in median deviations


@dataclass(eq=False)
class CheckLoss(Problem):
    """The mean check loss, plus unit * P(|b| / unit) for each slope b, where P is SCAD's."""

    design: Design
    folds: list[Ints]
    tau: float
    max_steps: int
    a: float = 3.7
    unit: float = 1.0
    size_limits = (0.25, 0.5, SATURATED)  # large fits cost most of the pivots, and seldom win

    def __post_init__(self) -> None:
        y = self.design.y
        first, second = np.sin(np.outer([1.0, np.e], np.arange(1.0, len(y) + 1) ** 2))
        self._median = float(np.median(y))  # the mean may be far from all rows but an outlier
        self._y = y - self._median
        self._nudged = self._y + TARGET_NUDGE * _typical_size(self._y) * first
        self._weights = 1 + WEIGHT_NUDGE * second

    def grid_limits(self) -> tuple[float, float]:
        count, rows = self.design.columns.shape
        ranks = self._nudged.argsort().argsort()
        duals = self.tau - np.clip(self.tau * rows - ranks, 0, 1)
        least = self._idle_gradient() * (TALL_END if rows > 2 * count else WIDE_END)
        top = max(np.abs(self.design.columns @ duals).max(initial=0) / rows * 1.001, 2 * least)
        return top, least / top

    def path(self, lambdas: Floats, fold: int | None, most_active: int | None) -> Path:
        return self._trace(self.design.columns, lambdas, self.held_out(fold), most_active)

    def loss(self, residuals: Floats) -> Floats:
        return np.maximum(self.tau * residuals, (self.tau - 1) * residuals).sum(axis=-1)

    def deviance(self, losses: Floats) -> Floats:
        return 2 * len(self._y) * np.log(losses / (losses[0] or 1.0) + 1e-7)

    def refit(self, chosen: Ints, held: Ints) -> tuple[Floats, float]:
        path = self._trace(self.design.columns[chosen], np.zeros(1), held, None)
        return path.coef_at(0), float(path.intercepts[0])

    def measure_unit(self) -> None:
        """Set `unit` to the size of the noise, from sparse fits that start with the target's own.

        The check loss's gradient has no units, so SCAD's knots must be given the target's.
        """
        columns, y = self.design.columns, self.design.y
        top, _ = self.grid_limits()
        sparse = self._idle_gradient() * np.sqrt(np.log(max(len(columns), 1) + 1))
        lambdas = np.geomspace(max(top, sparse), sparse, PILOT_LAMBDAS)
        self.unit = _typical_size(self._y)
        for _ in range(PILOT_ROUNDS):
            path = self.path(lambdas, None, len(y) // 4)
            residuals = y - path.coefs[-1] @ columns[path.members]
            noise = _typical_size(residuals - np.median(residuals))
            self.unit = NORMAL_SPREAD * max(noise, 1e-6 * _typical_size(self._y))

    def _idle_gradient(self) -> float:
        return float(np.sqrt(self.tau * (1 - self.tau) / len(self._y)))

    def _trace(self, columns: Floats, lambdas: Floats, held: Ints, most_active: int | None) -> Path:
        weights = self._weights.copy()
        weights[held] = 0.0
        limits = (int(self.max_steps), len(columns) if most_active is None else most_active)
        coefs, used, intercepts, losses, converged, fitted = trace_vertices(
            columns, self._y, self._nudged, weights, lambdas, (self.tau, self.a, self.unit), limits
        )
        self.converged &= converged
        members = np.flatnonzero(used)
        levels = intercepts[:fitted] + self._median
        return Path(members, coefs[members, :fitted].T, levels, losses[:fitted], len(columns))


def checked_tau(tau: Any) -> float:
    if not (isinstance(tau, Real) and 0 < float(tau) < 1):
        raise InputError(f"tau={tau!r} cannot be used. Give a number between 0 and 1.")
    return float(tau)


def _typical_size(deviations: Floats) -> float:
    """The median size, or the mean where most are zero."""
    sizes = np.abs(deviations)
    return float(np.median(sizes) or sizes.mean() or 1.0)
