"""Which way rows run in time, how to order them, and times that repeat or come late."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Bools, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import time_text
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.columns.parsing import READINGS, positions_of
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Detected, Remarks
from shiftwatch.storage.reading.table import Table, cell_text
from shiftwatch.storage.reading.times.column import read_times
from shiftwatch.storage.reading.times.date_spelling import is_only_date

Tick = int | float  # a time as JSON holds it: microseconds, or the plain number itself
TIME_NAME = re.compile(
    r"(.*[\W_])?(year|date|day|time|timestamp|datetime|epoch|ts|period|datum|jahr)", re.I
)
_EXAMINED_COLUMNS = 20
_EXAMINED_ROWS = 20_000
_FEWEST_STEPS = 10


def ticks(times: pd.Index) -> np.ndarray:
    return times.asi8 if isinstance(times, pd.DatetimeIndex) else times.to_numpy()


def runs_backward(cells: Cells) -> bool:
    """Whether the newest rows come first."""
    if cells.times is None or cells.times.is_monotonic_increasing:
        return False
    steps = np.diff(ticks(cells.times.dropna()))
    return bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0))


def oldest_first(cells: Cells, remarks: Remarks) -> Cells:
    if not runs_backward(cells):
        return cells
    remarks.notes.append("The newest rows come first, and were put in time order.")
    return cells[np.arange(len(cells))[::-1]]


def in_order(cells: Cells) -> Cells:
    if cells.times is None or cells.times.is_monotonic_increasing:
        return cells
    return cells[np.argsort(ticks(cells.times), kind="stable")]


def localise(cells: Cells, zone: str | None, latest: Mapping[str | None, Tick]) -> Cells:
    """Place wall-clock times in `zone`. The hour that autumn repeats is told by the rows' order."""
    times = cells.times
    if zone is None or not isinstance(times, pd.DatetimeIndex) or times.tz is not None:
        return cells
    # In some countries the clocks skip midnight, but the day still has its date.
    gap = "shift_forward" if times.dropna().is_normalized else "NaT"
    both = [times.tz_localize(zone, np.full(len(times), dst), gap) for dst in (True, False)]
    if (skipped := both[0].isna() & ~times.isna()).any():
        first = int(np.argmax(skipped))
        raise InputError(
            f"Row {cells.rows[first]} has the time {time_text(times[first])}, which the clocks in "
            f"{zone} skipped. Correct it, or leave out --timezone."
        )
    early, late = np.minimum(*map(ticks, both)), np.maximum(*map(ticks, both))
    repeated = np.flatnonzero((early != late) & ~times.isna())
    labels = (
        [None] * len(repeated) if cells.groups is None else cells.groups.take(repeated).to_pylist()
    )
    passes = defaultdict(list)
    for i, group in zip(repeated, labels, strict=True):
        passes[group, times[i].date()].append(i)
    order = np.arange(len(times))
    for (group, _), own in passes.items():
        early[own] = _in_two_passes(early[own], late[own], latest.get(group, -np.inf))
        order[own] = order[own][np.argsort(early[own], kind="stable")]
    instants = pd.DatetimeIndex(early.view("M8[us]")).tz_localize("UTC")
    cells = replace(cells, times=instants.tz_convert(zone))
    return cells[order] if (np.diff(order) < 0).any() else cells


def _in_two_passes(early: Ints, late: Ints, previous: float) -> Ints:
    """The instants of the rows of one repeated hour, given both meanings of each."""
    times, counts = np.unique(early, return_counts=True)
    if previous < early[0] and (counts % 2 == 0).all():
        # All there twice: a sorted export lists both 02:00 before both 02:15.
        seen = np.array([np.count_nonzero(early[:k] == tick) for k, tick in enumerate(early)])
        return np.where(2 * seen < counts[np.searchsorted(times, early)], early, late)
    found = early.copy()
    for k in range(len(found)):
        previous = found[k] = late[k] if early[k] <= previous else early[k]
    return found


def is_first(times: pd.Index) -> Bools:
    """Which of the ordered `times` differ from the one before."""
    values = ticks(times)
    return np.concatenate([[True], values[1:] != values[:-1]])[: len(values)]


def shares_times(sample: Cells) -> bool:
    """Whether different rows commonly have one time, as several samples a day have one date."""
    if sample.times is None or (first := is_first(sample.times)).all():
        return False
    is_machine = sample.names[0] == READINGS
    target = np.nansum(sample.values, axis=0) if is_machine else sample.values[0]
    others = np.count_nonzero(~first[1:] & (target[1:] != target[:-1]))
    return bool(3 * others >= np.count_nonzero(first))


def on_time(
    cells: Cells, last: Tick | None, keeps_ties: bool, remarks: Remarks, excused: Ints | None
) -> Cells:
    """The ordered `cells` that may follow a row at the time `last`. The rows `excused` all may."""
    if cells.times is None:
        return cells
    if last is not None:
        is_fine = ticks(cells.times) >= last
        if excused is not None and len(excused):
            is_fine |= np.isin(cells.rows, excused)
        advice = "Rows that come late cannot change what was already monitored."
        fault = "a time before the last one taken in"
        cells = cells[remarks.keep(cells.rows, is_fine, "late", fault, advice)]
    if keeps_ties:
        return cells
    assert cells.times is not None
    fresh = is_first(cells.times) & (last is None or ticks(cells.times) != last)
    advice = "The first row of each time counts. To use all, pass --duplicates keep"
    if isinstance(cells.times, pd.DatetimeIndex) and cells.times.tz is None:
        advice += ", or --timezone if the clocks went back"
    return cells[remarks.keep(cells.rows, fresh, "duplicate", "a duplicate time", f"{advice}.")]


def backward_dates(table: Table, columns: Columns, options: ReadOptions) -> str | None:
    """The first column of times, if they run backward. Excluding it overrules this."""
    if columns.time is not None or len(table) <= _FEWEST_STEPS:
        return None
    names = table.names[:_EXAMINED_COLUMNS]
    spared = positions_of(names, (*columns.named_targets, *columns.exclude))
    for j, name in enumerate(names):
        first = cell_text(table.columns[j][0].as_py()).strip()
        if j in spared or not (is_only_date(first) or TIME_NAME.fullmatch(name)):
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
