"""Turns the arrays and pandas objects of Python callers into Observations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.detectors.observations import LARGEST, Observations

PANDAS = (pd.Series, pd.DataFrame)
PLAIN_TYPES = {float, int, bool, np.float64, np.float32, np.int64}
FEW_ROWS = 64  # of a table; more are not converted on trial, as mixed types would take long


def observe(
    X: Any,
    y: Any,
    *,
    first_row: int = 1,
    names: Sequence[str] | None = None,
    target: str | None = None,
    doubts: list[str] | None = None,
) -> Observations:
    """Check and convert `X` and `y`, and put them in time order. Warnings are added to `doubts`.

    `names` and `target` are those that earlier rows had.
    """
    doubts = [] if doubts is None else doubts
    if y is None:
        raise InputError("The target is missing. Pass it as y, with X=None for a plain series.")
    values = _numbers(y, "y")
    if values.ndim > 2 or (values.ndim == 2 and values.shape[1] != 1):
        raise InputError(f"y has shape {values.shape}. Pass one column of numbers.")
    values, times, label = values.ravel(), None, "y"
    if isinstance(y, pd.Series):
        label = label if y.name is None else str(y.name)
    n = len(values)
    table, index = _as_table(X, n, names)
    features, names = _features(table, n, names)
    if len(features) != n:
        raise InputError(f"X has {len(features)} rows and y has {n}. Pass one target for each row.")
    if isinstance(y, PANDAS):
        _check_alignment(table, y, doubts)
        times = _times(y.index)
    if times is None and index is not None:
        times = _times(index)
    rows = np.arange(first_row, first_row + n, dtype=np.int64)
    found = Observations(values, features, names, rows, times, label if target is None else target)
    _check_finite(found, label)
    return found if times is None or n < 2 else _in_time_order(found, times, doubts)


def _in_time_order(rows: Observations, times: pd.Index, doubts: list[str]) -> Observations:
    """The rows keep their numbers."""
    if times.is_monotonic_increasing:
        return rows
    if times.is_monotonic_decreasing:
        return rows[np.arange(len(rows))[::-1]]
    doubts.append("The times are out of order, so the rows were sorted. Check that they are right.")
    return rows[np.argsort(times.asi8, kind="stable")]


def _as_table(X: Any, length: int, names: Sequence[str] | None) -> tuple[Any, pd.Index | None]:
    """A dict or a Series may be one row or one column. Also gives the index of the rows, if any."""
    if isinstance(X, dict):
        if (row := _plain_row(X, names)) is not None:
            return row, None
        X = pd.DataFrame([X] if all(np.ndim(value) == 0 for value in X.values()) else X)
    elif isinstance(X, pd.Series):
        if length == 1 and names is not None and (len(X) > 1 or str(X.index[0]) in names):
            cells = dict(zip(X.index.tolist(), X.tolist(), strict=True))
            if len(cells) == len(X) and (row := _plain_row(cells, names)) is not None:
                return row, None if isinstance(X.name, int | None) else pd.Index([X.name])
            X = X.to_frame().T
        else:
            X = X.to_frame(X.name if X.name is not None else "x1")
    return X, X.index if isinstance(X, pd.DataFrame) else None


def _plain_row(cells: dict[Any, Any], names: Sequence[str] | None) -> Floats | None:
    """The named cells, if all are there and are numbers. Building a DataFrame takes far longer."""
    if names and set(map(type, cells.values())) <= PLAIN_TYPES:
        try:
            return np.array([[cells[name] for name in names]], np.float64)
        except KeyError:
            return None
    return None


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
    labels = X.columns.tolist()
    if labels == list(range(len(labels))):
        return _features(_numbers(X, "X"), len(X), names)
    present = tuple(map(str, labels))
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
    if type(values) in PLAIN_TYPES or (type(values) is np.ndarray and values.dtype.kind in "fiub"):
        return np.array(values, np.float64, order="C")
    if type(values) is list and set(map(type, values)) <= PLAIN_TYPES:
        return np.array(values, np.float64)
    try:
        if isinstance(values, PANDAS):
            if len(values) <= FEW_ROWS and (array := values.to_numpy()).dtype.kind in "fiub":
                return np.array(array, np.float64, order="C")
            values = values.to_frame(label) if isinstance(values, pd.Series) else values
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


def _check_alignment(X: Any, y: Any, doubts: list[str]) -> None:
    if not isinstance(X, pd.DataFrame) or X.index.equals(y.index):
        return
    if isinstance(y, pd.Series) and X.index.isin(y.index).all():
        raise InputError("X and y hold their rows in different orders. Use y.loc[X.index].")
    if _times(X.index) is not None and _times(y.index) is not None:
        doubts.append(
            "X and y have different dates, and their rows were paired by position. To pair them by "
            "date, use X.align(y, join='inner', axis=0). If you meant a lag, use X.shift()."
        )


def _times(index: pd.Index) -> pd.Index | None:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.dtype == object and index.inferred_type == "date":
        return pd.DatetimeIndex(index)
    return index if isinstance(index, pd.DatetimeIndex) else None


@kernel
def _are_usable(y: Floats, X: Floats, largest: float) -> bool:
    for i in range(len(y)):
        for j in range(X.shape[1] + 1):
            if not abs(X[i, j - 1] if j else y[i]) <= largest:
                return False
    return True


def _check_finite(found: Observations, label: str) -> None:
    if not _are_usable(found.y, found.X, LARGEST):
        has_target = (np.abs(found.y) <= LARGEST).all()
        names, values = (found.names, found.X) if has_target else ((label,), found.y[:, None])
        i, j = np.argwhere(~(np.abs(values) <= LARGEST))[0]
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
