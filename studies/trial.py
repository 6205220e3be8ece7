"""What is simulated: stable rows from a source, a change planted in them, and a method."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, nan
from typing import Any, NamedTuple, TypeVar

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.observations import Observations

Value = TypeVar("Value")
Streams = Callable[[str], np.random.Generator]  # independent random streams, by name

MOST_NUMBERS = 100_000_000  # in one replicate, which a worker must hold several times over


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


class TrialOutcome(NamedTuple):
    """What a method made of one replicate. NaN is "does not apply"."""

    found: float = nan  # 1 if a change was reported and 0 if not; NaN if the replicate failed
    stop: float = inf  # monitored rows up to and including the alarm
    statistic: float = nan
    miss: float = nan  # estimated minus true first row of the new regime
    covered: float = nan  # 1 if the confidence set holds the true first row
    set_size: float = nan

    @classmethod
    def of_alarm(cls, stop: float, rows: int) -> TrialOutcome:
        """An alarm counts only if it came within the `rows` that were watched."""
        return cls(found=1, stop=stop) if stop <= rows else cls(found=0)

    def located(self, row: int, confidence_set: Collection[int], truth: int) -> TrialOutcome:
        covered, size = truth in confidence_set, len(confidence_set)
        return self._replace(miss=row - truth, covered=covered, set_size=size)


@dataclass(frozen=True, eq=False)
class Draw:
    """Stable rows, with the part of the target that is noise."""

    rows: Observations
    noise: Floats

    @classmethod
    def of(cls, X: Floats, coef: Floats, noise: Floats) -> Draw:
        # Not a matrix product, whose rounding would depend on the number of rows.
        y = noise + sum(coef[j] * X[:, j] for j in coef.nonzero()[0])
        names = tuple(f"x{j + 1}" for j in range(X.shape[1]))
        return cls(Observations(y, X, names, np.arange(1, len(y) + 1)), noise)

    def __getitem__(self, where: slice) -> Draw:
        return Draw(self.rows[where], self.noise[where])

    def ending_with(self, y: Floats) -> Observations:
        """The rows, with `y` in place of the last targets."""
        kept = self.rows.y[: len(self.rows) - len(y)]
        return replace(self.rows, y=np.concatenate([kept, y]))


@dataclass(frozen=True)
class Source(ABC):
    """A stable process. Its repr is its identity, under which results are stored."""

    history: int

    @property
    def lineage(self) -> object:
        """Its repr decides the seeds."""
        return self

    @property
    @abstractmethod
    def width(self) -> int:
        """The numbers in a row, with the target."""

    @abstractmethod
    def draw(self, length: int, streams: Streams) -> Draw:
        """`length` rows. A longer draw must begin with the rows of a shorter one."""


@dataclass(frozen=True)
class Change(ABC):
    after: int  # stable rows between the history and the change

    @abstractmethod
    def plant(self, draw: Draw, start: int, streams: Streams) -> Observations:
        """The rows of `draw`, changed from position `start` on."""


class Method(ABC):
    """A frozen dataclass that applies one of the product's methods to a replicate."""

    @abstractmethod
    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome: ...


@dataclass(frozen=True)
class Trial:
    """One method on one scenario. Replicates are computed and stored by trial."""

    source: Source
    change: Change | None
    rows: int  # how many follow the history
    method: Method

    @cached_property
    def key(self) -> str:
        return digest(self)

    @property
    def length(self) -> int:
        return self.source.history + self.rows

    @property
    def after(self) -> int:
        """Stable rows that follow the history."""
        return self.change.after if self.change else self.rows

    @property
    def change_row(self) -> int:
        """The first row of the new regime."""
        return self.source.history + self.after + 1


@dataclass
class Replicate:
    """One draw from a source. Its trials share it, and share what they compute from it."""

    source: Source
    length: int
    seed: str
    _known: dict[Hashable, Any] = field(default_factory=dict)

    def once(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def stream(self, name: str) -> np.random.Generator:
        return np.random.default_rng(int(digest(self.seed, name), 16))

    @cached_property
    def draw(self) -> Draw:
        return self.source.draw(self.length, self.stream)

    @cached_property
    def history(self) -> Observations:
        return self.draw.rows[: self.source.history]

    def rows_with(self, change: Change | None) -> Observations:
        """Every row, the history included."""
        if change is None:
            return self.draw.rows
        start = self.source.history + change.after
        return self.once(change, lambda: change.plant(self.draw, start, self.stream))

    def monitored(self, change: Change | None) -> Observations:
        return self.rows_with(change)[self.source.history :]
