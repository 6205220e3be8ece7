"""From a file, a folder, bytes or a frame to rows that the detectors take."""

import hashlib
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.storage.reading import limits
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.columns.parsing import choose_columns, parse, placed, time_names
from shiftwatch.storage.reading.formats.detection import frame_table, read_table
from shiftwatch.storage.reading.formats.stacking import FEWEST_COPIED_ROWS, stack
from shiftwatch.storage.reading.locations import Location
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Dataset, Detected, Remarks, Series, Survey
from shiftwatch.storage.reading.series.feature_design import is_identifier
from shiftwatch.storage.reading.series.history_length import parse_history
from shiftwatch.storage.reading.series.long_format import by_sensor, widened
from shiftwatch.storage.reading.series.preparer import Preparer
from shiftwatch.storage.reading.table import Empty, Table
from shiftwatch.storage.reading.times.date_spelling import is_date
from shiftwatch.storage.reading.times.finding import find_time
from shiftwatch.storage.reading.times.row_order import (
    TIME_NAME,
    backward_dates,
    localise,
    oldest_first,
)

Data: TypeAlias = str | Path | bytes | pd.DataFrame
_ROWS_SHOWN, _COLUMNS_SHOWN = 6, 60


def read_dataset(
    source: Data,
    columns: Columns,
    options: ReadOptions | None = None,
    history: int | str | None = None,
    *,
    name: str | None = None,
) -> Dataset:
    """Read a path, folder, glob, URL, bytes or frame, as one series or one for each group.

    `history` is a number of usable rows or the history's last date. What the columns mean is
    decided on those rows, or on all rows when it is None or "auto". If no time column is named,
    an obvious one is taken.
    """
    options = options or ReadOptions()
    table = _open(source, options, columns.expected(), name)
    if columns.time is not None:
        return _read(table, columns.settled(), options, history)
    found = find_time(table, by_sensor(table, columns) if columns.long else columns, options)
    obstacle = found.obstacle
    if found.time is not None:
        note = f"Took {found.time!r} as the time. To choose another, or none, pass --time."
        remarks = Remarks([*table.remarks.notes, note], [*table.remarks.warnings])
        try:
            dated = columns.model_copy(update={"time": found.time})
            return _read(replace(table, remarks=remarks), dated, options, history)
        except InputError as error:
            obstacle = str(error)
    if not obstacle:
        return _read(table, columns, options, history)
    # Nobody asked for the times, so they must not stop what works without them.
    table.remarks.warnings.append(f"The rows were taken in their order, without times. {obstacle}")
    try:
        return _read(table, columns, options, history)
    except InputError:
        is_count_or_auto = str(history or "0").isalnum()
        if found.time is None and not columns.long and is_count_or_auto:  # no times were needed
            raise
        raise InputError(obstacle) from None


def _read(
    table: Table, columns: Columns, options: ReadOptions, history: int | str | None
) -> Dataset:
    if columns.long and len(table):
        table = widened(table, columns, options)
    names = () if columns.long and not len(table) else choose_columns(table, columns)
    if not len(table):
        raise InputError(f"{table.name} has column names but no rows. Add the data.")
    remarks = table.remarks
    parsed = parse(table, names, columns, options, Detected(), remarks)
    cells = oldest_first(placed(parsed.cells, columns, remarks), remarks)
    if dated := backward_dates(table, columns, options):
        remarks.notes.append(f"By {dated!r} the newest rows come first, so they were reversed.")
        cells = cells[np.arange(len(cells))[::-1]]
    if not len(cells):
        raise InputError(f"{table.name} has no usable row. {remarks.warnings[-1]} Fill it in.")
    cells = localise(cells.without(options.missing), options.timezone, {})
    wanted = parse_history(history, columns.time is not None, parsed.detected.date_format)
    preparer = Preparer(
        table.name, columns, wanted, options.duplicates, lambda row: table.place(row - 1)
    )
    series, failed = _each_group(cells, preparer)
    notes, warnings = tuple(remarks.notes), tuple(remarks.warnings)
    return Dataset(table.name, len(table), series, failed, parsed.detected, notes, warnings)


