"""A monitor's stored rows as a data set, for analyses that leave the monitor as it is."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Bools, Ints
from shiftwatch.detectors.baseline.history_warnings import MIN_HISTORY
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import Observations
from shiftwatch.monitors.access import locked_monitor
from shiftwatch.monitors.log import WithIgnore
from shiftwatch.monitors.status import statuses
from shiftwatch.reports.verdict import span
from shiftwatch.storage.reading.results import Dataset, Detected, Series
from shiftwatch.storage.reading.series.history_length import parse_history
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.records import SeriesRecord, named_series, still_collecting

BEFORE = "before"  # as a history: the rows that lead up to the window
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d)?)?)?")


@dataclass(frozen=True)
class Window:
    """Each end is a date, a row number, or empty. Both belong to the window."""

    start: str = ""
    end: str = ""

    def holds(self, rows: Ints, times: pd.Index | None) -> Bools:
        return within(rows, times, self.start, "start") & within(rows, times, self.end, "end")

    def of(self, rows: Observations) -> Ints:
        """The places of its rows."""
        kept = np.flatnonzero(self.holds(rows.rows, rows.times))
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
            rows, length = _part(stored[one.group].rows, one, window, history)
            series.append(Series(one.group if is_fleet else None, rows, length))
        except InputError as error:
            failed[one.group] = str(error)
    if not series:
        raise InputError(next(iter(failed.values())))
    size = sum(len(one.rows) for one in series)
    detected = Detected(format="the monitor's stored rows")
    return Dataset(monitor.title(group or ""), size, tuple(series), failed, detected)


def with_left_out(workspace: Workspace, name: str, group: str, options: WithIgnore) -> WithIgnore:
    """For a whole fleet, only the periods that all of its series leave out."""
    [status] = statuses(workspace, [name])
    filled = next((one for one in status.series.values() if one.rows_stored), SeriesRecord(group))
    return status.log.applied_to(options, replace(filled, group=group))


def _part(
    rows: Observations, series: SeriesRecord, window: Window, history: str | None
) -> tuple[Observations, int | None]:
    """The rows to analyse, and how many of them are the history."""
    places = window.of(rows)
    if history is not None and history.strip().lower() == BEFORE:
        if places[0] >= MIN_HISTORY:
            earlier = np.arange(places[0])[-series.history :]
            return rows[np.append(earlier, places)], len(earlier)
        history = "" if len(places) > series.history else "auto"
    return rows[places], None if history is None else _length(rows[places], series, history)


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


def within(rows: Ints, times: pd.Index | None, limit: str, side: str) -> Bools:
    """`side` is start or end."""
    limit, is_start = limit.strip(), side == "start"
    if not limit:
        return np.ones(len(rows), bool)
    has_dates = isinstance(times, pd.DatetimeIndex)
    try:
        if isinstance(times, pd.DatetimeIndex) and _ISO_DATE.fullmatch(limit):
            period = pd.Period(limit)
            values, bound = (
                times.tz_localize(None),
                period.start_time if is_start else period.end_time,
            )
        else:
            values, bound = rows, int(limit)
    except ValueError:
        forms = "a date such as 2024-03-31, or a row number" if has_dates else "a row number"
        raise InputError(f"The window's {side} {limit!r} cannot be used. Give {forms}.") from None
    return np.asarray(values >= bound if is_start else values <= bound)
