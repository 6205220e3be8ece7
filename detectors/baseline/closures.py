"""Finds the closures in a history: some days in a row that lie far below the baseline."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Bools, Floats
from shiftwatch.detectors.baseline.shape.signals import DAY, Clock
from shiftwatch.detectors.models.robust import middle, spread
from shiftwatch.detectors.observations import Observations

FEWEST_DAYS, MOST_DAYS = 5, 35
LOW, DEEP = 2.5, 4.0  # in spreads of a day's error: each closed day, and their median
BRIDGED_DAYS = 2  # on a weekend a closure may not show
SLACK_DAYS = 2  # its dates move with the days of the week
LEAST_DAYS_KNOWN = 120
LARGEST_SHARE = 0.12  # of the history; more is a way of working, and no exception


@dataclass(frozen=True)
class Closure:
    anchor: str  # its first day, as "12-22", or "Easter"
    delay: int  # days from the anchor to its first day
    days: int

    @classmethod
    def of(cls, first: pd.Timestamp, days: int) -> Self:
        delay = (first - _easter(first.year)).days
        if -days <= delay <= 1:
            return cls("Easter", delay, days)
        return cls(f"{first:%m-%d}".replace("02-29", "02-28"), 0, days)

    def covers(self, days: pd.DatetimeIndex, slack: int = SLACK_DAYS) -> Bools:
        covered = np.zeros(len(days), bool)
        for year in range(days.min().year - 1, days.max().year + 2) if len(days) else ():
            since = (days - self._first_day(year)).days.to_numpy()
            covered |= (since >= -slack) & (since < self.days + slack)
        return covered

    def __str__(self) -> str:
        if self.anchor == "Easter":
            return f"{self.days} days around Easter"
        first = self._first_day(2001)
        ends = first, first + pd.Timedelta(days=self.days - 1)
        return " to ".join(f"{end.day} {end.month_name()}" for end in ends)

    def _first_day(self, year: int) -> pd.Timestamp:
        anchor = _easter(year) if self.anchor == "Easter" else pd.Timestamp(f"{year}-{self.anchor}")
        return anchor + pd.Timedelta(days=self.delay)


def days_of(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return times.tz_localize(None).normalize()


def find_closures(history: Observations, expected: Floats) -> tuple[Closure, ...]:
    if not 0 < Clock.of(history).step <= DAY:
        return ()
    daily = pd.Series(history.y - expected).groupby(days_of(history.times)).mean()
    errors = daily.to_numpy() - middle(daily.to_numpy())
    if len(daily) < LEAST_DAYS_KNOWN or not spread(errors):
        return ()
    depths, found = -errors / spread(errors), []
    low = np.flatnonzero(depths > LOW)
    breaks = np.flatnonzero(np.diff(daily.index[low]) > pd.Timedelta(days=BRIDGED_DAYS + 1)) + 1
    for run in np.split(low, breaks) if len(low) else ():
        first = daily.index[run[0]]
        days = (daily.index[run[-1]] - first).days + 1
        # At the history's end it may as well be a change that has just begun.
        is_over = run[-1] < len(daily) - 1 or first.month == 12
        is_long = FEWEST_DAYS <= days <= MOST_DAYS and len(run) >= FEWEST_DAYS - 1
        if is_over and is_long and middle(depths[run]) > DEEP:
            found.append(Closure.of(first, days))
    closed = sum(closure.covers(daily.index) for closure in found)
    return tuple(found) if np.mean(closed) <= LARGEST_SHARE else ()


def _easter(year: int) -> pd.Timestamp:
    return pd.Timestamp(year, 1, 1) + pd.offsets.Easter()
