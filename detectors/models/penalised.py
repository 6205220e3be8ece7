"""What penalised models share: their settings, the refit and the out-of-sample error."""

from abc import abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.base import LinearModel, Solution, require_whole, unseen_sigma
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.folds import held_out_rows
from shiftwatch.detectors.models.path import NO_ROWS, Path
from shiftwatch.detectors.models.tuning import RULES, Problem, tune


@dataclass(eq=False, repr=False, kw_only=True)
class PenalisedModel(LinearModel):
    """A model that selects features along a path of penalties.

    `lam` is "cv", "bic", "ebic" or a number. `cv` is a number of folds or a fold label for each
    row. The folds also give `sigma_`; with `cv=None` they are skipped, and `sigma_` ignores the
    selection. `lambdas` replaces the grid of `n_lambdas` values. `refit` fits the selected features
    again without the penalty. After `fit`, `lambda_` is the chosen one of `lambdas_`, and
    `criterion_` holds what the rule saw at each. `max_steps` limits the solver's steps per lambda.
    """

    lam: str | float = "cv"
    cv: Any = 10
    n_lambdas: int = 100
    lambdas: Any = None
    refit: bool = False
    max_steps: int = 10_000
    random_state: Any = 0

    @abstractmethod
    def _problem(self, design: Design, folds: list[Ints]) -> Problem: ...

    def path(self, X: Any, y: Any, lambdas: Any) -> tuple[Floats, Floats]:
        """Coefficients (one row per lambda) and intercepts for falling `lambdas`."""
        design = self._prepare(X, y)
        problem = self._problem(design, [])
        path = problem.path(_checked_grid(lambdas), None, None)
        if not problem.converged:
            self._warn_not_converged()
        fits = [design.restore(path.coef_at(i), path.intercepts[i]) for i in range(len(path))]
        return np.array([coef for coef, _ in fits]), np.array([level for _, level in fits])

    def _solve(self, design: Design) -> Solution:
        self._check_tuning()
        rows = len(design.y)
        folds = [] if self.cv is None else held_out_rows(self.cv, rows, self.random_state)
        problem = self._problem(design, folds)
        tuning = tune(problem, self.lam, self.lambdas, self.n_lambdas)
        self.lambdas_, self.criterion_ = tuning.lambdas, tuning.criterion
        self.lambda_ = float(tuning.lambdas[tuning.best])

        chosen, coef, intercept = self._fit_at(problem, tuning.path, tuning.best, NO_ROWS)
        if folds:
            errors = np.concatenate(
                [
                    self._errors(problem, path, tuning.best, held)
                    for path, held in zip(tuning.fold_paths, folds, strict=True)
                ]
            )
            sigma = float(errors.std())
        else:
            residuals = design.y - coef @ design.columns[chosen]
            sigma = unseen_sigma(residuals, len(chosen) + 1)
        every_coef = np.zeros(len(design.kept))
        every_coef[chosen] = coef
        used = int(np.count_nonzero(coef)) + 1
        return Solution(every_coef, intercept, sigma, used, problem.converged)

    def _fit_at(
        self, problem: Problem, path: Path, position: int, held: Ints
    ) -> tuple[Ints, Floats, float]:
        """The selected features, their coefficients and the intercept."""
        used = path.coefs[position].nonzero()[0]
        chosen = path.members[used]
        if not self.refit:
            return chosen, path.coefs[position, used], path.intercepts[position]
        return chosen, *problem.refit(chosen, held)

    def _errors(self, problem: Problem, path: Path, position: int, held: Ints) -> Floats:
        chosen, coef, intercept = self._fit_at(problem, path, position, held)
        design = problem.design
        return design.y[held] - intercept - coef @ design.columns[chosen[:, None], held]

    def _check_tuning(self) -> None:
        is_number = isinstance(self.lam, Real) and 0 <= float(self.lam) < np.inf
        if not (is_number or (isinstance(self.lam, str) and self.lam in RULES)):
            raise InputError(
                f"lam={self.lam!r} cannot be used. Give cv, bic, ebic or a number of 0 or more."
            )
        if self.lam == "cv" and self.cv is None:
            raise InputError("lam='cv' needs folds. Set cv, or give lam as bic, ebic or a number.")
        require_whole("n_lambdas", self.n_lambdas, 2)
        require_whole("max_steps", self.max_steps, 1)
        if self.lambdas is not None:
            _checked_grid(self.lambdas)


def _checked_grid(lambdas: Any) -> Floats:
    try:
        grid = np.array(lambdas, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        grid = np.empty(0)
    if grid.ndim > 1 or not len(grid) or not (np.isfinite(grid) & (grid >= 0)).all():
        raise InputError("lambdas cannot be used. Give a list of finite numbers of 0 or more.")
    return grid
