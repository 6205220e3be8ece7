"""Clean numeric rows, each with the number and time that it had in its source."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Floats, Ints

LARGEST = 1e100  # anything beyond is a code for "no reading", and would overflow a sum of squares


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows in time order. Every value is finite; `rows` need be neither sorted nor contiguous.

    A machine has no single target. Its first columns are its `sensors`, any column may have gaps,
    and `y` counts each row's readings.
    """

    y: Floats
    X: Floats  # one column per name; a plain series has none
    names: tuple[str, ...]
    rows: Ints
    times: pd.Index | None = None  # a DatetimeIndex, or plain numbers such as years
    target: str = "y"
    sensors: int = 0

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, where: Any) -> Observations:
        """The rows at a slice, a mask or an array of positions."""
        times = None if self.times is None else self.times[where]
        return replace(self, y=self.y[where], X=self.X[where], rows=self.rows[where], times=times)

    @property
    def subject(self) -> str:
        """What is watched, for titles."""
        if not self.sensors:
            return self.target
        return f"{self.sensors:,} sensors" if self.sensors > 1 else self.names[0]

    def time_at(self, position: int) -> Any:
        """A Timestamp, a plain number, or None when there are no times."""
        if self.times is None:
            return None
        time = self.times[position]
        return time.item() if isinstance(time, np.generic) else time

    def fingerprint(self) -> str:
        """A digest of the content, for cache keys."""
        digest = hashlib.sha256(repr((self.target, self.names, self.X.shape)).encode())
        digest.update(bytes(self.sensors))
        for values in (self.y, self.X, self.rows):
            digest.update(np.ascontiguousarray(values).tobytes())
        if self.times is not None:
            digest.update(str(self.times.dtype).encode())
            digest.update(pd.util.hash_pandas_object(self.times).to_numpy().tobytes())
        return digest.hexdigest()


def concatenate(parts: Sequence[Observations]) -> Observations:
    """The rows of `parts`, one after another. Times survive only if every part has them."""
    filled = [part for part in parts if len(part)] or [parts[0]]
    if len(filled) == 1:
        return filled[0]
    times = [part.times for part in filled if part.times is not None]
    return replace(
        filled[0],
        y=np.concatenate([part.y for part in filled]),
        X=np.concatenate([part.X for part in filled]),
        rows=np.concatenate([part.rows for part in filled]),
        times=times[0].append(times[1:]) if len(times) == len(filled) else None,
    )


def time_text(time: Any) -> str | int | float | None:
    """A time as JSON and messages show it: ISO 8601, without the clock at a naive midnight."""
    if not isinstance(time, pd.Timestamp):
        return time
    is_date = time.tzinfo is None and time == time.normalize()
    return time.date().isoformat() if is_date else time.isoformat()


def row_text(row: int, time: Any) -> str:
    """A row as people read it: "2013-03-01 (row 366)", or "row 366"."""
    if time is None:
        return f"row {row}"
    text = str(time_text(time))
    return f"{text.replace('T', ' ') if isinstance(time, pd.Timestamp) else text} (row {row})"


def row_list(rows: Ints, most: int = 5) -> str:
    """Such as "row 4", or "rows 4, 9, 12, 13, 20 and 7 more"."""
    shown = ", ".join(map(str, rows[:most]))
    more = f" and {len(rows) - most:,} more" if len(rows) > most else ""
    return f"row{'' if len(rows) == 1 else 's'} {shown}{more}"


def range_text(rows: Sequence[int], earliest: Any, latest: Any, level: float) -> str:
    """A clause on a confidence set, or nothing if it has one row."""
    if len(rows) < 2:
        return ""
    first, last = row_text(rows[0], earliest), row_text(rows[-1], latest)
    return f", with {100 * level:g}% confidence between {first} and {last}"
