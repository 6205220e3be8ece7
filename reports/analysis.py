"""Everything that a report on one series, or on one machine, tells."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shiftwatch.detectors.baseline.held_out import Variable
from shiftwatch.detectors.baseline.results import BaselineSummary
from shiftwatch.detectors.machine.results import MachineTrace
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.changes import Change, Episode
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.detectors.screening.readings import Caveat
from shiftwatch.detectors.sequential.options import AfterAlarm, MonitorOptions, WatchOptions
from shiftwatch.detectors.sequential.results import Alarm, Findings
from shiftwatch.reports.events import pair

_PARTICULARS = re.compile(
    r"^New baseline from .*?: |^By .*?(?=, ['\"])|(?<=a change), around .*?(?=, which)|\d+%"
)


@dataclass(frozen=True)
class Hindsight:
    """What a live monitor's latest look back found."""

    day: str
    verdict: str
    changes: tuple[str, ...]
    link: str


@dataclass(frozen=True, eq=False)
class Analysis:
    title: str
    rows: Observations
    findings: Findings  # its trace has one entry for each of the rows
    options: MonitorOptions
    segmentation: Segmentation | None = None
    notes: tuple[str, ...] = ()  # what was done to the data
    warnings: tuple[str, ...] = ()  # besides those of the findings and the segmentation
    advice: str = ""  # a live monitor's "what to do"
    hindsight: Hindsight | None = None
    is_accepted: bool = False  # a person has taken every change that stands as the new normal
    earlier_rows: int = 0  # that a live monitor has stored, before those that are here
    caveats: tuple[Caveat, ...] = ()

    @property
    def sequel(self) -> AfterAlarm:
        return WatchOptions(**dict(self.options)).sequel

    @property
    def by_sensor(self) -> MachineTrace:
        assert isinstance(self.findings.trace, MachineTrace)
        return self.findings.trace

    @property
    def monitored(self) -> int:
        """How many rows were checked against a baseline."""
        return int(np.count_nonzero(~np.isnan(self.findings.trace.closeness)))

    @property
    def closeness(self) -> float:
        """How near the last row came to an alarm; NaN if it was not monitored."""
        values = self.findings.trace.closeness
        return float(values[-1]) if len(values) else float("nan")

    @property
    def unmonitored_tail(self) -> int:
        """How many rows came after the last one that was checked."""
        checked = np.flatnonzero(~np.isnan(self.findings.trace.closeness))
        return len(self.rows) - 1 - int(checked.max(initial=-1))

    @cached_property
    def alarm_rows(self) -> dict[int, int]:
        """By the row of a look back's change, that of the alarm for the same event."""
        changes = self.segmentation.changes if self.segmentation else ()
        return pair(self.findings.alarms, changes, self.rows.rows)

    def in_hindsight(self, alarm: Alarm) -> Change | None:
        """The look back's reading of the change behind `alarm`, if it finds one there."""
        row = next((row for row, own in self.alarm_rows.items() if own == alarm.row), None)
        changes = self.segmentation.changes if self.segmentation else ()
        return next((change for change in changes if change.row == row), None)

    @property
    def unalarmed(self) -> list[Change | Episode]:
        """What only the look back found. That may be the end of an episode that raised an alarm."""
        found: list[Change | Episode] = []
        for event in self.segmentation.events if self.segmentation else ():
            changes = event.changes if isinstance(event, Episode) else (event,)
            untold = [change for change in changes if change.row not in self.alarm_rows]
            found += [event] if len(untold) == len(changes) else untold
        return found

    def all_warnings(self) -> tuple[str, ...]:
        """Each warning once, though later baselines may repeat those of the first."""
        looking_back = self.segmentation.warnings if self.segmentation else ()
        by_gist: dict[str, str] = {}
        for warning in (*self.warnings, *self.findings.warnings, *looking_back):
            by_gist.setdefault(_PARTICULARS.sub("", warning), warning)
        return tuple(by_gist.values())


@dataclass(frozen=True)
class Selection:
    """The drivers of the first baseline."""

    names: tuple[str, ...]  # in the order of the columns
    summary: BaselineSummary
    variables: tuple[Variable, ...] = ()  # the most needed first


@dataclass(frozen=True, eq=False)
class LookBack:
    title: str
    result: Segmentation
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # all of them, those of the result too
    caveats: tuple[Caveat, ...] = ()
