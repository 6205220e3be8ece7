"""What a fit to the history gives."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import kernel


@dataclass(frozen=True)
class Driver:
    """A term of the baseline."""

    name: str
    coef: float  # target units per unit of the term
    effect: float  # target units per standard deviation of the term


@dataclass(frozen=True)
class Effect:
    """All that one of the user's columns, or one part of the calendar, does to the target."""

    name: str
    size: float  # its standard deviation over the history, in the target's units
    slope: float | None  # of the nearest straight line; None for a part of the calendar
    values: tuple[float, ...] = ()  # of the column, or the months of the year
    expected: tuple[float, ...] = ()  # the target at each, on average over the other drivers
    traits: tuple[str, ...] = ()  # such as "curved"


@dataclass(frozen=True)
class Check:
    """What came of replaying a history through the detector."""

    rows: int
    pace: int  # rows in one step of evidence
    is_quiet: bool
    is_independent: bool
    is_stable: bool = True  # the history neither holds a change nor wanders off

    @property
    def holds(self) -> bool:
        return self.is_quiet and self.is_independent and self.is_stable


@dataclass(frozen=True)
class BaselineSummary:
    """A baseline as reports show it."""

    first_row: int
    last_row: int
    first_time: Any
    last_time: Any
    length: int
    intercept: float
    drivers: tuple[Driver, ...]  # largest effect first
    sigma: float
    explained: float  # share of the target's variance in the history
    # Baselines that release 1 stored lack the rest.
    held_out_r2: float | None = None
    cv_rmse: float | None = None  # the held-out error over the mean, for a target that is an amount
    effects: tuple[Effect, ...] = ()  # largest first
    week_seen: tuple[float | None, ...] = ()  # means over equal parts of the week, from Monday
    week_expected: tuple[float | None, ...] = ()
    check: Check | None = None
    closures: tuple[str, ...] = ()  # expected again each year, such as "22 December to 1 January"
    tau: float | None = None  # the quantile that it follows, if not the mean


def _none() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Layout:
    """The parts that the columns of a design play. A column may play several."""

    features: int  # how many of the first columns are the user's
    given: int  # those, and the terms that `season` and `curve` ask for
    cycle: int = 1  # rows in a day, or in a week if the rows are days
    terms: Ints = field(default_factory=_none)  # those that the search chose
    curves: Ints = field(default_factory=_none)  # the features and echoes in them
    switches: Ints = field(default_factory=_none)  # their modes and schedules, as 0 or 1
    aspects: Ints = field(default_factory=_none)  # watched for a change, besides the given ones
    spare: tuple[Ints, ...] = ()  # groups of columns with small effects, if any
    growth: Ints = field(default_factory=_none)  # time, if the target grows with it
    doubt: Ints = field(default_factory=_none)  # how far off an echo may put the expected value
    clock_changes: Ints = field(default_factory=_none)  # what each would do to that value

    @property
    def watched(self) -> Ints:
        """The columns whose coefficients are watched for a change."""
        return np.concatenate([np.arange(self.given), self.aspects])

    @property
    def open_ended(self) -> Ints:
        """The columns that may begin to vary only after the history."""
        return np.concatenate([np.arange(self.features), self.clock_changes])


@dataclass(frozen=True, eq=False)
class Fit:
    """A model's fit to the history, in the data's units. It does not depend on alpha."""

    coef: Floats
    intercept: float
    sigma: float  # size of the errors on rows that the fit has not seen
    n_parameters: int  # degrees of freedom used, with the intercept
    layout: Layout | None = None  # None if every column is a feature

    @property
    def parts(self) -> Layout:
        return self.layout or Layout(len(self.coef), len(self.coef))

    def predict(self, X: Floats) -> Floats:
        predicted = np.empty(len(X))
        fill_predictions(np.ascontiguousarray(X, np.float64), self.coef, self.intercept, predicted)
        return predicted


@kernel
def fill_predictions(X: Floats, coef: Floats, intercept: float, predicted: Floats) -> None:
    """Not a matrix product, whose rounding would depend on how rows are batched."""
    used, count = np.empty(len(coef), np.int64), 0
    for j in range(len(coef)):
        if coef[j]:
            used[count], count = j, count + 1
    if count and used[count - 1] >= X.shape[1]:
        raise IndexError("The rows lack a column of the fit.")
    for i in range(len(X)):
        total = 0.0
        for k in range(count):
            total += X[i, used[k]] * coef[used[k]]
        predicted[i] = intercept + total
