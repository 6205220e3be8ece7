"""Notices that a table runs from new to old, although the user named no time column."""

import re

import numpy as np

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.dates import is_date
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.ordering import ticks
from shiftwatch.storage.reading.parsing import positions_of
from shiftwatch.storage.reading.results import Detected, Remarks
from shiftwatch.storage.reading.spelling import is_number
from shiftwatch.storage.reading.table import Table, cell_text
from shiftwatch.storage.reading.times import read_times

TIME_NAME = re.compile(r"(.*[\W_])?(year|date|day|time|timestamp|datetime|epoch|ts)", re.I)
_EXAMINED_COLUMNS = 20
_EXAMINED_ROWS = 20_000
_FEWEST_STEPS = 10


def backward_dates(table: Table, columns: Columns, options: ReadOptions) -> str | None:
    """The first column of times, if they run backward. Excluding it overrules this."""
    if columns.time is not None or len(table) <= _FEWEST_STEPS:
        return None
    names = table.names[:_EXAMINED_COLUMNS]
    spared = positions_of(names, (columns.target, *columns.exclude))
    for j, name in enumerate(names):
        first = cell_text(table.columns[j][0].as_py()).strip()
        is_dates = is_date(first) and not is_number(first)
        if j in spared or not (is_dates or TIME_NAME.fullmatch(name)):
            continue
        if (steps := _steps(table, j, options)) is not None:
            back, forth = int((steps < 0).sum()), int((steps > 0).sum())
            return name if back >= max(_FEWEST_STEPS, 10 * forth) else None
    return None


def _steps(table: Table, column: int, options: ReadOptions) -> np.ndarray | None:
    """Where day and month are in doubt either reading will do, since both run the same way."""
    name, cells = table.names[column], table.columns[column][:_EXAMINED_ROWS]
    for known in (Detected(), Detected(date_format="day-first")):
        try:
            times = read_times(cells, name, table.place, options, known, Remarks())
        except InputError:
            continue
        if times.format == "number" and name.lower() != "year":
            return None  # such as a cycle time, which may well fall
        return np.diff(ticks(times.values.dropna()))
    return None
