"""What the default detector takes from a model that the user chose."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.fitting import fit_model
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.options import FitOptions

FOLDS = 10
AMPLE = 50  # rows for each column, from which a fit hardly flatters its own rows


@dataclass(frozen=True, eq=False)
class ChosenModel:
    """Its prediction stands in the forecaster as it is, so the detector watches its errors."""

    tau: float | None
    flattery: Floats  # what the error of each of the history's rows lacks, because the fit saw it

    @classmethod
    def of(cls, X: Floats, y: Floats, fit: Fit, options: FitOptions) -> Self | None:
        if options.model == "auto":
            return None
        if len(y) >= AMPLE * X.shape[1]:
            return cls(options.quantile, np.empty(0))
        seen = fit.predict(X)
        try:
            return cls(options.quantile, seen - _held_out(X, y, options))
        except InputError:  # the model needs nearly every row
            errors = y - seen
            ratio = fit.sigma / (errors.std() or fit.sigma)
            return cls(options.quantile, (ratio - 1) * (errors - errors.mean()))

    def unflattered(self, y: Floats) -> Floats:
        """The target from the history's first row on, with errors like those of new rows."""
        return y + np.pad(self.flattery, (0, len(y) - len(self.flattery)))


def _held_out(X: Floats, y: Floats, options: FitOptions) -> Floats:
    """Each row as predicted without it. Folds interleave, so that each spans all conditions."""
    folds, predicted = np.arange(len(y)) % FOLDS, np.empty(len(y))
    for fold in np.unique(folds):
        held = folds == fold
        predicted[held] = fit_model(X[~held], y[~held], options)[0].predict(X[held])
    return predicted
