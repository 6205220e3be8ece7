"""Chooses and fits the drivers of a target whose errors may be dependent or heavy-tailed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.models.dependence import fit_lag_weights, whiten
from shiftwatch.detectors.models.robust import (
    huber_fit,
    middle,
    select_robustly,
    winsorise,
    with_constant,
)

NOTABLE_DEPENDENCE = 0.25
FOLDS = 5


@dataclass(frozen=True, eq=False)
class Drivers:
    columns: Ints
    slopes: Floats
    errors: Floats  # centred on their median


def find_drivers(X: Floats, y: Floats, start: Sequence[int] | Ints = ()) -> Drivers:
    """Select among the standardised columns of `X`, beginning with `start`."""
    plain = _fit(X, y, select_robustly(X, y, start), X, y)
    if not X.shape[1]:
        return plain
    # Whitening at a seasonal lag would erase drivers such as the day of the week.
    weights = fit_lag_weights(plain.errors, seasonal=False)
    if np.abs(weights).max() < NOTABLE_DEPENDENCE and weights.sum() < NOTABLE_DEPENDENCE:
        return plain
    # Dependent errors make any slow feature look like a driver; whitened ones do not.
    white_X, white_y = whiten(X, weights)[len(weights) :], whiten(y, weights)[len(weights) :]
    return _fit(X, y, select_robustly(white_X, white_y, plain.columns), white_X, white_y)


def _fit(X: Floats, y: Floats, columns: Ints, white_X: Floats, white_y: Floats) -> Drivers:
    slopes = huber_fit(with_constant(white_X[:, columns]), white_y)[1:]
    errors = y - X[:, columns] @ slopes
    return Drivers(columns, slopes, errors - middle(errors))


def strongest(effects: Floats, most: int) -> Ints:
    """The columns with the largest of these sizes of effect, in order, and none with no effect."""
    return np.argsort(-effects)[: min(np.count_nonzero(effects), most)]


def unseen_error_ratio(X: Floats, y: Floats, columns: Ints) -> float:
    """How much larger errors are on new rows because `columns` were picked from many.

    Cross-validates the selection itself, against the same folds with the columns held fixed.
    """
    if not len(columns) or X.shape[1] < len(y) / 4 or len(y) < 2 * FOLDS:
        return 1.0
    fixed, reselected = np.empty(len(y)), np.empty(len(y))
    for fold in range(FOLDS):
        held = np.arange(len(y)) % FOLDS == fold
        kept = X[~held]
        for errors, used in ((fixed, columns), (reselected, select_robustly(kept, y[~held]))):
            coef = huber_fit(with_constant(kept[:, used]), y[~held], steps=2)
            errors[held] = y[held] - with_constant(X[held][:, used]) @ coef
    known = float(winsorise(fixed, 3).std())
    return float(np.clip(winsorise(reselected, 3).std() / known, 1, 3)) if known > 0 else 1.0
