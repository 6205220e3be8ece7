"""The choice of lambda: by cross-validation, by an information criterion, or as given."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaln

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.path import NO_ROWS, Path, lambda_grid

RULES = ("cv", "bic", "ebic")
DEEPER, MOST_DEEPENINGS = 0.05, 4
STILL_FALLING = 0.05  # share of the error that the grid's last tenth must gain to be lengthened
SMALL_FIT = 1 / 3  # of the largest that was allowed
WARM_UP_RATIO = 0.9  # between the lambdas that lead down to a fixed one
SATURATED = 0.8  # features per row
TIE = 1e-9


class Problem(ABC):
    """A loss and a penalty on one Design. `fold` counts the folds from 0; None is all rows."""

    design: Design
    folds: list[Ints]
    converged = True  # in every fit so far
    hump = 0.05  # how far the held-out error may rise and yet fall again
    size_limits: tuple[float, ...]  # features per row that cross-validation tries in turn

    @abstractmethod
    def grid_limits(self) -> tuple[float, float]:
        """The least lambda that keeps every feature out, and the share of it to go down to."""

    @abstractmethod
    def path(self, lambdas: Floats, fold: int | None, most_active: int | None) -> Path: ...

    @abstractmethod
    def loss(self, residuals: Floats) -> Floats:
        """The loss summed along the last axis."""

    @abstractmethod
    def deviance(self, losses: Floats) -> Floats:
        """Minus twice the log-likelihood for these summed losses, up to a constant."""

    @abstractmethod
    def refit(self, chosen: Ints, held: Ints) -> tuple[Floats, float]:
        """The unpenalised coefficients and intercept of `chosen` features, without `held` rows."""

    def leaves_signal(self, path: Path) -> bool:
        """Whether the path's last fit misses an effect that chance could not explain."""
        return False

    def held_out(self, fold: int | None) -> Ints:
        return NO_ROWS if fold is None else self.folds[fold]


@dataclass(frozen=True, eq=False)
class Tuning:
    """A path, the same on each fold, and the place on them that a rule chose."""

    lambdas: Floats
    path: Path
    fold_paths: list[Path]
    criterion: Floats
    best: int


def tune(problem: Problem, lam: str | float, lambdas: Any, count: int) -> Tuning:
    """Choose lambda by the rule `lam`, or go down to it if it is a number.

    When one effect dwarfs the others, the default grid ends before they come in. So it is
    lengthened while its last fit is the best by a clear margin, or leaves a clear effect out.
    """
    top, ratio = problem.grid_limits()
    if not isinstance(lam, str):
        return _fixed(problem, _leading_to(float(lam), top, lambdas))
    if lambdas is not None:
        return _choose(problem, lam, np.sort(np.asarray(lambdas, float))[::-1].copy())
    for depth in range(MOST_DEEPENINGS + 1):
        tuning = _choose(problem, lam, lambda_grid(top, ratio * DEEPER**depth, count))
        curve = tuning.criterion if lam == "cv" else tuning.path.losses
        gains = curve[-1] < (1 - STILL_FALLING) * curve[int(0.9 * (len(curve) - 1))]
        is_whole = len(tuning.path) == count
        if not (
            (tuning.best == count - 1 and gains)
            or (is_whole and problem.leaves_signal(tuning.path))
        ):
            break
    return tuning


def _leading_to(lam: float, top: float, lambdas: Any) -> Floats:
    if lambdas is None:
        lambdas = top * WARM_UP_RATIO ** np.arange(70)
    lambdas = np.sort(np.asarray(lambdas, float))[::-1]
    return np.append(lambdas[lambdas > lam], lam)


def _fold_paths(problem: Problem, lambdas: Floats, most_active: int | None) -> list[Path]:
    return [problem.path(lambdas, fold, most_active) for fold in range(len(problem.folds))]


def _fixed(problem: Problem, lambdas: Floats) -> Tuning:
    path = problem.path(lambdas, None, None)
    return Tuning(lambdas, path, _fold_paths(problem, lambdas, None), path.losses, len(path) - 1)


def _choose(problem: Problem, rule: str, lambdas: Floats) -> Tuning:
    count, rows = problem.design.columns.shape
    if rule == "cv":
        return _cross_validate(problem, lambdas)
    path = problem.path(lambdas, None, rows // 2)  # the criteria fail as a fit nears saturation
    sizes = np.count_nonzero(path.coefs, axis=1)
    criterion = problem.deviance(path.losses) + sizes * np.log(rows)
    if rule == "ebic":  # twice the logarithm of the number of models of that size
        criterion -= 2 * (betaln(sizes + 1, count - sizes + 1) + np.log(count + 1))
    best = _first_least(criterion, TIE * rows)
    folds = _fold_paths(problem, lambdas[: best + 1], None)
    return Tuning(lambdas[: len(path)], path, folds, criterion, best)


def _cross_validate(problem: Problem, lambdas: Floats) -> Tuning:
    """Allows larger fits until the best is a small one, and the path's end is clearly worse."""
    design, rows = problem.design, len(problem.design.y)
    for share in problem.size_limits:
        path = problem.path(lambdas, None, max(1, int(share * rows) - 2))
        folds = _fold_paths(problem, lambdas[: len(path)], None)
        errors = [
            fold.residuals(design.columns, design.y, held)
            for fold, held in zip(folds, problem.folds, strict=True)
        ]
        criterion = problem.loss(np.hstack(errors)) / rows
        best = _first_least(criterion, TIE * criterion[0])
        is_small = np.count_nonzero(path.coefs[best]) <= SMALL_FIT * share * rows
        is_past = is_small and criterion[-1] > (1 + problem.hump) * criterion[best]
        if is_past or len(path) == len(lambdas):
            break
    return Tuning(lambdas[: len(path)], path, folds, criterion, best)


def _first_least(values: Floats, margin: float) -> int:
    """SCAD's fit stays the same over a range of lambdas: rounding must not choose among them."""
    return int(np.argmax(values <= values.min() + margin))
