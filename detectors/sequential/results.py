"""What monitoring finds."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.results import BaselineSummary
from shiftwatch.detectors.observations import row_text, time_text
from shiftwatch.detectors.sequential.base import Doubt, Kind


@dataclass(frozen=True)
class Alarm:
    """A change that monitoring found.

    `before` and `after` are in the data's units. For a level they are the target's mean since the
    change, as expected and as seen; for a coefficient, that of `variables[0]`; for the scale, the
    noise's standard deviation.
    """

    row: int
    time: Any
    kind: Kind
    variables: tuple[str, ...]  # likeliest first; empty unless the kind is "coefficient"
    change_row: int  # first row of the new regime
    change_time: Any
    confidence_set: tuple[int, ...]  # rows of a 95% set for change_row, in time order
    earliest_time: Any  # times of that set's first and last rows
    latest_time: Any
    before: float
    after: float
    target: str
    where: str = ""  # the conditions that the change is confined to, such as "above 18"
    doubt: Doubt = ""  # why the alarm may be false more often than alpha says

    @property
    def size(self) -> float:
        return self.after - self.before

    def what(self) -> str:
        """What changed and by how much, as a sentence."""
        rose = self.after > self.before
        before, after = _number(self.before, self.size), _number(self.after, self.size)
        where = f" {self.where}" if self.where else ""
        if self.kind == "coefficient":
            return (
                f"The effect of {self.variables[0]}{where} on {self.target} "
                f"{'rose' if rose else 'fell'} from {before} to {after} per unit."
            )
        if self.kind == "scale":
            return (
                f"{self.target} became {'noisier' if rose else 'steadier'}: "
                f"its unexplained spread went from {before} to {after}."
            )
        size = _number(abs(self.size), self.size)
        share = f" ({abs(self.size / self.before):.1%})" if abs(self.size) < self.before else ""
        side = "above" if rose else "below"
        return f"{self.target} runs about {size}{share} {side} its baseline{where}."

    def when(self) -> str:
        """When it began and when it was noticed, as a sentence."""
        began = f"It began around {row_text(self.change_row, self.change_time)}"
        if len(self.confidence_set) > 1:
            first = row_text(self.confidence_set[0], self.earliest_time)
            last = row_text(self.confidence_set[-1], self.latest_time)
            began += f", with 95% confidence between {first} and {last}"
        return f"{began}. The alarm came at {row_text(self.row, self.time)}."

    def __str__(self) -> str:
        return f"{self.what()} {self.when()}"

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, with `size` and a `message`."""
        values = {field.name: time_text(getattr(self, field.name)) for field in fields(self)}
        lists = {"variables": list(self.variables), "confidence_set": list(self.confidence_set)}
        return {**values, **lists, "size": self.size, "message": str(self)}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Alarm:
        kept = {field.name: values[field.name] for field in fields(cls) if field.name in values}
        for name, value in kept.items():
            if name.endswith("time") and isinstance(value, str):
                kept[name] = pd.Timestamp(value)
            elif isinstance(value, list):
                kept[name] = tuple(value)
        return cls(**kept)

    def to_frame(self) -> pd.DataFrame:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return pd.DataFrame([{**values, "size": self.size}])


def _number(value: float, resolution: float) -> str:
    """`value` with enough decimals to show `resolution` to three digits."""
    magnitude = int(np.floor(np.log10(abs(resolution)))) if resolution else 0
    if not -6 < magnitude < 12:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - magnitude)}f}" if value else "0"


@dataclass(frozen=True, eq=False)
class Trace:
    """Row by row, what the baseline expected and how close an alarm was."""

    rows: Ints
    expected: Floats  # NaN where no baseline was in force
    closeness: Floats  # 0 is calm, 1 is the boundary; NaN where the row was not monitored
    power: Floats  # the share of the row's evidence that unfamiliar conditions left; NaN likewise

    @classmethod
    def unwatched(cls, rows: Ints, expected: Floats | None = None) -> Trace:
        unknown = np.full(len(rows), np.nan)
        return cls(rows, unknown if expected is None else expected, unknown, unknown)

    @classmethod
    def join(cls, parts: list[Trace]) -> Trace:
        parts = [cls.unwatched(np.empty(0, np.int64)), *parts]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


@dataclass(frozen=True, eq=False)
class Findings:
    """What a batch of rows brought. The trace has one entry for each of those rows, in order."""

    alarms: tuple[Alarm, ...]
    baselines: tuple[BaselineSummary, ...]  # those that came into force during the batch
    trace: Trace
    warnings: tuple[str, ...]
