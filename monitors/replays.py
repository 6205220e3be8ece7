"""What it takes to judge a series again from one of its stored rows on."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Bools, Ints
from shiftwatch.detectors.baseline.days_off import in_periods
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.monitors.log import Log
from shiftwatch.monitors.status import Status
from shiftwatch.storage.workspace.catalog import Catalog
from shiftwatch.storage.workspace.records import SeriesRecord


@dataclass(frozen=True)
class Replay:
    series: SeriesRecord
    options: WatchOptions
    history: Observations  # of the baseline to begin with
    rows: Observations  # all that follow it
    accepted: tuple[int, ...]  # after so many of those, a person accepted the new normal
    baselines_kept: int  # those before this one

    @classmethod
    def of(
        cls, catalog: Catalog, status: Status, log: Log, group: str, rows: Observations, first: int
    ) -> Self:
        """From the last baseline that was complete before the place `first`, or else the first."""
        series, options = status.series[group], status.options_of(group, log)
        baselines = catalog.baselines(status.monitor, group)
        ends = [_place(rows, one.last_row) + 1 for one in baselines] or [series.history]
        watched = np.flatnonzero(~in_periods(rows, options.ignore))
        start, history = 0, np.arange(ends[0])[-series.history :]
        for k, end in enumerate(ends[1:], 1):
            if end <= first and len(own := watched[watched < end]) >= series.history:
                start, history = k, own[-series.history :]
        end = ends[start]
        accepted = sorted(
            {n - end for n in _acceptances(status, log, group, rows, ends) if n > end}
        )
        return cls(series, options, rows[history], rows[end:], tuple(accepted), start)

    def places(self, rows: list[int]) -> Ints:
        """Where those that follow the history are."""
        return np.flatnonzero(np.isin(self.rows.rows, rows))

    def left_out(self) -> Bools:
        return in_periods(self.rows, self.options.ignore)


def period_of(rows: Observations, first: int, last: int) -> str:
    """From one place to another, as `ignore` takes it."""
    if not isinstance(rows.times, pd.DatetimeIndex):
        numbers = rows.rows[first : last + 1]
        return f"{numbers.min()}..{numbers.max()}"
    wall = rows.times.tz_localize(None)
    start, end = wall[first : last + 1].min(), wall[first : last + 1].max()
    if wall.is_normalized:
        return f"{start:%Y-%m-%d}..{end:%Y-%m-%d}"
    return f"{start:%Y-%m-%d %H:%M:%S}..{end.ceil('s'):%Y-%m-%d %H:%M:%S}"


def _acceptances(
    status: Status, log: Log, group: str, rows: Observations, ends: list[int]
) -> list[int]:
    """After how many stored rows. Dismissing an alarm takes back the acceptance of its change."""
    logged = [one for one in log.acceptances() if one.group == group and one.rows_stored]
    counts = [one.rows_stored for one in logged if log.stands(one)]
    if status.monitor.settings.sequel == "rebaseline":
        return counts
    # Release 1 kept no log, but its later baselines tell of the same.
    alarms = [one for one in status.records if one.group == group and one.alarm.undoes is None]
    for end in ends[1:]:
        if end < min((one.rows_stored for one in logged), default=np.inf):
            before = [one for one in alarms if _place(rows, one.alarm.row) < end]
            counts += [] if before and log.dismissal(before[-1].id) else [end]
    return counts


def _place(rows: Observations, row: int) -> int:
    return int(np.argmax(rows.rows == row))
