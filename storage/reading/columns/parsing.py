"""Finds the user's columns in a Table, and reads their cells."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.columns.labels import group_labels
from shiftwatch.storage.reading.columns.numbers import read_numbers
from shiftwatch.storage.reading.names import name_key, whole_names
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Detected, Remarks
from shiftwatch.storage.reading.table import Table, as_text, may_be_rounded
from shiftwatch.storage.reading.times.column import read_times
from shiftwatch.storage.reading.times.ranges import range_starts
from shiftwatch.storage.reading.times.spread import joined_time
from shiftwatch.storage.reading.times.swapped import refuse_swapped_dates

READINGS = "any sensor's reading"  # stands in for a machine's target, and counts each row's


@dataclass(frozen=True)
class Parsed:
    cells: Cells  # every row of the table, numbered from 1
    detected: Detected


def choose_columns(table: Table, columns: Columns) -> tuple[str, ...]:
    """The target and the possible features. Those that the user named keep that spelling.

    A machine's are READINGS, which no table has, and then its possible sensors and features.
    """
    flag = "--targets" if columns.targets else "--target"
    wanted = table.whole_names(columns.named_targets)
    targets = {table.require(name, flag): name for name in wanted}
    parts = dict.fromkeys(targets, flag)
    others = [(j, "--time") for j in time_positions(table, columns.time)]
    others += [(table.require(columns.by, "--by"), "--by")] if columns.by else []
    named = table.whole_names(columns.features or ())
    if [name.lower() for name in named] == ["none"] and table.find("none") is None:
        named = []
    features = {table.require(name, "--features"): name for name in named}
    for position, option in (*others, *((j, "--features") for j in features)):
        if position in parts:
            raise InputError(
                f"{table.names[position]!r} of {table.name} is given for both {parts[position]} "
                f"and {option}. Use it for one of them."
            )
        parts[position] = option
    for name in (*wanted, *named):
        _warn_of_namesakes(table, name)
    if columns.features is None or not targets:
        features |= {j: name for j, name in enumerate(table.names) if j not in parts}
    for name in table.whole_names(columns.categorical):
        j = table.require(name, "--categorical")
        if j in features and name_key(name) != name_key(features[j]):
            features[j] = name
    whole = replace(table, parts=())  # what is left out need not be in every file
    excluded = {whole.require(name, "--exclude") for name in table.whole_names(columns.exclude)}
    first = (READINGS, *targets.values()) if columns.targets else (columns.target,)
    return (*first, *(name for j, name in features.items() if j not in excluded))


def _warn_of_namesakes(table: Table, name: str) -> None:
    if others := table.namesakes(name):
        warning = (
            f"{table.name} has several columns named {name!r}, and the first was taken. "
            f"To take another, name it: {listed(others)}."
        )
        table.remarks.warnings += [warning] * (warning not in table.remarks.warnings)


def time_names(table: Table, time: str | None) -> list[str]:
    """One column, or several given as "date,hour" or "year,month,day"."""
    if time is None or table.find(time) is not None:
        return [time] if time else []
    return table.whole_names([name.strip() for name in time.split(",")])


def time_positions(table: Table, time: str | None) -> list[int]:
    return [table.require(name, "--time") for name in time_names(table, time)]


def parse(
    table: Table,
    names: Sequence[str],
    columns: Columns,
    options: ReadOptions,
    pinned: Detected,
    remarks: Remarks,
    known_groups: Collection[str | None] = (),
) -> Parsed:
    """Read the columns `names`. One that the table lacks counts as empty."""
    absent = pa.chunked_array([pa.nulls(len(table), pa.float64())])
    chosen = [absent if j is None else _plain(table.columns[j]) for j in map(table.find, names)]
    numbers = read_numbers(
        replace(table, names=tuple(names), columns=chosen), options.decimal, pinned
    )
    remarks.notes += numbers.notes
    values = numbers.values.reshape(len(names), len(table))  # there may be no names
    cells = Cells(tuple(names), values, numbers.words, np.arange(1, len(table) + 1))
    if names and names[0] == READINGS:
        counts = (~np.isnan(values[sorted(sensor_positions(names, columns))])).sum(axis=0)
        cells = replace(cells, values=np.vstack([np.where(counts, counts, np.nan), values[1:]]))
    detected = replace(
        numbers.detected,
        format=table.detected.format,
        encoding=_encoding(table.detected.encoding, pinned.encoding),
        separator=table.detected.separator,
        sheet=table.detected.sheet,
    )
    if columns.time is not None:
        column, known = _time_column(table, columns.time, pinned, options.date_format)
        times = read_times(column, columns.time, table.place, options, known, remarks)
        if table.detected.format != "SQL":  # there, a step back is a row that committed late
            refuse_swapped_dates(times.values, columns.time, table.place)
        cells = replace(cells, times=times.values)
        zone = times.zone or options.timezone or pinned.timezone
        detected = replace(detected, date_format=times.format, timezone=zone, clock=known.clock)
    if columns.by is not None:
        labels = table.columns[table.require(columns.by, "--by")]
        if may_be_rounded(labels):
            remarks.warnings.append(
                f"{columns.by!r} is stored as floating-point numbers, which lose the last digits "
                "of long identifiers, so groups may have merged. Store it as text."
            )
        cells = replace(cells, groups=group_labels(labels, known_groups))
    return Parsed(cells, detected)


def _encoding(found: str | None, pinned: str | None) -> str | None:
    """A code page stays pinned, because it is the one encoding that a file cannot prove."""
    keeps = pinned is not None and (found is None or found.startswith("utf"))
    return pinned if keeps and not (pinned or "").startswith("utf") else found or pinned


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A column as numbers or as ordinary text."""
    kind = column.type
    tests = (pa.types.is_string, pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean)
    if any(test(kind) for test in tests) or pa.types.is_decimal(kind):
        return column
    return _plain(column.cast(kind.value_type)) if pa.types.is_dictionary(kind) else as_text(column)


