"""Looks for columns that give the target away, or hide missing values."""

import numpy as np

from shiftwatch.detectors.errors import listed
from shiftwatch.detectors.observations import Observations
from shiftwatch.storage.reading.results import Remarks, row_list

_SENTINELS = (-999.0, -9999.0, -99999.0, -999.9, -9999.9, -999.25, 9999.0, 99999.0, 999.9, 9999.9)
_SAME_AS_TARGET = 0.9999  # a correlation that leaves room for rounding only
_EXAMINED_ROWS = 2000
_MOST_TERMS = 50


def warn_of_restated_target(history: Observations, remarks: Remarks) -> None:
    y, X = history.y[:_EXAMINED_ROWS], history.X[:_EXAMINED_ROWS]
    if len(y) < 10 or not history.names:
        return
    y, X = _unit_length(y), _unit_length(X)
    culprits = np.abs(y @ X) > _SAME_AS_TARGET
    if not culprits.any() and X.shape[1] <= min(_MOST_TERMS, len(y) // 2):
        weights = np.linalg.lstsq(X.T @ X, y @ X, rcond=None)[0]
        culprits = (np.abs(weights) > 1e-4) & (np.linalg.norm(y - X @ weights) < 1e-6)
    if culprits.any():
        names = listed(history.names[j] for j in np.flatnonzero(culprits))
        remarks.warnings.append(
            f"{names} merely restate{'s' if culprits.sum() == 1 else ''} the target "
            f"{history.target!r}, which would hide any change in it. Use --exclude."
        )


def _unit_length(values: np.ndarray) -> np.ndarray:
    scaled = values / np.maximum(np.abs(values).max(axis=0), 1e-300)
    centred = scaled - scaled.mean(axis=0)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-12)


def warn_of_sentinels(rows: Observations, remarks: Remarks) -> None:
    """Loggers write -999 for a missing value. It is suspect when no real value comes near it."""
    if max(np.abs(rows.y).max(initial=0), rows.X.max(initial=0), -rows.X.min(initial=0)) < 999:
        return
    for name, values in zip((rows.target, *rows.names), (rows.y, *rows.X.T), strict=True):
        for code in {float(values.min()), float(values.max())}.intersection(_SENTINELS):
            coded = values == code
            others = values[~coded]
            if not len(others) or np.abs(others - code).min() > np.ptp(others) / 2:
                remarks.warnings.append(
                    f"{name!r} is {code:g} in {row_list(rows.rows[coded])}, far from its other "
                    f"values. If that marks a missing value, pass --missing={code:g}."
                )
