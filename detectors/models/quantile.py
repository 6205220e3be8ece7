"""Quantile regression (Koenker and Bassett 1978)."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.models.base import (
    LinearModel,
    Solution,
    require_spare_rows,
    require_whole,
    unseen_sigma,
)
from shiftwatch.detectors.models.check_loss import CheckLoss, checked_tau
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.ols import least_squares
from shiftwatch.detectors.models.path import NO_ROWS


@dataclass(eq=False, repr=False, kw_only=True)
class Quantile(LinearModel):
    """Minimises the sum of u * (tau - [u < 0]) over the residuals u, exactly.

    A feature that is a combination of others gets no coefficient. `max_steps` limits the pivots.
    """

    tau: float = 0.5
    max_steps: int = 100_000

    def _solve(self, design: Design) -> Solution:
        steps = require_whole("max_steps", self.max_steps, 1)
        problem = CheckLoss(design, [], checked_tau(self.tau), steps)
        _, rank = least_squares(design.columns, design.y)
        require_spare_rows(design, rank, "quantile", instead="quantile-scad")
        coef, intercept = problem.refit(np.arange(len(design.kept)), NO_ROWS)
        sigma = unseen_sigma(design.y - coef @ design.columns, rank + 1)
        return Solution(coef, intercept, sigma, rank + 1, problem.converged)
