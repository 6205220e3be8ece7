"""From a file, a folder, bytes or a frame to rows that the detectors take."""

import io
from pathlib import Path

import numpy as np
import pandas as pd

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import Observations
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Dataset, Detected, Series


def read_dataset(
    source: str | Path | bytes | pd.DataFrame,
    columns: Columns,
    options: ReadOptions | None = None,
    history: int | str | None = None,
    *,
    name: str | None = None,
) -> Dataset:
    """Read a clean CSV or Parquet file."""
    name = name or (Path(source).name if isinstance(source, str | Path) else "the data")
    if isinstance(source, str | Path):
        source = Path(source).read_bytes()
    if isinstance(source, bytes):
        source = (pd.read_parquet if source[:4] == b"PAR1" else pd.read_csv)(io.BytesIO(source))
    frame = source.reset_index(drop=True)
    if absent := [column for column in columns.expected() if column not in frame]:
        raise InputError(f"{name} has no column {absent[0]!r}. Check its spelling.")
    numeric = frame.select_dtypes("number").columns
    names = columns.features or tuple(c for c in numeric if c not in columns.expected())
    series = []
    for group, part in frame.groupby(columns.by) if columns.by else [(None, frame)]:
        times = pd.Index(part[columns.time]) if columns.time else None
        if times is not None and columns.time not in numeric:
            times = pd.to_datetime(times)
        y, X = part[columns.target].to_numpy(float), part[list(names)].to_numpy(float)
        rows = Observations(
            y, np.ascontiguousarray(X), names, part.index.to_numpy() + 1, times, columns.target
        )
        count = None if history in (None, "auto") else int(str(history))
        series.append(Series(None if group is None else str(group), rows, count))
    return Dataset(name, len(frame), tuple(series), {}, Detected("CSV"))
