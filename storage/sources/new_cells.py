"""Reads the cells of a source's new rows as those of the old were read, and numbers the rows."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.columns.parsing import parse, placed
from shiftwatch.storage.reading.results import Detected, Dropped
from shiftwatch.storage.reading.series.observing import RowPlace
from shiftwatch.storage.reading.table import Table
from shiftwatch.storage.reading.times.row_order import backward_dates, localise, oldest_first
from shiftwatch.storage.sources.cursor import Cursor
from shiftwatch.storage.sources.guards import require_numbers, require_same_times
from shiftwatch.storage.sources.visit import Visit


def read_cells(
    table: Table, may_run_backward: bool, cursor: Cursor, visit: Visit
) -> tuple[Cursor, Cells | None, RowPlace]:
    """The cursor that counts the rows, and those of them that have a time and a group."""
    columns, options, remarks = visit.columns, visit.options, visit.remarks
    remarks.add(table.remarks)
    names = visit.names(table)
    if not cursor.started and (dated := backward_dates(table, columns, options)):
        raise InputError(f"By {dated!r} the newest rows of {table.name} come first. Pass --time.")
    parsed = parse(table, names, columns, options, cursor.detected, remarks, cursor.groups)
    remarks.warnings += _changes(cursor.detected, parsed.detected, table.name)
    numbers = _numbers(parsed.cells, visit)
    count = max(cursor.rows, int(numbers.max()))
    cursor = replace(cursor, rows=count, names=names, detected=parsed.detected)

    def place(row: int) -> str:
        positions = np.flatnonzero(numbers == row)
        return table.place(int(positions[0])) if len(positions) else f"Row {row}"

    cells = placed(replace(parsed.cells, rows=numbers), columns, remarks)
    if len(cells) < len(table):
        _count_unplaced(table, parsed.cells, visit)
    if not len(cells):
        return cursor, None, place
    cells = oldest_first(cells, remarks) if may_run_backward else cells
    latest = {group: tick for group, (tick, _) in cursor.latest.items()}
    cells = localise(cells.without(options.missing), options.timezone, latest)
    require_same_times(cells, cursor, table.name)
    require_numbers(cells, cursor, place)
    time_type = None if cells.times is None else str(cells.times.dtype)
    return replace(cursor, time_type=time_type), cells, place


def _numbers(cells: Cells, visit: Visit) -> Ints:
    """A row that comes in place of a held one gets its number, and so its place in the source."""
    numbers = np.zeros(len(cells), np.int64)
    for group in visit.corrected:
        own = np.arange(len(cells))
        if cells.groups is not None:
            own = pc.indices_nonzero(pc.equal(cells.groups, group)).to_numpy()
        free = visit.cursor.ahead[group].rows[: len(own)]
        numbers[own[: len(free)]] = free
    is_fresh = numbers == 0
    return np.where(is_fresh, visit.cursor.rows + np.cumsum(is_fresh), numbers)


def _count_unplaced(table: Table, cells: Cells, visit: Visit) -> None:
    columns, groups = visit.columns, visit.groups(table)
    lacks = np.zeros(len(cells), bool) if cells.times is None else cells.times.isna()
    faults = Counter(
        (group, columns.time if has_no_time else columns.by)
        for group, has_no_time in zip(groups, lacks, strict=True)
        if has_no_time or (columns.by and group is None)
    )
    for (group, column), count in faults.items():
        visit.toll.dropped[group].append(Dropped("unplaced", f"no {column!r}", count))


def _changes(before: Detected, now: Detected, name: str) -> list[str]:
    """The header shows its separator, so a new one can be followed. It deserves a look, though."""
    pairs = ((before.separator, now.separator), (before.sheet, now.sheet))
    if all(None in pair or pair[0] == pair[1] for pair in pairs):
        return []
    return [
        f"{name} was read as ({before.describe()}), and is now read as ({now.describe()}). "
        "Check that its numbers and dates are still written the same way."
    ]
