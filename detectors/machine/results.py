"""What watching a machine finds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.results import BaselineSummary
from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.sequential.results import Alarm, Trace


@dataclass(frozen=True)
class Incident(Alarm):
    """Alarms that belong together. Its other fields are those of the first of them.

    An incident that `undoes` another is that one's end, and holds the returns to normal.
    """

    alarms: tuple[Alarm, ...] = ()  # one for each sensor, the likeliest culprit first
    leaning: tuple[str, ...] = ()  # sensors that only seemed to change, as they lean on those
    is_shared: bool = False  # many sensors moved together, and no single one is at fault
    remaining: tuple[str, ...] = ()  # in an end, the sensors that are not back to normal yet

    @classmethod
    def of(cls, alarms: tuple[Alarm, ...], **values: Any) -> Incident:
        first = {field.name: getattr(alarms[0], field.name) for field in fields(Alarm)}
        return cls(**first | values, alarms=alarms)

    @classmethod
    def around(cls, alarm: Alarm) -> Incident:
        """A single target's alarm is an incident by itself."""
        return alarm if isinstance(alarm, Incident) else cls.of((alarm,))

    @property
    def targets(self) -> tuple[str, ...]:
        return tuple(alarm.target for alarm in self.alarms)

    def what(self) -> str:
        others, text = self.targets[1:], self.alarms[0].what()
        if self.undoes is not None:
            back = f"{series_of(self.targets)} {'are' if others else 'is'} back to normal"
            if not self.remaining:
                return f"{back}: the incident at row {self.undoes} is over."
            left = series_of(self.remaining)
            return f"{back} after the incident at row {self.undoes}. Not yet back: {left}."
        if self.is_shared:
            names = f", most of all {series_of(self.targets)}" if others else ""
            return f"Several sensors changed together{names}. {text}"
        if others:
            text += f" Also changed: {series_of(others)}."
        if self.leaning:
            text += f" Thrown off by that, but not at fault: {series_of(self.leaning)}."
        return text

    def _leaves(self, earlier: list[Alarm]) -> list[Alarm]:
        """Other sensors' incidents go on, but a further change of these sensors ends with them."""

        def is_ended(one: Alarm) -> bool:
            if self.remaining:
                return one.follows == self.undoes and one.target in self.targets
            return self.undoes in (one.row, one.follows)

        return [one for one in earlier if not is_ended(one)]

    def to_dict(self) -> dict[str, Any]:
        lists = {name: list(getattr(self, name)) for name in ("targets", "leaning", "remaining")}
        return super().to_dict() | lists | {"alarms": [alarm.to_dict() for alarm in self.alarms]}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Alarm:
        """An alarm's values give an Alarm."""
        if "alarms" not in values:
            return Alarm.from_dict(values)
        return super().from_dict(values | {"alarms": [*map(Alarm.from_dict, values["alarms"])]})

    def to_frame(self) -> pd.DataFrame:
        """A row for each of its alarms."""
        return pd.concat([alarm.to_frame() for alarm in self.alarms], ignore_index=True)


@dataclass(frozen=True, eq=False)
class MachineTrace(Trace):
    """Its closeness is that of the nearest channel. The last two have a column for each sensor."""

    each_expected: Floats
    each_closeness: Floats

    @classmethod
    def blank(cls, rows: Ints, sensors: int) -> MachineTrace:
        return cls(
            rows, *np.full((4, len(rows)), np.nan), *np.full((2, len(rows), sensors), np.nan)
        )

    def onward(self, first: int) -> MachineTrace:
        """A view of the rows from `first` on."""
        return MachineTrace(*(getattr(self, field.name)[first:] for field in fields(self)))


@dataclass(frozen=True)
class SensorSummary:
    name: str
    drivers: tuple[str, ...]  # what it is watched against, the largest effect first
    sigma: float  # the usual gap between seen and expected
    explained: float  # share of its variance in the history
    is_quiet: bool  # in a replay of the history


@dataclass(frozen=True)
class MachineSummary(BaselineSummary):
    """Only its rows, its check and its sensors mean anything."""

    sensors: tuple[SensorSummary, ...] = ()


def each_alarm(alarms: Iterable[Alarm]) -> list[Alarm]:
    """With each incident's alarms in its place."""
    return [own for one in alarms for own in (one.alarms if isinstance(one, Incident) else [one])]
