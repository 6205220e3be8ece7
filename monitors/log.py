"""What follows from the things that people have done to a monitor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self, TypeVar

from shiftwatch.detectors.options import Options
from shiftwatch.detectors.periods import parse_period
from shiftwatch.detectors.sequential.results import standing
from shiftwatch.storage.workspace.catalog import Catalog, in_force
from shiftwatch.storage.workspace.records import (
    WHOLE,
    Action,
    AlarmRecord,
    MonitorRecord,
    SeriesRecord,
)

AlarmStatus = Literal["open", "acknowledged", "dismissed", "ended"]
WithIgnore = TypeVar("WithIgnore", bound=Options)


@dataclass(frozen=True)
class Log:
    actions: Sequence[Action]  # the oldest first
    generation: int

    @classmethod
    def of(cls, catalog: Catalog, monitor: MonitorRecord) -> Self:
        return cls(catalog.log(monitor), monitor.generation)

    def after(self, action: Action) -> "Log":
        return Log([*self.actions, action], self.generation)

    @cached_property
    def left_out(self) -> Mapping[tuple[str, str], Action]:
        """By group and period, the action that has left it out, unless that was undone."""
        found: dict[tuple[str, str], Action] = {}
        for action in self.actions:
            for key in ((action.group, period) for period in action.periods):
                found.pop(key, None) if action.kind == "undo" else found.setdefault(key, action)
        return found

    def periods(self, series: SeriesRecord) -> tuple[str, ...]:
        """Those of a series. Dates are of no use to a monitor that was restarted without any."""
        has_dates = isinstance(series.last_time, str)
        return tuple(
            period
            for group, period in self.left_out
            if group in (WHOLE, series.group) and (has_dates or parse_period(period).kind == "rows")
        )

    def applied_to(self, options: WithIgnore, series: SeriesRecord) -> WithIgnore:
        """With the series' periods added to `ignore`."""
        if not (periods := self.periods(series)):
            return options
        ignore = tuple(dict.fromkeys((*dict(options)["ignore"], *periods)))
        return options.model_copy(update={"ignore": ignore})

    def dismissal(self, alarm_id: str) -> Action | None:
        found = (one for one in self.left_out.values() if one.kind == "dismiss")
        return next((one for one in found if alarm_id in one.alarms), None)

    def acceptances(self) -> list[Action]:
        """Each time a new normal was accepted, even if its alarm has been dismissed since."""
        return [
            action
            for action in self.actions
            if action.kind == "rebaseline" and action.generation == self.generation
        ]

    def stands(self, acceptance: Action) -> bool:
        return not (acceptance.alarms and self.dismissal(acceptance.alarms[-1]))

    def notes(self, alarm_id: str) -> list[str]:
        return [one.note for one in self.actions if one.note and alarm_id in one.alarms]

    def statuses(self, records: Sequence[AlarmRecord]) -> dict[str, AlarmStatus]:
        """By id. An alarm has ended once its change is over, or is the new normal."""
        wrong = {
            (group, alarm.row)
            for group, alarms in in_force(records).items()
            for alarm in standing(alarms)
        }
        seen = {one for act in self.actions if act.kind == "acknowledge" for one in act.alarms}
        accepted = {one for act in self.acceptances() if self.stands(act) for one in act.alarms}

        def status(record: AlarmRecord) -> AlarmStatus:
            if record.withdrawn:
                return "dismissed"
            if record.id in accepted or (record.group, record.alarm.row) not in wrong:
                return "ended"
            return "acknowledged" if record.id in seen else "open"

        return {record.id: status(record) for record in records}
