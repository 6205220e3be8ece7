"""What monitoring finds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, astuple, dataclass, fields
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.results import BaselineSummary
from shiftwatch.detectors.observations import time_text
from shiftwatch.detectors.sequential import wording
from shiftwatch.detectors.sequential.base import Course, Doubt, Kind


@dataclass(frozen=True)
class Excess:
    """The target as seen less as expected, summed over the rows since a change."""

    total: float
    low: float  # of its 95% interval
    high: float
    rows: int

    def __float__(self) -> float:
        return self.total

    def __str__(self) -> str:
        resolution = max(abs(self.total), self.high - self.low)
        sign = -1 if self.total < 0 else 1
        total, low, high = (
            wording.number(value, resolution)
            for value in (sign * self.total, *sorted((sign * self.low, sign * self.high)))
        )
        return (
            f"{total} {'less' if sign < 0 else 'more'} than expected over {self.rows:,} "
            f"row{'s' * (self.rows != 1)} (95% interval {low} to {high})"
        )


@dataclass(frozen=True)
class QuantileShift:
    """The watched quantile of the target since a change, as expected and as seen."""

    tau: float
    before: float
    after: float
    error: float  # standard error of the difference, by the noise before the change


_PARTS: dict[str, type[Excess | QuantileShift]] = {"excess": Excess, "quantile": QuantileShift}


@dataclass(frozen=True)
class Alarm:
    """A change that monitoring found.

    `before` and `after` are in the data's units. For a level they are the target's mean since the
    change, as expected and as seen; for a coefficient, that of `variables[0]`; for the scale, the
    noise's standard deviation. For a drift, `after` is where it has got to.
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
    course: Course = "step"
    is_clear: bool = True  # False while the kinds cannot be told apart
    undoes: int | None = None  # for a return to normal, the row of the alarm that it ends
    follows: int | None = None  # the row of an earlier alarm, whose change this one adds to
    excess: Excess | None = None  # None only in alarms that release 1 stored
    quantile: QuantileShift | None = None  # if one is watched, and the level or the noise changed
    caveat: str = ""  # a sentence, if it may rest on a code for a missing value

    @property
    def size(self) -> float:
        return self.after - self.before

    @property
    def message(self) -> str:
        return str(self)

    def what(self) -> str:
        """What changed and by how much, as a sentence."""
        return f"{wording.what(self)} {self.caveat}".rstrip()

    def when(self) -> str:
        """When it began and when it was noticed, as a sentence."""
        return wording.when(self)

    def __str__(self) -> str:
        return f"{self.what()} {self.when()}"

    def _leaves(self, earlier: list[Alarm]) -> list[Alarm]:
        """What stands after this return. It ends its alarm, and all that came since."""
        return list(takewhile(lambda alarm: alarm.row != self.undoes, earlier))

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, with `size` and a `message`."""
        values = {field.name: time_text(getattr(self, field.name)) for field in fields(self)}
        lists = {"variables": list(self.variables), "confidence_set": list(self.confidence_set)}
        parts = {name: (part := getattr(self, name)) and asdict(part) for name in _PARTS}
        return {**values, **lists, **parts, "size": self.size, "message": str(self)}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Alarm:
        kept = {field.name: values[field.name] for field in fields(cls) if field.name in values}
        for name, value in kept.items():
            if name.endswith("time") and isinstance(value, str):
                kept[name] = pd.Timestamp(value)
            elif isinstance(value, list):
                kept[name] = tuple(value)
            elif isinstance(value, dict):
                kept[name] = _PARTS[name](**value)
        return cls(**kept)

    def to_frame(self) -> pd.DataFrame:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        total, low, high, _ = astuple(self.excess) if self.excess else [np.nan] * 4
        excess = {"excess": total, "excess_low": low, "excess_high": high}
        moved = values.pop("quantile")
        quantile = {"quantile_before": moved.before, "quantile_after": moved.after} if moved else {}
        return pd.DataFrame([{**values, **excess, **quantile, "size": self.size}])


def standing(alarms: Iterable[Alarm]) -> list[Alarm]:
    """The alarms whose changes are not over."""
    found: list[Alarm] = []
    for alarm in alarms:
        found = [*found, alarm] if alarm.undoes is None else alarm._leaves(found)
    return found


@dataclass(frozen=True, eq=False)
class Trace:
    """Row by row, what the baseline expected and how close an alarm was."""

    rows: Ints
    expected: Floats  # NaN where no baseline was in force
    closeness: Floats  # 0 is calm, 1 is the boundary; NaN where the row was not monitored
    power: Floats  # the share of the row's evidence that unfamiliar conditions left; NaN likewise
    excess: Floats  # of all alarms so far; NaN where none was being summed

    @classmethod
    def unwatched(cls, rows: Ints, expected: Floats | None = None) -> Trace:
        unknown = np.full((4, len(rows)), np.nan)
        return cls(rows, unknown[0] if expected is None else expected, *unknown[1:])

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
    revised: tuple[Alarm, ...] = ()  # alarms of earlier batches, as they are now understood