def read_stdin() -> bytes:
    """What was piped in. One byte beyond the limit is enough for the reader to refuse it."""
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing was piped to standard input. Pipe a table in, or name a file.")
    return sys.stdin.buffer.read(limits.MAX_BYTES + 1)


def _open(source: Data, options: ReadOptions, expected: Sequence[str], name: str | None) -> Table:
    if isinstance(source, pd.DataFrame):
        return frame_table(source, name or "the data frame")
    if isinstance(source, bytes):
        return read_table(source, name or "the data", options, expected)
    location = Location(source)
    files = location.files()
    if files == [location.itself()]:
        return read_table(location.read(files[0]), name or location.name, options, expected)
    tables, empty, copies, seen = [], [], [], set()
    for file in files:
        data = location.read(file)
        try:
            table = read_table(data, file.name, options, expected)
        except Empty:
            empty.append(file.name)
            continue
        digest = hashlib.sha256(data).digest()
        if digest in seen and len(table) >= FEWEST_COPIED_ROWS:
            copies.append(file.name)
        else:
            tables.append(table)
        seen.add(digest)
    if not tables:
        raise InputError(f"Every file of {location.name} is empty. Add the data.")
    table = stack(name or location.name, tables)
    names = [part.name for part in table.parts]
    table.remarks.notes.append(f"Read the files in the order of their names: {listed(names)}.")
    for skipped, reason in ((empty, "empty"), (copies, "a copy of another file")):
        if skipped:
            table.remarks.warnings.append(f"Skipped {listed(skipped)}: {reason}.")
    return table


def _each_group(cells: Cells, preparer: Preparer) -> tuple[tuple[Series, ...], dict[str, str]]:
    series, failed = [], {}
    parts = dict(cells.by_group())
    if cells.groups is not None:
        preparer = preparer.among(
            preparer.history.rows_by_its_date(p.times) for p in parts.values()
        )
    for group, part in parts.items():
        try:
            series.append(_series(group, part, preparer.of(group)))
        except InputError as error:
            if group is None:
                raise
            failed[group] = str(error)
    if not series:
        first = next(iter(failed.values()))
        raise InputError(f"None of the {len(failed):,} groups can be used. The first: {first}")
    return tuple(series), failed


def _series(group: str | None, cells: Cells, preparer: Preparer) -> Series:
    remarks = Remarks()
    rows, progress = preparer.begin(cells, remarks)
    if progress.history == len(rows):
        raise preparer.too_few(rows, len(cells), remarks)
    return Series.of(group, rows, progress.history, remarks)


def survey(source: Data, options: ReadOptions | None = None, *, name: str | None = None) -> Survey:
    """Say which columns of a table hold times and which hold numbers."""
    options = options or ReadOptions()
    table = _open(source, options, (), name)
    if not len(table):
        return Survey(0, table.names, (), (), table.detected)
    parsed = parse(table, table.names, Columns(target="any"), options, Detected(), Remarks())
    kinds = [_kind(parsed.cells, j) for j in range(len(table.names))]
    times, numbers = (
        tuple(name for name, found in zip(table.names, kinds, strict=True) if found == kind)
        for kind in ("time", "number")
    )
    if obvious := find_time(table, Columns(targets=("all",)), options).time:
        parts = time_names(table, obvious)
        times = tuple(dict.fromkeys((obvious, *times)))
        numbers = tuple(name for name in numbers if name not in parts)
    shown = (column[:_ROWS_SHOWN].to_pylist() for column in table.columns[:_COLUMNS_SHOWN])
    rows = tuple(
        tuple("" if c is None else str(c) for c in row) for row in zip(*shown, strict=True)
    )
    return Survey(len(table), table.names, times, numbers, parsed.detected, rows)


def _kind(cells: Cells, j: int) -> str | None:
    name, values = cells.names[j], cells.values[j][~np.isnan(cells.values[j])]
    words = cells.words[j].drop_null() if j in cells.words else ()
    if len(words) > len(values):
        return "time" if all(is_date(word.as_py()) for word in words[:20]) else None
    if len(values) < 2 or values.min() == values.max():
        return None
    steps = np.diff(values)
    if TIME_NAME.fullmatch(name) and max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.98:
        return "time"
    return None if (values == np.floor(values)).all() and is_identifier(name, values) else "number"
