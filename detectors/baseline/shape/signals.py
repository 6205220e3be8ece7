"""What a term can depend on: a feature, an echo of its past, or the clock."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Bools, Floats
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.observations import Observations

HOUR = 3600.0
DAY = 24 * HOUR
YEAR = 365.2425 * DAY
# Zones that stand for the rules of Europe, North America and Australia, with their winter offsets.
SUMMER_RULES = {"Europe/London": 0, "America/Chicago": -6, "Australia/Sydney": 10}


@dataclass(frozen=True)
class Signal:
    """A cycle (day, week, year, rows) is the share of it that has passed. Time counts steps."""

    kind: Literal["feature", "lag", "slow", "day", "week", "year", "rows", "time"]
    column: int = -1  # of the feature
    span: float = 0.0  # in steps: a lag, the time constant of a slow response, or a period

    @property
    def is_echo(self) -> bool:
        return self.kind in ("lag", "slow")

    @property
    def is_cycle(self) -> bool:
        return self.kind in ("day", "week", "year", "rows")


@dataclass(frozen=True)
class Clock:
    origin: float = 0.0  # the history's first instant, in seconds since 1970
    step: float = 0.0  # the usual seconds between rows; 0 if they have no dates
    zone: str = ""  # whose wall clock the schedules follow, if not that of the times themselves
    summer: str = ""  # a rule of summer time that the schedules follow, and the times do not
    is_set_in_summer: bool = False  # the two agree in summer, and not in winter

    @classmethod
    def of(cls, history: Observations) -> Self:
        if not isinstance(history.times, pd.DatetimeIndex):
            return cls()
        instants = seconds(history.times)
        gaps = np.diff(instants)
        if np.mean(gaps > 0) <= 0.5:  # repeated or backward times are only labels
            return cls()
        zone = "" if history.times.tz is None else _portable(str(history.times.tz))
        return cls(float(instants[0]), float(np.median(gaps[gaps > 0])), zone)

    @property
    def cycle(self) -> int:
        """The rows in a day, or in a week if the rows are days. 1 if that means nothing."""
        period = DAY if self.step < 0.6 * DAY else 7 * DAY
        return max(round(period / self.step), 1) if self.step else 1

    def wall(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        if self.zone and times.tz is not None:
            times = times.tz_convert(self.zone)
        if not self.summer:
            return times.tz_localize(None)
        ahead = 1 * is_summer(times, self.summer) - self.is_set_in_summer
        return times.tz_localize(None) + ahead * np.timedelta64(1, "h")


@dataclass(frozen=True, eq=False)
class Memory:
    """What the echoes need of earlier rows. It is empty before the first."""

    time: float = 0.0  # of the last row
    ticks: Floats = field(default_factory=lambda: np.empty(0))
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))  # a column for each echo
    doubts: Floats = field(default_factory=lambda: np.empty(0))


class Signals:
    """The signals of some rows, each computed once.

    `counts` numbers the rows, for cycles without dates. `memory` is that of these `echoes`.
    """

    def __init__(
        self,
        X: Floats,
        times: pd.Index | None,
        counts: Floats,
        clock: Clock,
        echoes: tuple[Signal, ...] = (),
        memory: Memory | None = None,
    ) -> None:
        self.X, self.times, self.counts, self.clock = X, times, counts, clock
        self.echoes, self.memory = echoes, memory or Memory()
        self._known: dict[Signal, Floats] = {}
        self._doubts: dict[Signal, Floats] = {}
        self._delays: dict[float, tuple[Floats, Floats]] = {}

    def __getitem__(self, signal: Signal) -> Floats:
        if signal not in self._known:
            self._known[signal] = self._compute(signal)
        return self._known[signal]

    def doubt(self, echo: Signal) -> Floats:
        """The share of the echo that rests on rows which were never seen."""
        self[echo]
        return self._doubts[echo]

    def by(self, clock: Clock) -> "Signals":
        """The same rows, with the day and the week read from another clock."""
        other = Signals(self.X, self.times, self.counts, clock, self.echoes, self.memory)
        other._known = {key: values for key, values in self._known.items() if not key.is_cycle}
        return other

    def hold(self, signal: Signal, values: Floats) -> None:
        self._known[signal] = values

    def settle(self) -> None:
        """Take every feature to have been at its present value for long."""
        for echo in self.echoes:
            self._known[echo], self._doubts[echo] = self.X[:, echo.column], np.zeros(len(self.X))

    def remembered(self) -> Memory:
        """The memory with which the next rows begin."""
        if not len(self.X):
            return self.memory
        time = float(self[Signal("time")][-1])
        if not self.echoes:
            return replace(self.memory, time=time)
        longest = max(echo.span if echo.kind == "lag" else 0 for echo in self.echoes)
        first = max(int(np.searchsorted(self._ticks, self._ticks[-1] - longest)) - 1, 0)
        latest = [self[e] if e.kind == "slow" else self.X[:, e.column] for e in self.echoes]
        earlier = self.memory.values.reshape(-1, len(self.echoes))
        values = np.concatenate([earlier, np.column_stack(latest)])
        doubts = np.array([self.doubt(echo)[-1] for echo in self.echoes])
        return Memory(time, self._ticks[first:].copy(), values[first:].copy(), doubts)

    @cached_property
    def _gaps(self) -> Floats:
        """Steps since the row before. A clock that is set back counts as one."""
        time = self[Signal("time")]
        gaps = np.diff(time, prepend=self.memory.time if len(self.memory.ticks) else time[:1] - 1)
        return np.where(gaps > 0, gaps, 1.0)

    @cached_property
    def _ticks(self) -> Floats:
        """A time that only runs forward, for the remembered rows and these."""
        earlier = self.memory.ticks
        return np.concatenate([earlier[:-1], np.concatenate([earlier[-1:], self._gaps]).cumsum()])

    @cached_property
    def _wall(self) -> pd.DatetimeIndex:
        assert isinstance(self.times, pd.DatetimeIndex)
        return self.clock.wall(self.times)

    def _compute(self, signal: Signal) -> Floats:
        match signal.kind:
            case "feature":
                return self.X[:, signal.column]
            case "lag" | "slow":
                values, self._doubts[signal] = self._echo(signal)
                return values
            case "time" if self.clock.step:
                assert isinstance(self.times, pd.DatetimeIndex)
                return (seconds(self.times) - self.clock.origin) / self.clock.step
            case "time":
                return self.counts
            case "rows":
                return self.counts % signal.span / signal.span
            case "day":
                return seconds(self._wall) % DAY / DAY
            case "week":  # 1970 began on a Thursday
                return (seconds(self._wall) + 3 * DAY) % (7 * DAY) / (7 * DAY)
        month, day = self._wall.month.to_numpy(), self._wall.day.to_numpy()
        return (month - 1 + (day - 0.5) / self._wall.days_in_month.to_numpy()) / 12

    def _echo(self, echo: Signal) -> tuple[Floats, Floats]:
        present = np.ascontiguousarray(self.X[:, echo.column])
        if not len(present):
            return present, present
        past, doubt = np.empty(0), 1.0
        if len(self.memory.ticks):
            k = self.echoes.index(echo)
            past, doubt = self.memory.values[:, k], self.memory.doubts[k]
        if echo.kind == "slow":
            start = past[-1] if len(past) else present[0]
            return _smooth(present, self._gaps, echo.span, start, doubt)
        then, doubts = self._delayed(echo.span)
        return np.interp(then, self._ticks, np.concatenate([past, present])), doubts

    def _delayed(self, span: float) -> tuple[Floats, Floats]:
        """The time so long before each row, and how far that is from a known row, up to a step."""
        if span not in self._delays:
            ticks = self._ticks
            then = ticks[-len(self.X) :] - span
            after = ticks.searchsorted(then)
            before = np.abs(then - ticks[np.maximum(after - 1, 0)])
            self._delays[span] = then, np.minimum(np.minimum(ticks[after] - then, before), 1.0)
        return self._delays[span]


def seconds(times: pd.DatetimeIndex) -> Floats:
    instants = times if times.tz is None else times.tz_convert(None)
    return instants.to_numpy().astype("datetime64[us]").astype(np.int64) / 1e6


def is_summer(times: pd.DatetimeIndex, rule: str) -> Bools:
    instants = times.tz_localize("UTC") if times.tz is None else times
    there = instants.tz_convert(rule).tz_localize(None)
    return seconds(there) - seconds(instants) > (SUMMER_RULES[rule] + 0.5) * HOUR


def _portable(zone: str) -> str:
    try:
        pd.Timestamp(0, tz=zone)
    except (KeyError, ValueError):
        return ""
    return zone


@kernel
def _smooth(
    values: Floats, gaps: Floats, span: float, level: float, doubt: float
) -> tuple[Floats, Floats]:
    levels, doubts = np.empty(len(values)), np.empty(len(values))
    gap, kept, unseen = np.nan, 0.0, 0.0
    for i in range(len(values)):
        if gaps[i] != gap:
            gap, kept = gaps[i], np.exp(-gaps[i] / span)
            unseen = max(np.exp(-1 / span) - kept, 0.0)  # the weight of the rows that a gap skipped
        level += (1 - kept) * (values[i] - level)
        doubt = kept * doubt if doubt > 1e-100 else 0.0  # subnormal numbers are slow
        if unseen:
            doubt = min(np.hypot(doubt, unseen), 1.0)
        levels[i], doubts[i] = level, doubt
    return levels, doubts
