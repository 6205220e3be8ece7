"""Finds the user's columns in a Table, and reads their cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.columns.number_spelling import trimmed, without_missing
from shiftwatch.storage.reading.columns.numbers import read_numbers
from shiftwatch.storage.reading.columns.suspicions import refuse_swapped_dates
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Detected, Remarks
from shiftwatch.storage.reading.table import Table, as_text, may_be_rounded, name_key
from shiftwatch.storage.reading.times.column import read_times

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
    targets = {table.require(name, flag): name for name in columns.named_targets}
    parts = dict.fromkeys(targets, flag)
    others = [(j, "--time") for j in time_positions(table, columns.time)]
    others += [(table.require(columns.by, "--by"), "--by")] if columns.by else []
    named = columns.features or ()
    if [name.lower() for name in named] == ["none"] and table.find("none") is None:
        named = ()
    features = {table.require(name, "--features"): name for name in named}
    for position, option in (*others, *((j, "--features") for j in features)):
        if position in parts:
            raise InputError(
                f"{table.names[position]!r} of {table.name} is given for both {parts[position]} "
                f"and {option}. Use it for one of them."
            )
        parts[position] = option
    if columns.features is None or not targets:
        features |= {j: name for j, name in enumerate(table.names) if j not in parts}
    for name in columns.categorical:
        table.require(name, "--categorical")
    whole = replace(table, parts=())  # what is left out need not be in every file
    excluded = {whole.require(name, "--exclude") for name in columns.exclude}
    first = (READINGS, *targets.values()) if columns.targets else (columns.target,)
    return (*first, *(name for j, name in features.items() if j not in excluded))


def time_positions(table: Table, time: str | None) -> list[int]:
    """One column, or several given as "date,hour" or "year,month,day"."""
    if time is None:
        return []
    names = time.split(",") if table.find(time) is None else [time]
    return [table.require(name.strip(), "--time") for name in names]


def parse(
    table: Table,
    names: Sequence[str],
    columns: Columns,
    options: ReadOptions,
    pinned: Detected,
    remarks: Remarks,
) -> Parsed:
    """Read the columns `names`. One that the table lacks counts as empty."""
    absent = pa.chunked_array([pa.nulls(len(table), pa.float64())])
    chosen = [absent if j is None else _plain(table.columns[j]) for j in map(table.find, names)]
    numbers = read_numbers(
        replace(table, names=tuple(names), columns=chosen), options.decimal, pinned
    )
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
        column = _time_column(table, columns.time)
        times = read_times(column, columns.time, table.place, options, pinned, remarks)
        if table.detected.format != "SQL":  # there, a step back is a row that committed late
            refuse_swapped_dates(times.values, columns.time, table.place)
        cells = replace(cells, times=times.values)
        zone = times.zone or options.timezone or pinned.timezone
        detected = replace(detected, date_format=times.format, timezone=zone)
    if columns.by is not None:
        labels = table.columns[table.require(columns.by, "--by")]
        if may_be_rounded(labels):
            remarks.warnings.append(
                f"{columns.by!r} is stored as floating-point numbers, which lose the last digits "
                "of long identifiers, so groups may have merged. Store it as text."
            )
        cells = replace(cells, groups=group_labels(labels))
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


def _time_column(table: Table, time: str) -> pa.ChunkedArray:
    first, *rest = (table.columns[j] for j in time_positions(table, time))
    if not rest:
        return first.cast(pa.string()) if pa.types.is_large_string(first.type) else first
    parts = [without_missing(as_text(column).combine_chunks()) for column in (first, *rest)]
    days = pc.replace_substring_regex(parts[0], r"[T ]00:00:00(\.0+)?$", "")
    in_date = 3 if pc.all(pc.match_substring_regex(days, "^[0-9]{4}$")).as_py() else 1
    days = pc.binary_join_element_wise(days, *parts[1:in_date], "-")
    if len(parts) > in_date:
        numbers = [pc.utf8_lpad(part, 2, "0") for part in parts[in_date:]]
        clock = pc.binary_join_element_wise(*numbers, ":")
        clock = pc.replace_substring_regex(clock, "^([0-9]{2})$", r"\1:00")
        days = pc.binary_join_element_wise(days, clock, " ")
    return pa.chunked_array([days])


def group_labels(column: pa.ChunkedArray) -> pa.Array:
    """Only an empty cell is missing: NA is also the code of a country and of a continent."""
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column).cast(pa.string())
    text = trimmed(as_text(column).combine_chunks())
    return pc.if_else(pc.equal(text, ""), None, text)


def positions_of(names: Sequence[str], wanted: Sequence[str]) -> set[int]:
    keys = set(map(name_key, wanted))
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
