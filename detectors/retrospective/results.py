"""What a look-back analysis finds."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.observations import Observations, row_text, time_text
from shiftwatch.detectors.plotting import plot
from shiftwatch.detectors.retrospective.options import SegmentOptions

SMALLEST_P_VALUE = 1e-6  # resampling cannot support a smaller claim


@dataclass(frozen=True, eq=False)
class Curve:
    """A value for each candidate first row of a new regime. `positions` index the series."""

    positions: Ints
    rows: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class Density:
    """A segment's fitted density, of the target itself or of its residuals."""

    points: Floats
    values: Floats
    of_residuals: bool


@dataclass(frozen=True)
class Portmanteau:
    """The Box-Pierce check that residuals are independent."""

    statistic: float
    lags: int
    p_value: float


@dataclass(frozen=True)
class Segment:
    """The rows between two changes: positions `start` up to, but without, `stop`."""

    start: int
    stop: int
    first_row: int
    last_row: int
    first_time: Any
    last_time: Any
    parameters: dict[str, float]
    log_likelihood: float
    density: Density = field(compare=False, repr=False)

    @property
    def length(self) -> int:
        return self.stop - self.start

    def _summary(self) -> dict[str, Any]:
        names = ("first_row", "last_row", "first_time", "last_time", "length", "log_likelihood")
        return {name: getattr(self, name) for name in names}

    def to_dict(self) -> dict[str, Any]:
        return {**_as_json(self._summary()), "parameters": dict(self.parameters)}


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

    def confidence_set_at(self, level: float) -> tuple[int, ...]:
        """The rows of the confidence set at any level."""
        if not 0 < level < 1:
            raise InputError(f"level={level!r} cannot be used. Give a share, such as 0.95.")
        curve = self.confidence_curve
        return tuple(curve.rows[curve.values <= level].tolist())

    def what(self) -> str:
        """What changed and by how much, as a sentence."""
        return self.description

    def when(self) -> str:
        """When it changed and how sure that is, as a sentence."""
        text = f"The change came at {row_text(self.row, self.time)}"
        if len(self.confidence_set) > 1:
            first = row_text(self.confidence_set[0], self.earliest_time)
            last = row_text(self.confidence_set[-1], self.latest_time)
            text += f", with {100 * self.level:g}% confidence between {first} and {last}"
        return f"{text}; {_p_text(self.p_value)}."

    def __str__(self) -> str:
        return f"{self.what()} {self.when()}"

    def _summary(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _CHANGE_FIELDS}

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, with a `message` and without the curve."""
        return {**_as_json(self._summary()), "message": str(self)}


_CHANGE_FIELDS = (
    *("row", "time", "p_value", "confidence_set", "level", "earliest_time", "latest_time"),
    *("before", "after", "s_n", "t_n", "description"),
)


@dataclass(frozen=True, eq=False)
class Segmentation:
    """A whole series, cut at its changes. A test that could not be made has None as its figures."""

    changes: tuple[Change, ...]
    segments: tuple[Segment, ...]
    family: str  # never "auto"
    choice: str  # what family auto chose and why; empty for a named family
    selected: tuple[str, ...]  # the features that the segments use
    p_value: float | None  # of "no change anywhere"
    s_n: float | None  # of a single change in the whole series
    t_n: float | None
    portmanteau: Portmanteau | None
    warnings: tuple[str, ...]
    options: SegmentOptions = field(repr=False)
    series: Observations = field(repr=False)  # as analysed, without the features
    fitted: Floats = field(repr=False)  # the mean that each row's segment gives it
    profile: Curve = field(repr=False)  # the criterion with one change; thinned on long series
    no_change: float = field(repr=False)  # the criterion with none

    def verdict(self) -> str:
        """The finding, as a sentence."""
        where = f"in {len(self.series):,} rows of {self.series.target}"
        if count := len(self.changes):
            return f"{count} change{'s' * (count > 1)} {where}."
        evidence = "" if self.p_value is None else f" ({_p_text(self.p_value)})"
        return f"No change found {where}{evidence}."

    def __str__(self) -> str:
        return "\n".join(filter(None, [self.verdict(), *map(str, self.changes), self.choice]))

    def to_dict(self) -> dict[str, Any]:
        """JSON values, without the row-by-row arrays."""
        names = ("family", "choice", "selected", "p_value", "s_n", "t_n", "warnings")
        return {
            "rows": len(self.series),
            "verdict": self.verdict(),
            "changes": [change.to_dict() for change in self.changes],
            "segments": [segment.to_dict() for segment in self.segments],
            "criterion": self.options.criterion,
            "portmanteau": self.portmanteau and asdict(self.portmanteau),
            **_as_json({name: getattr(self, name) for name in names}),
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each change."""
        return pd.DataFrame([change._summary() for change in self.changes], columns=_CHANGE_FIELDS)

    def segments_frame(self) -> pd.DataFrame:
        """One row for each segment, with its parameters."""
        return pd.DataFrame([{**part._summary(), **part.parameters} for part in self.segments])

    @property
    def residuals(self) -> Floats:
        return np.subtract(self.series.y, self.fitted)

    def plot(self) -> Any:
        """A Matplotlib figure of the segments."""
        return plot(self)


def _p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def _as_json(values: dict[str, Any]) -> dict[str, Any]:
    return {
        name: list(value) if isinstance(value, tuple) else time_text(value)
        for name, value in values.items()
    }
