"""What a look-back analysis finds."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.plotting import plot
from shiftwatch.detectors.retrospective.changes import (
    CHANGE_FIELDS,
    Candidate,
    Change,
    Curve,
    Episode,
    as_json,
    p_text,
)
from shiftwatch.detectors.retrospective.options import SegmentOptions

SMALLEST_P_VALUE = 1e-6  # resampling cannot support a smaller claim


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
        return {**as_json(self._summary()), "parameters": dict(self.parameters)}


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
    episodes: tuple[Episode, ...] = ()  # their changes are among the `changes`
    candidates: tuple[Candidate, ...] = ()  # where it cannot tell

    @property
    def events(self) -> list[Change | Episode]:
        """In time order, with each episode in place of its changes."""
        within = {change.row: one for one in self.episodes for change in one.changes}
        told = ((change, within.get(change.row, change)) for change in self.changes)
        return [event for change, event in told if event.row == change.row]

    def verdict(self) -> str:
        """The finding, as a sentence."""
        where = f"in {len(self.series):,} rows of {self.series.target}"
        counts = {"change": len(self.events) - len(self.episodes), "episode": len(self.episodes)}
        if found := [
            f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count
        ]:
            return f"{' and '.join(found)} {where}."
        evidence = "" if self.p_value is None else f" ({p_text(self.p_value)})"
        if self.candidates:
            return f"Cannot tell a change from a slow wander or chance {where}{evidence}."
        return f"No change found {where}{evidence}."

    def __str__(self) -> str:
        lines = [self.verdict(), *map(str, (*self.events, *self.candidates)), self.choice]
        return "\n".join(filter(None, lines))

    def to_dict(self) -> dict[str, Any]:
        """JSON values, without the row-by-row arrays."""
        names = ("family", "choice", "selected", "p_value", "s_n", "t_n", "warnings")
        return {
            "rows": len(self.series),
            "verdict": self.verdict(),
            "changes": [change.to_dict() for change in self.changes],
            "episodes": [episode.to_dict() for episode in self.episodes],
            "candidates": [candidate.to_dict() for candidate in self.candidates],
            "segments": [segment.to_dict() for segment in self.segments],
            "criterion": self.options.criterion,
            "portmanteau": self.portmanteau and asdict(self.portmanteau),
            **as_json({name: getattr(self, name) for name in names}),
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each change."""
        return pd.DataFrame([change._summary() for change in self.changes], columns=CHANGE_FIELDS)

    def segments_frame(self) -> pd.DataFrame:
        """One row for each segment, with its parameters."""
        return pd.DataFrame([{**part._summary(), **part.parameters} for part in self.segments])

    @property
    def residuals(self) -> Floats:
        return np.subtract(self.series.y, self.fitted)

    def plot(self) -> Any:
        """A Matplotlib figure of the segments."""
        return plot(self)
