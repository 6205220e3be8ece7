"""The calendar and curve terms that a user may add to the features."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.errors import InputError, did_you_mean
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.observations import Observations

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
HARMONICS = 3
MOST_PHASES = 12
KNOT_QUANTILES = (0.2, 0.4, 0.6, 0.8)

CLOCK_NAMES = {
    "day": "the time of day",
    "week": "the day of the week",
    "year": "the time of year",
    "time": "a steady trend",
}

Column = tuple[str, Floats]


class Subject(NamedTuple):
    """A column of the design in the user's words."""

    variable: str  # a feature, or a part of the calendar
    sloping: str = ""  # the feature whose slope its coefficient is, if any
    where: str = ""  # such as "above 18" or "on Sundays"


def cycle_name(period: int) -> str:
    return f"a cycle of {period} rows"


@dataclass(frozen=True)
class Terms:
    seasons: tuple[str, ...]
    knots: tuple[tuple[str, float], ...]  # a curve is a line that may bend at each knot
    by_row_number: bool  # keeps a period in step when rows are dropped; not for interleaved groups

    @classmethod
    def plan(cls, history: Observations, options: FitOptions) -> Self:
        knots = [(name, knot) for name in options.curve for knot in _knots(history, name)]
        consecutive = float(np.mean(np.abs(np.diff(history.rows)) == 1)) > 0.5
        return cls(options.season, tuple(dict.fromkeys(knots)), consecutive)

    def names(self, rows: Observations) -> tuple[str, ...]:
        return (*rows.names, *(name for name, _ in self._columns(rows[:0], 0)))

    def design(self, rows: Observations, position: int) -> Floats:
        """The features, then the terms. `position` counts the rows since the history began."""
        added = [values for _, values in self._columns(rows, position)]
        return np.column_stack([rows.X, *added]) if added else rows.X

    def subjects(self) -> list[Subject]:
        """What each of the terms is about, in the order of their columns."""
        found = [Subject(name, name, f"above {knot:.4g}") for name, knot in self.knots]
        for season in self.seasons:
            if season == "weekday":
                found += [Subject(CLOCK_NAMES["week"], "", f"on {day}s") for day in WEEKDAYS]
            elif season.isdecimal() and int(season) <= MOST_PHASES:
                steps = (f"at step {k + 1} of {season}" for k in range(int(season)))
                found += [Subject(cycle_name(int(season)), "", step) for step in steps]
            else:
                kind = {"daily": "day", "annual": "year"}.get(season)
                name = CLOCK_NAMES[kind] if kind else cycle_name(int(season))
                found += [Subject(name)] * (2 * HARMONICS)
        return found

    def counts(self, rows: Observations, position: int) -> Ints:
        """The numbers by which a period in rows is kept."""
        return rows.rows - 1 if self.by_row_number else position + np.arange(len(rows))

    def _columns(self, rows: Observations, position: int) -> Iterator[Column]:
        for name, knot in self.knots:
            values = rows.X[:, rows.names.index(name)]
            yield f"{name} above {knot:.4g}", np.maximum(values - knot, 0.0)
        for season in self.seasons:
            if season.isdecimal():
                yield from _period(self.counts(rows, position) % int(season), int(season))
            else:
                yield from _calendar(rows.times, season)


def _knots(history: Observations, name: str) -> list[float]:
    if name not in history.names:
        raise InputError(
            f"curve names {name!r}, which is not a feature.{did_you_mean(name, history.names)} "
            "Name one of the features in use."
        )
    values = history.X[:, history.names.index(name)]
    knots = np.quantile(values, KNOT_QUANTILES)
    return [float(knot) for knot in knots if values.min() < knot < values.max()]


def _period(phase: Ints, period: int) -> Iterator[Column]:
    if period > MOST_PHASES:
        yield from _waves(f"{period}-row", phase / period)
    else:
        yield from ((f"step {k + 1} of {period}", 1.0 * (phase == k)) for k in range(period))


def _calendar(times: pd.Index | None, season: str) -> Iterator[Column]:
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError(
            f"season={season!r} needs dates. Name a date column with --time (in Python, use a "
            "DatetimeIndex), or give the season as a period in rows, such as 7."
        )
    day = (times.hour + times.minute / 60).to_numpy() / 24
    if season == "weekday":
        yield from ((name, 1.0 * (times.day_of_week == k)) for k, name in enumerate(WEEKDAYS))
    elif season == "daily":
        yield from _waves("daily", day)
    else:
        year = (times.day_of_year.to_numpy() - 1 + day) / (365 + np.asarray(times.is_leap_year))
        yield from _waves("annual", year)


def _waves(label: str, turns: Floats) -> Iterator[Column]:
    for k in range(1, HARMONICS + 1):
        # Rounded, so that a wave sampled only at its zeros is a constant and not noise.
        yield f"{label} wave {k} (sine)", np.sin(2 * np.pi * k * turns).round(12)
        yield f"{label} wave {k} (cosine)", np.cos(2 * np.pi * k * turns).round(12)
