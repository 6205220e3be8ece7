"""Looks for columns that give the target away, hide missing values or have garbled dates."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.detectors.observations import Observations, time_text
from shiftwatch.storage.reading.results import Remarks, row_list

_SENTINELS = (-999.0, -9999.0, -99999.0, -999.9, -9999.9, -999.25, 9999.0, 99999.0, 999.9, 9999.9)
_SAME_AS_TARGET = 0.9999  # a correlation that leaves room for rounding only
_EXAMINED_ROWS = 2000
_EXAMINED_DATES = 100_000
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


@np.errstate(over="ignore")
def warn_of_sentinels(rows: Observations, remarks: Remarks) -> None:
    """Loggers write -999 for a missing value. It is suspect when no real value comes near it."""
    ends = (end.reduce(rows.X, axis=None, initial=0) for end in (np.fmax, np.fmin))
    if max(np.abs(rows.y).max(initial=0), *map(abs, ends)) < 999:
        return
    for name, values in zip((rows.target, *rows.names), (rows.y, *rows.X.T), strict=True):
        for code in {float(end.reduce(values)) for end in (np.fmin, np.fmax)}.intersection(
            _SENTINELS
        ):
            coded = values == code
            others = values[~coded & ~np.isnan(values)]
            if not len(others) or np.abs(others - code).min() > np.ptp(others) / 2:
                remarks.warnings.append(
                    f"{name!r} is {code:g} in {row_list(rows.rows[coded])}, far from its other "
                    f"values. If that marks a missing value, pass --missing={code:g}."
                )


def refuse_swapped_dates(times: pd.Index, column: str, place: Callable[[int], str]) -> None:
    """A spreadsheet set to another country swaps day and month wherever the day is at most 12."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) <= 12 or times.is_monotonic_increasing:
        return
    known = np.flatnonzero(~times.isna())[:_EXAMINED_DATES]
    year, month, day = (getattr(times[known], part).to_numpy() for part in ("year", "month", "day"))
    written = 10_000 * year + 100 * month + day
    swapped = np.where(day <= 12, 10_000 * year + 100 * day + month, written)
    leaps, remaining = _against_the_flow(written), _against_the_flow(swapped)
    is_cured = len(leaps) > 4 * len(remaining) + 4 or (len(leaps) and not len(remaining))
    if is_cured and (day > 12).any():
        at = int(known[leaps[0]])
        raise InputError(
            f"{place(at)}: the dates in {column!r} jump, at {time_text(times[at])}, and would be "
            "in order with day and month swapped. A spreadsheet does that to another country's "
            "dates. Export the original again, or sort the rows by date if they are right."
        )


def _against_the_flow(days: np.ndarray) -> np.ndarray:
    steps = np.diff(days)
    return min(np.flatnonzero(steps < 0), np.flatnonzero(steps > 0), key=len)