def _time_column(
    table: Table, time: str, known: Detected, chosen: str | None
) -> tuple[pa.ChunkedArray, Detected]:
    """As one column, without the ends of any ranges."""
    positions, is_first = time_positions(table, time), known.date_format is None
    known = replace(known, date_format=chosen or known.date_format)
    column = table.columns[positions[0]]
    if len(positions) > 1:
        column, known = joined_time(table, positions, known)
    elif pa.types.is_large_string(column.type):
        column = column.cast(pa.string())
    starts = range_starts(column, known.clock == "ranges" or (None if is_first else False))
    return (column, known) if starts is None else (starts, replace(known, clock="ranges"))


def positions_of(names: Sequence[str], wanted: Sequence[str]) -> set[int]:
    keys = set(map(name_key, whole_names(wanted, names)))
    return {j for j, name in enumerate(names) if name_key(name) in keys} if keys else set()


def sensor_positions(names: Sequence[str], columns: Columns) -> set[int]:
    """Those of a machine's `names` that may be sensors."""
    if columns.named_targets:
        return positions_of(names, columns.named_targets)
    others = positions_of(names, (*(columns.features or ()), *columns.categorical))
    return set(range(1, len(names))) - others


def placed(cells: Cells, columns: Columns, remarks: Remarks) -> Cells:
    """The rows that have a time and a group."""
    if cells.times is not None:
        cells = cells[
            remarks.keep(cells.rows, ~cells.times.isna(), "unplaced", f"no {columns.time!r}")
        ]
    if cells.groups is not None:
        has_group = cells.groups.is_valid().to_numpy(zero_copy_only=False)
        cells = cells[remarks.keep(cells.rows, has_group, "unplaced", f"no {columns.by!r}")]
    return cells
