"""Finds the time column that a user did not name, where it is obvious."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.columns.number_spelling import is_number
from shiftwatch.storage.reading.columns.parsing import parse
from shiftwatch.storage.reading.names import UNNAMED
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Detected, Remarks
from shiftwatch.storage.reading.table import Table, cell_text
from shiftwatch.storage.reading.times.date_spelling import is_only_date
from shiftwatch.storage.reading.times.ranges import range_starts
from shiftwatch.storage.reading.times.row_order import TIME_NAME, ticks
from shiftwatch.storage.reading.times.year_parts import part_named

CLOCK = re.compile(r"\d{1,2}[:.]\d\d([:.]\d\d)?( ?[AaPp][Mm])?( ?([-\u2013]|to) ?\d.*)?")
FINER_NAME = re.compile(
    r"(?i)(.*[\W_])?(d|dd|dy|day|tag|h|hh|hr|hours?|stunde|hhmm(ss)?|time|clock|slot|zeit|uhrzeit"
    r"|period|mi|min|minutes?|sec|seconds?)([ _](end|ending|start|beginning))?"
)
_YEARS_NAME = re.compile(r"(?i).*(year|jahr|date|period)|time|column 1")
_EXAMINED_COLUMNS = 20
_EXAMINED_ROWS = 20_000
_IN_ORDER = _FILLED = 0.9
_MOST_PARTS = 6


@dataclass(frozen=True)
class FoundTime:
    time: str | None = None  # as it would be given to --time
    obstacle: str = ""  # why a column that looks like the time cannot be read


def find_time(table: Table, columns: Columns, options: ReadOptions) -> FoundTime:
    """The first column of times that run one way, with any columns that make them finer."""
    if len(table) < 3:
        return FoundTime()
    named = (*columns.named_targets, *(columns.features or ()), *columns.exclude, *columns.long)
    taken = {table.find(name) for name in (*table.whole_names(named), columns.by) if name}
    free = [j for j in range(min(len(table.names), _EXAMINED_COLUMNS)) if j not in taken]
    head = table if len(table) <= _EXAMINED_ROWS else _first_rows(table)
    obstacle = ""
    for j in free:
        is_text = _begins_with_date(head, j)
        if not (is_text or _is_named_as_time(table.names[j], j)):
            continue
        try:
            best = _finest(head, j, [k for k in free if k != j], columns, options)
        except InputError as error:
            obstacle = obstacle or str(error) * is_text
            continue
        if best is not None:
            return FoundTime(best)
    return FoundTime(obstacle=obstacle)


def _first_rows(table: Table) -> Table:
    return replace(table, columns=[column[:_EXAMINED_ROWS] for column in table.columns], parts=())


def _first_cell(table: Table, j: int) -> str:
    cells = (cell_text(cell).strip() for cell in table.columns[j][:20].to_pylist())
    return next(filter(None, cells), "")


def _begins_with_date(table: Table, j: int) -> bool:
    cell = pa.chunked_array([[_first_cell(table, j)]])
    start = (range_starts(cell, is_known=True) or cell)[0].as_py().strip()
    return is_only_date(start)


def _is_named_as_time(name: str, j: int) -> bool:
    is_index = j == 0 and UNNAMED.fullmatch(name)
    return bool(TIME_NAME.fullmatch(name) or part_named(name) or is_index)


class _Trial(NamedTuple):
    """How some columns fare as the time."""

    order: float  # the share of the steps that run the commoner way
    distinct: int
    rows: int
    is_dated: bool


def _finest(
    table: Table, first: int, others: list[int], columns: Columns, options: ReadOptions
) -> str | None:
    """A further column is taken in for as long as it tells more rows apart, and keeps the order."""
    parts = [first]
    if (best := _try(table, parts, columns, options)) is None:
        return None
    while best.distinct < best.rows and len(parts) < _MOST_PARTS:
        finer = []
        for j in (j for j in others if j not in parts and _may_be_finer(table, j)):
            with suppress(InputError):
                trial = _try(table, [*parts, j], columns, options)
                # A month may be the same throughout, and its days still need it.
                is_month = not best.is_dated and part_named(table.names[j]) == "year-month"
                finer += [(trial, j)] if trial and trial.distinct + is_month > best.distinct else []
        if not finer:
            break
        best, j = max(finer, key=lambda pair: (round(pair[0].order, 2), pair[0].distinct))
        parts.append(j)
    is_years = best.distinct == best.rows and _YEARS_NAME.fullmatch(table.names[first])
    is_obvious = best.distinct > 1 and (best.is_dated or is_years)
    return ",".join(table.names[j] for j in parts) if is_obvious else None


def _may_be_finer(table: Table, j: int) -> bool:
    name, cell = table.names[j], _first_cell(table, j)
    is_clock = CLOCK.fullmatch(cell) and not is_number(cell)
    return bool(is_clock or FINER_NAME.fullmatch(name) or part_named(name))


def _try(table: Table, parts: list[int], columns: Columns, options: ReadOptions) -> _Trial | None:
    """None unless they are dates or years, and run mostly one way within each group."""
    trial = columns.model_copy(update={"time": ",".join(table.names[j] for j in parts)})
    cells = parse(table, (), trial, options, Detected(), Remarks()).cells
    assert cells.times is not None
    is_known = ~cells.times.isna()
    times, is_dated = ticks(cells.times[is_known]), isinstance(cells.times, pd.DatetimeIndex)
    if is_known.mean() < _FILLED or not (is_dated or 1500 <= times.min() <= times.max() <= 2200):
        return None
    groups = np.zeros(len(times), np.int64)
    if cells.groups is not None:
        groups = cells.groups.fill_null("").dictionary_encode().indices.to_numpy()[is_known]
    order = np.argsort(groups, kind="stable")
    steps = np.diff(times[order])[np.diff(groups[order]) == 0]
    ways = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    share = max(ways) / sum(ways) if sum(ways) else 1.0
    distinct = len(pd.MultiIndex.from_arrays([times, groups]).unique())
    return _Trial(share, distinct, len(times), is_dated) if share >= _IN_ORDER else None
