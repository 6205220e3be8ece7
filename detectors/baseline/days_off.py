"""The rows that a baseline is not learnt from: ignored periods, public holidays and closures."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Bools, Floats
from shiftwatch.detectors.baseline.closures import Closure, days_of
from shiftwatch.detectors.baseline.shape.signals import DAY, Clock
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.models.robust import huber_fit, with_constant
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.periods import holiday_calendar, parse_period

_NAME_THE_DATES = "Name a date column with --time (in Python, use a DatetimeIndex)"
FEWEST_FOR_A_SHARE = 6


@dataclass(frozen=True)
class Lull:
    """How such a day differs: by `shift`, and by a `share` of what is expected above `centre`."""

    shift: float
    share: float
    centre: float
    scatter: float

    @classmethod
    def of(cls, y: Floats, expected: Floats, unknown: float) -> Self:
        """`unknown` is the scatter if there are too few rows to tell."""
        if len(y) < 2:
            return cls(0.0, 0.0, 0.0, unknown)
        errors, centre, share = y - expected, float(expected.mean()), 0.0
        if len(y) >= FEWEST_FOR_A_SHARE and np.ptp(expected):
            share = float(np.clip(huber_fit(with_constant(expected - centre), errors)[1], -1, 0))
        left = errors - share * (expected - centre)
        return cls(float(left.mean()), share, centre, float(left.std(ddof=1)))

    def at(self, expected: Floats) -> Floats:
        return self.shift + self.share * (expected - self.centre)


@dataclass(frozen=True)
class DaysOff:
    ignore: tuple[str, ...] = ()
    holidays: str | None = None
    step: float = 0.0  # the usual seconds between rows
    closures: tuple[Closure, ...] = ()
    lulls: tuple[Lull, ...] = ()  # of the holidays, if any, and then of each closure

    @classmethod
    def plan(cls, history: Observations, ignore: tuple[str, ...], holidays: str | None) -> Self:
        step = Clock.of(history).step
        if holidays and not 0 < step <= DAY:
            remedy = "Leave it out" if step else _NAME_THE_DATES
            raise InputError(f"holidays needs rows of a day or less, with their dates. {remedy}.")
        return cls(ignore, holidays, step)

    @property
    def are_expected(self) -> bool:
        return bool(self.holidays or self.closures)

    @property
    def needs_dates(self) -> bool:
        return bool(self.step) and (
            self.are_expected or any(parse_period(text).kind != "rows" for text in self.ignore)
        )

    def ignores(self, rows: Observations) -> Bools:
        return in_periods(rows, self.ignore)

    def is_off(self, rows: Observations) -> Bools:
        """Whether each row falls on a holiday, or in or next to a closure."""
        is_off = np.zeros(len(rows), bool)
        for _, near in self._masks(rows):
            is_off |= near
        return is_off

    def is_ordinary(self, rows: Observations) -> Bools:
        return ~(self.ignores(rows) | self.is_off(rows))

    def ordinary(self, rows: Observations, must_remain: int = 0) -> Observations:
        if (is_ordinary := self.is_ordinary(rows)).all():
            return rows
        if is_ordinary.sum() < must_remain:
            raise InputError(
                f"Only {is_ordinary.sum()} of the history's {len(rows):,} rows are left after "
                f"ignore and holidays, and a baseline needs {must_remain}. Give a longer history."
            )
        return rows[is_ordinary]

    def learnt_from(self, history: Observations, expected: Floats) -> Self:
        unknown = float(history.y.std())
        lulls = (Lull.of(history.y[on], expected[on], unknown) for on, _ in self._masks(history))
        return replace(self, lulls=tuple(lulls))

    def allowance(self, rows: Observations, expected: Floats) -> tuple[Floats, Floats]:
        """What each row's day adds to the expected value, and how far off that may be.

        A place may stay open on its day off, so the leeway reaches back to an ordinary day.
        """
        offset, leeway = np.zeros(len(rows)), np.zeros(len(rows))
        for (on, near), lull in zip(self._masks(rows), self.lulls, strict=True):
            offset[on] = lull.at(expected[on])
            leeway[near] = np.maximum(leeway, np.abs(lull.at(expected)) + 2 * lull.scatter)[near]
        return offset, leeway

    def _masks(self, rows: Observations) -> list[tuple[Bools, Bools]]:
        """For each lull, the rows on its days, and those on or near them."""
        if not self.are_expected:
            return []
        days = days_of(rows.times)
        masks = [(closure.covers(days, 0), closure.covers(days)) for closure in self.closures]
        if self.holidays:
            on = days.isin(pd.DatetimeIndex(holiday_calendar(self.holidays, days.year.unique())))
            masks.insert(0, (on, on))
        return masks


def in_periods(rows: Observations, periods: tuple[str, ...]) -> Bools:
    """Dates are those of the rows' own clock."""
    inside = np.zeros(len(rows), bool)
    for text in periods:
        period, values = parse_period(text), rows.rows
        if period.kind != "rows":
            if not isinstance(rows.times, pd.DatetimeIndex):
                raise InputError(
                    f"ignore={text!r} needs dates. {_NAME_THE_DATES}, or give rows, as 100..120."
                )
            wall = rows.times.tz_localize(None)
            values = wall if period.kind == "dates" else 100 * wall.month + wall.day
        after, before = np.asarray(values >= period.first), np.asarray(values <= period.last)
        inside |= after & before if period.first <= period.last else after | before
    return inside
