"""The default model: few drivers, fitted robustly, with the errors' dependence taken out."""

import numpy as np

from shiftwatch.detectors.models.base import LinearModel, Solution
from shiftwatch.detectors.models.design import Design
from shiftwatch.detectors.models.drivers import find_drivers, unseen_error_ratio
from shiftwatch.detectors.models.robust import winsorise


class Auto(LinearModel):
    """Stepwise selection by the extended BIC, then Huber's fit. Rows must be in time order."""

    def _solve(self, design: Design) -> Solution:
        X, y = design.columns.T, design.y
        drivers = find_drivers(X, y)
        coef = np.zeros(X.shape[1])
        coef[drivers.columns] = drivers.slopes
        # Clipped only far out, so that the baseline of a skewed target is still its mean.
        errors = winsorise(y - X[:, drivers.columns] @ drivers.slopes, 10)
        used = len(drivers.columns) + 1
        optimism = (len(y) + used) / max(len(y) - used, 1)
        sigma = errors.std() * np.sqrt(optimism) * unseen_error_ratio(X, y, drivers.columns)
        return Solution(coef, float(errors.mean()), float(sigma), used)
