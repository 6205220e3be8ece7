"""Turns `--history N` or `--history DATE` into a count of rows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median_low

import numpy as np
import pandas as pd

from shiftwatch.detectors.baseline.history_warnings import MIN_HISTORY
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.times.date_spelling import (
    PARTS,
    clock_microseconds,
    readings,
)
from shiftwatch.storage.reading.times.zone_names import zone_minutes

_YEARS = (1500, 2200)
_DAY = 86_400_000_000


@dataclass(frozen=True)
class History:
    """A number of usable rows, or the last time that belongs to the history, or neither."""

    count: int | None = None
    until: pd.Timestamp | None = None
    text: str = ""
    is_year: bool = False  # another group has shown `count` to be one

    def is_open(self) -> bool:
        return self.count is None and self.until is None

    def length(self, size: int, times: pd.Index | None) -> int | None:
        """How many of `size` ordered rows it takes, or None while more of it may come."""
        if self.is_open():
            return size
        if self.count is not None and not self._is_year(times):
            return self.count if size >= self.count else None
        count = self.rows_by_its_date(times)
        return count if count < size else None

    def is_dated(self, times: pd.Index | None) -> bool:
        return self.until is not None or self._is_year(times)

    def rows_by_its_date(self, times: pd.Index | None) -> int:
        """0 if it is no date."""
        if times is None or not len(times) or not self.is_dated(times):
            return 0
        return int(np.count_nonzero(times <= self._end(times)))

    def _is_year(self, times: pd.Index | None) -> bool:
        """With years for times, 1898 is a year: no such series has that many rows."""
        if times is None or isinstance(times, pd.DatetimeIndex) or not len(times):
            return False
        return self.is_year or bool(_YEARS[0] <= times[0] <= (self.count or 0) <= _YEARS[1])

    def _end(self, times: pd.Index) -> pd.Timestamp | int | None:
        if self.until is None:
            return self.count
        if isinstance(times, pd.DatetimeIndex):
            if self.until.tz is None:
                return self.until.tz_localize(
                    times.tz, ambiguous=False, nonexistent="shift_forward"
                )
            return self.until if times.tz is not None else self.until.tz_localize(None)
        if not _YEARS[0] <= times[0] <= _YEARS[1]:
            raise InputError(
                f"--history {self.text} is a date, but the times are plain numbers. "
                "Give a number of rows, or pass --date-format."
            )
        return self.until.year


def usual_length(rows_by_the_date: Iterable[int]) -> int | None:
    """The history of a typical group, among those that were there in time to have one."""
    lengths = [count for count in rows_by_the_date if count >= MIN_HISTORY]
    return median_low(lengths) if lengths else None


def parse_history(history: object, has_time: bool, order: str | None) -> History:
    """`order` is that of the file's dates, which settles a date such as 01/02/2020."""
    text = str(history).strip()
    if history is None or text.lower() == "auto":
        return History()
    until = _last_moment(text, order)
    if re.fullmatch(r"[-+]?[0-9]{1,12}", text) and not (has_time and until and text.isdecimal()):
        return History(count=int(text), text=text)
    if until is None:
        raise InputError(
            f"--history {text!r} is neither a number of rows nor a clear date. "
            "Give a count such as 365, or the history's last day, such as 2023-12-31."
        )
    if not has_time:
        raise InputError(f"--history {text} is a date. Name the column of dates with --time.")
    return History(until=until, text=text)


def _last_moment(text: str, order: str | None) -> pd.Timestamp | None:
    """The end of a day, a week, a month or a quarter, or else the very time given."""
    parts = re.match(PARTS, text)
    found = readings(parts["day"] + (parts["year"] or "")) if parts else {}
    if order != "year-first" and len(found) > 1:
        found.pop("year-first", None)
    day = found.get(order or "") or (min(found.values()) if len({*found.values()}) == 1 else None)
    if parts is None or day is None:
        return None
    if not parts["clock"] and (span := _span(text)) is not None:
        return pd.Timestamp(np.datetime64(day, "us")) + span - pd.Timedelta(1, "us")
    clock = clock_microseconds(parts["clock"]) if parts["clock"] else _DAY - 1
    offset = zone_minutes(parts["zone"], day, None) if parts["zone"] else 0
    if clock is None or offset is None:
        return None
    moment = pd.Timestamp(
        np.datetime64(day, "us") + np.timedelta64(clock - int(60_000_000 * offset), "us")
    )
    return moment.tz_localize("UTC") if parts["zone"] else moment


def _span(text: str) -> pd.DateOffset | None:
    """The length of a period such as 2020-03, March 2020, 2020-Q1 or 2020-W05; None for a day."""
    numbers = re.findall(r"[0-9]+", text)
    letter = re.search(r"(?<![a-z])k?([qhw]) ?[0-9]", text.lower())
    has_month_name = letter is None and re.search(r"[^\W\d]{3}", text) is not None
    if len(numbers) != (1 if has_month_name else 2):
        return None
    if letter and letter[1] == "w":
        return pd.DateOffset(weeks=1)
    return pd.DateOffset(months={"q": 3, "h": 6}[letter[1]] if letter else 1)
