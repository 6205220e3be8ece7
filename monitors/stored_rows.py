"""A monitor's stored rows as a data set, for analyses that leave the monitor as it is."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Bools
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import Observations
from shiftwatch.monitors.access import locked_monitor
from shiftwatch.reports.verdict import span
from shiftwatch.storage.reading.results import Dataset, Detected, Series
from shiftwatch.storage.reading.series.history_length import parse_history
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.records import SeriesRecord, named_series, still_collecting

_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d)?)?)?")


@dataclass(frozen=True)
class Window:
    """Each end is a date, a row number, or empty. Both belong to the window."""

    start: str = ""
    end: str = ""

    def of(self, rows: Observations) -> Observations:
        kept = rows[_within(rows, self.start, "start") & _within(rows, self.end, "end")]
        if not len(kept):
            raise InputError(
                f"The window holds no row: the stored rows run {span(rows)}. Widen it."
            )
        return kept


def stored_dataset(
    workspace: Workspace, name: str, group: str | None, window: Window, history: str | None
) -> Dataset:
    """Group None is every series. An empty history is the monitor's own, and None is none."""
    with locked_monitor(workspace, name) as (catalog, monitor):
        known = catalog.series(monitor)
        is_fleet = group is None and monitor.settings.by is not None and bool(known)
        chosen = list(known.values()) if is_fleet else [named_series(monitor, known, group)]
        filled = [one for one in chosen if one.rows_stored]
        if not filled:
            raise still_collecting(monitor, chosen[0], "no stored rows")
        stored = Archive(catalog, monitor).read(filled)
    series, failed = [], {}
    for one in filled:
        try:
            rows = window.of(stored[one.group].rows)
            length = None if history is None else _length(rows, one, history)
            series.append(Series(one.group if is_fleet else None, rows, length))
        except InputError as error:
            failed[one.group] = str(error)
    if not series:
        raise InputError(next(iter(failed.values())))
    size = sum(len(one.rows) for one in series)
    detected = Detected(format="the monitor's stored rows")
    return Dataset(monitor.title(group or ""), size, tuple(series), failed, detected)


def _length(rows: Observations, series: SeriesRecord, history: str) -> int | None:
    wanted = parse_history(history or None, rows.times is not None, None)
    if history and wanted.is_open():
        return None
    length = wanted.length(len(rows), rows.times) if history else series.history
    if length is None or length >= len(rows):
        raise InputError(
            f"A history of {history or series.history} leaves none of the window's {len(rows):,} "
            "rows to monitor. Give a shorter history, or a wider window."
        )
    return length


def _within(rows: Observations, limit: str, side: str) -> Bools:
    limit, is_start = limit.strip(), side == "start"
    if not limit:
        return np.ones(len(rows), bool)
    has_dates = isinstance(rows.times, pd.DatetimeIndex)
    try:
        if isinstance(rows.times, pd.DatetimeIndex) and _ISO_DATE.fullmatch(limit):
            period = pd.Period(limit)
            values, bound = (
                rows.times.tz_localize(None),
                period.start_time if is_start else period.end_time,
            )
        else:
            values, bound = rows.rows, int(limit)
    except ValueError:
        forms = "a date such as 2024-03-31, or a row number" if has_dates else "a row number"
        raise InputError(f"The window's {side} {limit!r} cannot be used. Give {forms}.") from None
    return np.asarray(values >= bound if is_start else values <= bound)
