"""Turns the arrays and pandas objects of Python callers into Observations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.detectors.observations import LARGEST, Observations


def observe(
    X: Any, y: Any, *, first_row: int = 1, names: Sequence[str] | None = None
) -> Observations:
    """Check and convert `X` and `y`. `names` are the features that earlier rows had."""
    if y is None:
        raise InputError("The target is missing. Pass it as y, with X=None for a plain series.")
    target = _numbers(y, "y")
    if target.ndim > 2 or (target.ndim == 2 and target.shape[1] != 1):
        raise InputError(f"y has shape {target.shape}. Pass one column of numbers.")
    target = target.reshape(-1)
    X = _as_table(X, len(target), names)
    features, names = _features(X, len(target), names)
    if len(features) != len(target):
        raise InputError(
            f"X has {len(features)} rows and y has {len(target)}. Pass one target for each row."
        )
    _check_alignment(X, y)
    label = y.name if isinstance(y, pd.Series) and y.name is not None else "y"
    rows = np.arange(first_row, first_row + len(target), dtype=np.int64)
    found = Observations(target, features, names, rows, _times(y, X), str(label))
    _check_finite(found)
    return found


def _as_table(X: Any, length: int, names: Sequence[str] | None) -> Any:
    """A dict or a Series may be one row or one column."""
    if isinstance(X, dict):
        return pd.DataFrame([X] if all(np.ndim(value) == 0 for value in X.values()) else X)
    if not isinstance(X, pd.Series):
        return X
    if length == 1 and names is not None and (len(X) > 1 or str(X.index[0]) in names):
        return X.to_frame().T
    return X.to_frame(X.name if X.name is not None else "x1")


def _features(X: Any, length: int, names: Sequence[str] | None) -> tuple[Floats, tuple[str, ...]]:
    if isinstance(X, pd.DataFrame):
        return _frame_features(X, names)
    values = np.empty((length, 0)) if X is None else _numbers(X, "X")
    if values.ndim < 2:
        is_one_row = length == 1 or values.size == 0
        values = values.reshape(length, values.size) if is_one_row else values.reshape(-1, 1)
    if values.ndim > 2:
        raise InputError(f"X has shape {values.shape}. Pass a table with one column per feature.")
    if names is not None and values.shape[1] != len(names):
        raise InputError(
            f"X has {values.shape[1]} features, but the history had {len(names)}. "
            "Pass the same columns as to fit."
        )
    return values, tuple(names or (f"x{j + 1}" for j in range(values.shape[1])))


def _frame_features(X: pd.DataFrame, names: Sequence[str] | None) -> tuple[Floats, tuple[str, ...]]:
    if X.columns.equals(pd.RangeIndex(X.shape[1])):
        return _features(_numbers(X, "X"), len(X), names)
    present = tuple(str(column) for column in X.columns)
    position = {name: j for j, name in enumerate(present)}
    if len(position) < len(present):
        twice = {name for j, name in enumerate(present) if position[name] != j}
        raise InputError(f"X has several columns named {listed(twice)}. Rename or drop them.")
    if names is None or tuple(names) == present:
        return _numbers(X, "X"), present
    if missing := [name for name in names if name not in position]:
        raise InputError(f"X lacks the columns {listed(missing)}. Pass the same columns as to fit.")
    return _numbers(X.iloc[:, [position[name] for name in names]], "X"), tuple(names)


def _numbers(values: Any, label: str) -> Floats:
    if isinstance(values, pd.Series):
        values = values.to_frame(label)
    try:
        if not isinstance(values, pd.DataFrame):
            if np.asarray(values).dtype.kind in "cmM":
                raise TypeError
            return np.array(np.ma.filled(np.ma.asarray(values, float), np.nan), order="C")
        if any(dtype.kind in "cmM" for dtype in values.dtypes):
            raise TypeError
        return np.array(values.to_numpy(dtype=np.float64, na_value=np.nan), order="C")
    except (TypeError, ValueError):
        if isinstance(values, pd.DataFrame) and label == "X":
            text = values.select_dtypes(exclude=["floating", "integer", "bool"]).columns
            label = f"X, in {listed(map(str, text))},"
        raise InputError(
            f"{label} holds values that are not real numbers. Convert them (text with "
            "pandas.get_dummies), move dates to the index, or leave them out."
        ) from None


def _check_alignment(X: Any, y: Any) -> None:
    if not (isinstance(X, pd.DataFrame) and isinstance(y, pd.Series)) or X.index.equals(y.index):
        return
    if X.index.isin(y.index).all():
        raise InputError("X and y hold their rows in different orders. Use y.loc[X.index].")


def _times(*sources: Any) -> pd.Index | None:
    for source in sources:
        if isinstance(source, pd.Series | pd.DataFrame):
            if isinstance(source.index, pd.PeriodIndex):
                return source.index.to_timestamp()
            if isinstance(source.index, pd.DatetimeIndex):
                return source.index
    return None


def _check_finite(found: Observations) -> None:
    for names, values in (((found.target,), found.y[:, None]), (found.names, found.X)):
        if not (is_usable := np.abs(values) <= LARGEST).all():
            i, j = np.argwhere(~is_usable)[0]
            what = {"nan": "NaN (a missing value)", "inf": "infinity"}.get(
                str(abs(values[i, j])), f"{values[i, j]:g}, too large to compute with,"
            )
            raise InputError(
                f"{names[j]!r} holds {what} in row {found.rows[i]}. "
                "Drop that row or correct it: shiftwatch fills nothing in."
            )
    if found.times is not None and found.times.hasnans:
        row = found.rows[np.argmax(found.times.isna())]
        raise InputError(f"The time of row {row} is missing. Drop that row or give it a time.")
