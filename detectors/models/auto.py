"""The default model: few drivers, fitted robustly, with the errors' dependence taken out."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.models.drivers import find_drivers, unseen_error_ratio
from shiftwatch.detectors.models.robust import standardise, winsorise
from shiftwatch.detectors.sequential.options import FitOptions


class Auto(RegressorMixin, BaseEstimator):
    """Stepwise selection by the extended BIC, then Huber's fit. Rows must be in time order."""

    @classmethod
    def from_options(cls, options: FitOptions) -> Self:
        return cls()

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        standard, centre, scale = standardise(X)
        drivers = find_drivers(standard, y - y.mean())
        self.coef_ = np.zeros(X.shape[1])
        self.coef_[drivers.columns] = drivers.slopes / scale[drivers.columns]
        # Clipped only far out, so that the baseline of a skewed target is still its mean.
        errors = winsorise(y - standard[:, drivers.columns] @ drivers.slopes, 10)
        self.intercept_ = float(errors.mean() - centre @ self.coef_)
        self.n_parameters_ = len(drivers.columns) + 1
        optimism = (len(y) + self.n_parameters_) / max(len(y) - self.n_parameters_, 1)
        self.sigma_ = float(errors.std() * np.sqrt(optimism))
        self.sigma_ *= unseen_error_ratio(standard, y - y.mean(), drivers.columns)
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_ + self.intercept_
