"""Refuses new rows that no longer fit the monitor. They stay in the source until put right."""

import numpy as np

from shiftwatch.detectors.errors import InputError, did_you_mean
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.columns.number_spelling import is_number
from shiftwatch.storage.reading.columns.parsing import time_names
from shiftwatch.storage.reading.options import Columns
from shiftwatch.storage.reading.series.observing import RowPlace
from shiftwatch.storage.reading.table import Table
from shiftwatch.storage.sources.cursor import Cursor
from shiftwatch.storage.sources.losses import RESTART

_FEW_WORDS = 5


def require_columns(table: Table, columns: Columns, cursor: Cursor) -> None:
    used = {j for progress in cursor.started.values() for j in progress.design.columns}
    targets, times = table.whole_names(columns.named_targets), time_names(table, columns.time)
    features = cursor.names[1:] if columns.features else [cursor.names[j] for j in sorted(used)]
    for name in filter(None, (*targets, *times, columns.by, *features)):
        if table.find(name) is None:
            raise InputError(
                f"The column {name!r} has disappeared from {table.name}, so no rows were taken in."
                f"{did_you_mean(name, table.names)} Restore it, or change the job and {RESTART}."
            )


def require_same_times(cells: Cells, cursor: Cursor, name: str) -> None:
    if cells.times is not None and cursor.time_type not in (None, str(cells.times.dtype)):
        raise InputError(
            f"The times of {name} were {_kind(cursor.time_type or '')} and are now "
            f"{_kind(str(cells.times.dtype))}, so no rows were taken in. Write them as before, or "
            f"{RESTART}."
        )


def _kind(time_type: str) -> str:
    if not time_type.startswith("datetime"):
        return "plain numbers"
    zone = time_type.rstrip("]").partition(", ")[2]
    return f"dates in {zone}" if zone else "dates without a time zone"


def require_numbers(cells: Cells, cursor: Cursor, place: RowPlace) -> None:
    """A stray word costs only its row. A column that has changed its spelling would cost all."""
    for j, words in cells.words.items():
        text = words.drop_null()
        example = text[0].as_py()
        is_rule = 2 * len(text) > len(cells) and (len(text) >= _FEW_WORDS or is_number(example))
        if is_rule and any(one.takes_numbers(j) for one in cursor.started.values()):
            row = cells.rows[np.argmax(cells.is_word(j))]
            raise InputError(
                f"{place(row)}: {cells.names[j]!r} holds {example[:60]!r}, and most of its new "
                "values are not numbers as the old ones were, so no rows were taken in. Write them "
                "as before, or pass --decimal or --missing."
            )
