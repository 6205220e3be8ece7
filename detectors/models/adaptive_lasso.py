"""The adaptive lasso (Zou 2006), as Ciuperca (2015) uses it for monitoring."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.base import require_above, require_spare_rows
from shiftwatch.detectors.models.descent import Penalty
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.folds import held_out_rows
from shiftwatch.detectors.models.penalised import PenalisedModel
from shiftwatch.detectors.models.squared_loss import SquaredLoss
from shiftwatch.detectors.models.tuning import tune

STARTS = ("auto", "ols", "lasso")
START_FOLDS = 10


@dataclass(eq=False, repr=False, kw_only=True)
class AdaptiveLasso(PenalisedModel):
    """Minimises RSS / (2n) + lambda * sum |b| / |b0|^power on standardised features.

    The first estimate b0 comes from `start`: "ols", a cross-validated "lasso", or "auto", which is
    least squares when there are two rows for each feature. Each fold makes its own, or the held-out
    rows would have a say in the fit. `refit` gives Ciuperca's modified form. See PenalisedModel for
    the other settings.
    """

    power: float = 1.0
    start: str = "auto"

    def _problem(self, design: Design, folds: list[Ints]) -> SquaredLoss:
        power = require_above("power", self.power, 0)
        if self.start not in STARTS:
            raise InputError(f"start={self.start!r} cannot be used. Give auto, ols or lasso.")
        count, rows = design.columns.shape
        problem = SquaredLoss(design, folds, Penalty("lasso"), self.max_steps)
        by_least_squares = self.start == "ols" or (self.start == "auto" and 2 * count <= rows)
        firsts = self._least_squares(problem) if by_least_squares else self._lasso(problem)
        with np.errstate(divide="ignore"):  # an infinite weight keeps a feature out
            problem.weights = {fold: np.abs(first) ** -power for fold, first in firsts.items()}
        return problem

    def _least_squares(self, problem: SquaredLoss) -> dict[int | None, Floats]:
        design = problem.design
        if self.start == "ols":
            require_spare_rows(design, len(design.kept), "adaptive-lasso, weighted by ols,", "scad")
        every, folds = np.arange(len(design.kept)), (None, *range(len(problem.folds)))
        return {fold: problem.refit(every, problem.held_out(fold))[0] for fold in folds}

    def _lasso(self, problem: SquaredLoss) -> dict[int | None, Floats]:
        design = problem.design
        folds = problem.folds or held_out_rows(START_FOLDS, len(design.y), self.random_state)
        lasso = SquaredLoss(design, folds, problem.penalty, self.max_steps)
        tuning = tune(lasso, "cv", None, self.n_lambdas)
        problem.converged &= lasso.converged
        paths = [(None, tuning.path), *enumerate(tuning.fold_paths)]
        return {fold: path.coef_at(tuning.best) for fold, path in paths}
