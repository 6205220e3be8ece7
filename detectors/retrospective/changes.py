"""A change, an episode and a candidate, as a look back reports them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import range_text, row_text, time_text


@dataclass(frozen=True, eq=False)
class Curve:
    """A value for each candidate first row of a new regime. `positions` index the series."""

    positions: Ints
    rows: Ints
    values: Floats


@dataclass(frozen=True)
class Change:
    """A change. `s_n`, `t_n` and the confidence curve refer to the rows between its neighbours."""

    row: int  # first row of the new regime
    time: Any
    position: int
    p_value: float  # allows for the search over the whole series
    confidence_set: tuple[int, ...]  # rows, in time order; not always an interval
    level: float
    earliest_time: Any  # times of that set's first and last rows
    latest_time: Any
    before: dict[str, float]
    after: dict[str, float]
    s_n: float
    t_n: float
    description: str
    confidence_curve: Curve = field(compare=False, repr=False)  # 1 at the rows left out
    undoes: int | None = None  # if it ends an episode, the row at which that began

    def confidence_set_at(self, level: float) -> tuple[int, ...]:
        """The rows of the confidence set at any level."""
        if not 0 < level < 1:
            raise InputError(f"level={level!r} cannot be used. Give a share, such as 0.95.")
        curve = self.confidence_curve
        return tuple(curve.rows[curve.values <= level].tolist())

    @property
    def message(self) -> str:
        return str(self)

    def what(self) -> str:
        """What changed and by how much, as a sentence."""
        return self.description

    def when(self) -> str:
        """When it changed and how sure that is, as a sentence."""
        came = f"The change came at {row_text(self.row, self.time)}{self._range()}"
        return f"{came}; {p_text(self.p_value)}."

    def _range(self) -> str:
        return range_text(self.confidence_set, self.earliest_time, self.latest_time, self.level)

    def __str__(self) -> str:
        return f"{self.what()} {self.when()}"

    def _summary(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in CHANGE_FIELDS}

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, with a `message` and without the curve."""
        return {**as_json(self._summary()), "message": str(self)}


CHANGE_FIELDS = (
    *("row", "time", "p_value", "confidence_set", "level", "earliest_time", "latest_time"),
    *("before", "after", "s_n", "t_n", "description", "undoes"),
)


@dataclass(frozen=True)
class Episode:
    """A short excursion that returns. Its first change begins it, and its last ends it."""

    changes: tuple[Change, ...]
    length: int  # in rows
    description: str

    @property
    def row(self) -> int:
        return self.changes[0].row

    @property
    def time(self) -> Any:
        return self.changes[0].time

    @property
    def p_value(self) -> float:
        """Of its weaker end."""
        return max(self.changes[0].p_value, self.changes[-1].p_value)

    @property
    def message(self) -> str:
        return str(self)

    def what(self) -> str:
        return f"An episode of {self.length:,} rows, now over. {self.description}"

    def when(self) -> str:
        first, last = self.changes[0], self.changes[-1]
        began = f"It began at {row_text(first.row, first.time)}{first._range()}."
        ended = f"It ended at {row_text(last.row, last.time)}{last._range()}"
        return f"{began} {ended}; {p_text(self.p_value)}."

    def __str__(self) -> str:
        return f"{self.what()} {self.when()}"

    def to_dict(self) -> dict[str, Any]:
        last = self.changes[-1]
        ends = {"row": self.row, "time": self.time, "end_row": last.row, "end_time": last.time}
        words = {"description": self.description, "message": str(self)}
        return as_json({**ends, "length": self.length, **words})


@dataclass(frozen=True)
class Candidate:
    """Where the series may have changed, though chance or a slow wander could do as much."""

    row: int
    time: Any
    position: int
    description: str

    def __str__(self) -> str:
        return f"Perhaps at {row_text(self.row, self.time)}: {self.description}"

    def to_dict(self) -> dict[str, Any]:
        return as_json({"row": self.row, "time": self.time, "description": self.description})


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def as_json(values: dict[str, Any]) -> dict[str, Any]:
    return {
        name: list(value) if isinstance(value, tuple) else time_text(value)
        for name, value in values.items()
    }
