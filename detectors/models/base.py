"""What all models share: scikit-learn's interface around a fit to standardised features."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import InputError, ShiftwatchWarning
from shiftwatch.detectors.models.design import Design, standardise
from shiftwatch.detectors.models.options import FitOptions

MIN_ROWS = 4
NOISE_FLOOR = 1e-9  # of the target's spread: below it, errors are rounding


class NotConverged(ShiftwatchWarning, ConvergenceWarning):
    """A solver stopped at its limit of steps."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit to a Design."""

    coef: Floats
    intercept: float
    sigma: float
    n_parameters: int
    converged: bool = True


class LinearModel(RegressorMixin, BaseEstimator, ABC):
    """A linear model with an unpenalised intercept.

    After `fit`: `coef_` and `intercept_` in the data's units, `sigma_` (the size of errors on
    unseen rows), `n_parameters_` (with the intercept) and `converged_`.
    """

    @classmethod
    def from_options(cls, options: FitOptions) -> Self:
        given = {**dict(options), "random_state": options.seed, "start": options.weights_from}
        return cls(**{name: given[name] for name in _parameters(cls) if name in given})

    def fit(self, X: Any, y: Any) -> Self:
        design = self._prepare(X, y)
        solution = self._solve(design)
        self.coef_, self.intercept_ = design.restore(solution.coef, solution.intercept)
        spread = float(np.sqrt(design.y @ design.y / len(design.y)))
        self.sigma_ = max(float(solution.sigma), NOISE_FLOOR * spread)
        self.n_parameters_ = int(solution.n_parameters)
        self.converged_ = bool(solution.converged)
        if not solution.converged:
            self._warn_not_converged()
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self, "coef_")
        fewest = min(1, len(self.coef_))
        X = validate_data(self, X, reset=False, dtype=np.float64, ensure_min_features=fewest)
        return X @ self.coef_ + self.intercept_

    def caveats(self) -> list[str]:
        """What a reader of the fitted coefficients must know."""
        return []

    @abstractmethod
    def _solve(self, design: Design) -> Solution: ...

    def _prepare(self, X: Any, y: Any) -> Design:
        if _is_clean(X, y):  # scikit-learn's checks take longer than a small fit
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
            return standardise(X, y)
        X, y = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=MIN_ROWS
        )
        return standardise(X, y.astype(np.float64))

    def _warn_not_converged(self) -> None:
        warnings.warn(
            f"The {type(self).__name__} fit did not converge, so its coefficients are approximate. "
            "Drop features that nearly copy others, or use a larger lam or max_steps.",
            NotConverged,
            stacklevel=3,
        )


@cache
def _parameters(model: type[LinearModel]) -> tuple[str, ...]:
    """scikit-learn inspects the signature every time."""
    return tuple(model().get_params())


def _is_clean(X: Any, y: Any) -> bool:
    """Whether these are finite arrays of the right shapes. A history may have no features."""
    if not all(type(values) is np.ndarray and values.dtype == np.float64 for values in (X, y)):
        return False
    has_shape = X.ndim == 2 and y.shape == (len(X),) and len(y) >= MIN_ROWS
    return has_shape and bool(np.isfinite(X.sum() + y.sum()))


def unseen_sigma(residuals: Floats, n_parameters: int) -> float:
    """Error size on new rows, from the residuals of an unpenalised fit.

    The unbiased variance, times what estimating the slopes adds to it for normal features.
    """
    n, spare = len(residuals), max(len(residuals) - n_parameters, 2)
    return float(np.sqrt(residuals @ residuals / spare * (n - 2) / (spare - 1)))


def require_spare_rows(design: Design, rank: int, model: str, instead: str) -> None:
    """Refuse an unpenalised fit that would leave no rows to estimate the noise from."""
    if len(design.y) < rank + 3:
        raise InputError(
            f"The model {model} cannot fit {len(design.kept):,} features to {len(design.y):,} "
            f"rows: it needs 3 more rows than features. Choose the model {instead}, which selects "
            "features, or give a longer history."
        )


def require_above(name: str, value: Any, bound: float) -> float:
    """A model's setting as a float, if it is a finite number above `bound`."""
    if not (isinstance(value, Real) and bound < float(value) < np.inf):
        raise InputError(f"{name}={value!r} cannot be used. Give a number above {bound:g}.")
    return float(value)


def require_whole(name: str, value: Any, least: int) -> int:
    if not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(
            f"{name}={value!r} cannot be used. Give a whole number of {least} or more."
        )
    return int(value)
