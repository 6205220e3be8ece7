"""Puts rows in time order, and deals with times that repeat or come late."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Bools
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import time_text
from shiftwatch.storage.reading.cells import Cells
from shiftwatch.storage.reading.results import Remarks

Tick = int | float  # a time as JSON holds it: microseconds, or the plain number itself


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
    previous = dict(latest)
    for i in np.flatnonzero(early != late):
        group = None if cells.groups is None else cells.groups[i].as_py()
        if early[i] <= previous.get(group, -np.inf):
            early[i] = late[i]
        previous[group] = int(early[i])
    instants = pd.DatetimeIndex(early.view("M8[us]")).tz_localize("UTC")
    return replace(cells, times=instants.tz_convert(zone))


def is_first(times: pd.Index) -> Bools:
    """Which of the ordered `times` differ from the one before."""
    values = ticks(times)
    return np.concatenate([[True], values[1:] != values[:-1]])[: len(values)]


def shares_times(sample: Cells) -> bool:
    """Whether different rows commonly have one time, as several samples a day have one date."""
    if sample.times is None or (first := is_first(sample.times)).all():
        return False
    target = sample.values[0]
    others = np.count_nonzero(~first[1:] & (target[1:] != target[:-1]))
    return bool(3 * others >= np.count_nonzero(first))


def on_time(cells: Cells, last: Tick | None, keeps_ties: bool, remarks: Remarks) -> Cells:
    """The ordered `cells` that may follow a row at the time `last`."""
    if cells.times is None:
        return cells
    if last is not None:
        advice = (
            "Rows that come late cannot change what was already monitored. If an earlier row had "
            "a wrong time, correct it and restart the monitor."
        )
        fault = "a time before the last one taken in"
        cells = cells[remarks.keep(cells.rows, ticks(cells.times) >= last, fault, advice)]
    if keeps_ties:
        return cells
    assert cells.times is not None
    fresh = is_first(cells.times) & (last is None or ticks(cells.times) != last)
    advice = "The first row of each time counts. To use all, pass --duplicates keep"
    if isinstance(cells.times, pd.DatetimeIndex) and cells.times.tz is None:
        advice += ", or --timezone if the clocks went back"
    return cells[remarks.keep(cells.rows, fresh, "a duplicate time", f"{advice}.")]
