"""Notices when the target or a driver sticks at one value, as it never did in the history."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import betaln

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.compiled import inner, kernel
from shiftwatch.detectors.models.robust import middle, quantile
from shiftwatch.detectors.observations import Observations, row_text

# Set by simulation: these limits keep the runs of a rounded reading from passing for a fault.
SHARE_OF_ALPHA = 0.02
FEWEST_ROWS = 3
ODD = 0.05  # a run this unlikely may be the beginning of a fault
SETTINGS = 0.3  # a driver that repeats itself more often is a setting or a mode, and may well stay
IDLE, NEARLY_IDLE, OFTEN = 0.01, 0.05, 0.03  # shares of the target's range, and of its rows
_LENGTHS = np.unique(np.geomspace(1, 1e9, 400).round())
_NO_ROWS = np.empty((0, 0))


@dataclass(eq=False)
class Stillness:
    """Each array has an entry for the target, and then one for each watched driver.

    A column may rest at its floor, its ceiling or its commonest value, as sunshine does at night.
    Runs at each of those are judged apart from all others.
    """

    drivers: Ints
    rests: Floats
    odd: Floats  # the length from which a run is unusual, at each rest and then at other values
    stuck: Floats  # and from which it is a fault
    usual: Floats
    swings: Floats  # how far each driver moves the target
    last: Floats
    runs: Ints
    idle: Floats  # below these, the target and its expected value are those of an idle plant

    @classmethod
    def of(cls, history: Observations, baseline: Baseline, alpha: float, horizon: float) -> Self:
        terms = baseline.design(history) * baseline.fit.coef
        places = {name: j for j, name in enumerate(history.names)}
        used = {places[name]: own for name, own in baseline.variables().items() if name in places}
        chance = SHARE_OF_ALPHA * alpha / horizon
        own_habits = {j: habits(history.X[:, j], chance) for j in sorted(used)}
        drivers = [j for j, habit in own_habits.items() if habit[3] < SETTINGS]
        found = [habits(history.y, chance), *(own_habits[j] for j in drivers)]
        values = np.column_stack([history.y, history.X[:, drivers]])
        return cls(
            drivers=np.array(drivers, dtype=np.int64),
            rests=np.array([habit[0] for habit in found]),
            odd=np.array([habit[1] for habit in found]),
            stuck=np.array([habit[2] for habit in found]),
            usual=np.array([middle(column) for column in values.T]),
            swings=np.array([0.0, *(np.ptp(terms[:, used[j]].sum(axis=1)) for j in drivers)]),
            last=values[-1].copy(),
            runs=np.array([_run_lengths(column)[-1] for column in values.T]),
            idle=_idle(history.y),
        )

    def overdue(self, rows: Observations) -> Floats:
        """For each of the next rows and each column, by how many rows its run is too long.

        That is 0 at the row where it is found to be stuck.
        """
        overdue = np.empty((len(rows), len(self.last)))
        self._look_ahead(rows, overdue)
        return overdue

    def will_stick(self, rows: Observations) -> bool:
        """Whether any column is stuck at any of the next rows."""
        return self._look_ahead(rows, _NO_ROWS)

    def is_idle(self, y: Floats, expected: Floats) -> Bools:
        """A plant that has no reason to run may show one value for any time."""
        return (y < self.idle[0]) & (expected < self.idle[1])

    def follow(self, rows: Observations) -> None:
        _follow(rows.y, rows.X, self.drivers, self.last, self.runs)

    @property
    def is_stuck(self) -> bool:
        return bool(self.runs[0] >= _limit(self.stuck, self.rests, 0, self.last[0]))

    def still_for(self, rows: int) -> Bools:
        """Which columns have stood oddly still for about the latest `rows`."""
        odd = [_limit(self.odd, self.rests, j, value) for j, value in enumerate(self.last)]
        return (self.runs >= odd) & (self.runs >= rows - 1)

    def mended(self, rows: Observations, is_stuck: Bools) -> tuple[Observations, Floats]:
        """The rows with usual values for stuck drivers, and how far off that may put the target."""
        X = rows.X.copy()
        X[:, self.drivers] = np.where(is_stuck, self.usual, self._values(rows))[:, 1:]
        return replace(rows, X=X), (is_stuck * self.swings).sum(axis=1)

    def notes(self, rows: Observations, overdue: Floats) -> list[str]:
        return [
            f"By {row_text(rows.rows[i], rows.time_at(i))}, {rows.names[j]!r} was stuck at "
            f"{rows.X[i, j]:g}, as it never was in the history. Check its sensor. Until it varies "
            f"again, {rows.target!r} is watched only for changes larger than its effect."
            for i, j in ((i, self.drivers[k]) for i, k in np.argwhere(overdue[:, 1:] == 0))
        ]

    def _values(self, rows: Observations) -> Floats:
        return np.column_stack([rows.y, rows.X[:, self.drivers]])

    def _look_ahead(self, rows: Observations, overdue: Floats) -> bool:
        return _fill_overdue(
            rows.y, rows.X, self.drivers, self.last, self.runs, self.rests, self.stuck, overdue
        )


@kernel
def _follow(y: Floats, X: Floats, drivers: Ints, last: Floats, runs: Ints) -> None:
    for i in range(len(y)):
        for j in range(len(last)):
            value = X[i, drivers[j - 1]] if j else y[i]
            last[j], runs[j] = value, runs[j] + 1 if value == last[j] else 1


@kernel
def _fill_overdue(
    y: Floats, X: Floats, drivers: Ints, last: Floats, runs: Ints, rests: Floats, stuck: Floats,
    overdue: Floats,
) -> bool:  # fmt: skip
    """Says whether any run is too long. For that alone, `overdue` may have no rows."""
    is_any = False
    for j in range(len(last)):
        before, run = last[j], runs[j]
        for i in range(len(y)):
            value = X[i, drivers[j - 1]] if j else y[i]
            before, run = value, run + 1 if value == before else 1
            beyond = run - _limit(stuck, rests, j, value)
            is_any = is_any or beyond >= 0
            if len(overdue):
                overdue[i, j] = beyond
    return is_any


@inner
def _limit(limits: Floats, rests: Floats, column: int, value: float) -> float:
    place = rests.shape[1]
    for k in range(rests.shape[1]):
        if value == rests[column, k]:
            place = k
    return limits[column, place]


def _run_lengths(x: Floats) -> Ints:
    """For how many rows each value has stood."""
    places = np.arange(len(x))
    return places + 1 - np.maximum.accumulate(places * np.concatenate([[True], x[1:] != x[:-1]]))


def _idle(y: Floats) -> Floats:
    low, high = quantile(y, 0.01), quantile(y, 0.99)
    limits = low + (high - low) * np.array([IDLE, NEARLY_IDLE])
    is_low = y < limits[0]
    rests = is_low.mean() >= OFTEN and (is_low[1:] & (y[1:] == y[:-1])).any()
    return limits if rests else np.full(2, -np.inf)


def habits(x: Floats, chance: float) -> tuple[Floats, Floats, Floats, float]:
    """A column's rests, its odd and stuck lengths, and how often it repeats other values."""
    runs = _run_lengths(x)
    if runs.max() < FEWEST_ROWS:  # it never rests
        odd, stuck = np.array([_lengths(runs, chance)] * 4, np.float64).T
        return np.full(3, np.nan), odd, stuck, np.count_nonzero(runs > 1) / len(x)
    repeated, counts = np.unique(x[runs > 1], return_counts=True)
    rests = np.array([x.min(), x.max(), repeated[counts.argmax()] if len(counts) else x.min()])
    rests[~(rests[:, None] == x[runs >= FEWEST_ROWS]).any(axis=1)] = np.nan
    is_other = (x != rests[:, None]).all(axis=0)
    if is_other.mean() < 0.1:
        is_other[:] = True
    limits = [_lengths(runs[x == rest], chance) if rest in x else (0, 0) for rest in rests]
    limits.append(_lengths(runs[is_other], chance))
    odd, stuck = np.maximum(limits, limits[-1], dtype=np.float64).T
    return rests, odd, stuck, float(np.mean(runs[is_other] > 1))


def _lengths(runs: Ints, chance: float) -> tuple[float, float]:
    """Runs go on with an unknown chance, whose law is Jeffreys' beta after these rows.

    Real runs have longer tails than that, so a fault is also thrice the longest one seen.
    """
    repeats, longest = np.count_nonzero(runs > 1), int(runs.max())
    odd, stuck = _unlikely_lengths(repeats + 0.5, len(runs) - repeats + 0.5, chance)
    return max(odd, FEWEST_ROWS, longest + 1), max(stuck, 3 * longest + 1)


@lru_cache  # all columns without repeats have the same
def _unlikely_lengths(repeats: float, ends: float, chance: float) -> tuple[float, float]:
    goes_on = np.exp(betaln(repeats + _LENGTHS, ends) - betaln(repeats, ends))
    odd, stuck = (1 + _LENGTHS[goes_on < most].min(initial=np.inf) for most in (ODD, chance))
    return odd, stuck
