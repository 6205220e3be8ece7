"""How each monitor stands."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.monitors.notices import alarm_id
from shiftwatch.monitors.policies import quiet_warnings
from shiftwatch.reports.wording import counted
from shiftwatch.storage.files import safe_name
from shiftwatch.storage.workspace.catalog import Catalog, open_catalog, stored_monitor
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.records import (
    ALARMED,
    COLLECTING,
    MONITORING,
    REBASELINING,
    WHOLE,
    MonitorRecord,
    Remark,
    SeriesRecord,
)

_STATES_BY_URGENCY = (ALARMED, REBASELINING, MONITORING, COLLECTING)


@dataclass(frozen=True)
class Status:
    monitor: MonitorRecord
    series: dict[str, SeriesRecord]
    alarms: dict[str, list[Alarm]]
    remarks: list[Remark]  # what past runs said
    concerns: list[str]  # what is wrong now
    unsent: int
    report: Path | None

    @property
    def state(self) -> str:
        """For a fleet, the most urgent of its series' states."""
        states = (one.state for one in self.series.values())
        return min(states, key=_STATES_BY_URGENCY.index, default=COLLECTING)

    @property
    def rows_seen(self) -> int:
        return sum(one.rows_seen for one in self.series.values())

    @property
    def rows_stored(self) -> int:
        return sum(one.rows_stored for one in self.series.values())

    @property
    def closeness(self) -> float | None:
        known = (one.closeness for one in self.series.values() if one.closeness is not None)
        return max(known, default=None)

    @property
    def last_intake(self) -> datetime | None:
        moment = max((one.taken_at for one in self.series.values()), default=None)
        return None if moment is None else datetime.fromtimestamp(int(moment), UTC)

    def all_alarms(self) -> list[tuple[str, Alarm]]:
        """Each with its group. A fleet's are in the order of their rows."""
        found = [(group, alarm) for group, alarms in self.alarms.items() for alarm in alarms]
        return found if WHOLE in self.series else sorted(found, key=lambda pair: pair[1].row)

    def summary(self) -> str:
        facts = f"{counted(self.rows_seen, 'row')} and {counted(len(self.all_alarms()), 'alarm')}"
        state = "failing" if self.monitor.failure else self.state
        return f"{self.monitor.name} is {state}, with {facts} so far."

    def warnings(self) -> list[str]:
        """What is wrong now, then what past runs warned of, the latest first."""
        return [*self.concerns, *(str(one) for one in reversed(self.remarks) if one.is_warning)]

    def to_dict(self) -> dict[str, Any]:
        name = self.monitor.name
        document = {
            "name": name,
            "state": self.state,
            "rows_seen": self.rows_seen,
            "alarms": [
                alarm.to_dict() | {"id": alarm_id(name, group, alarm), "group": group or None}
                for group, alarm in self.all_alarms()
            ],
            "closeness": self.closeness,
            "last_intake": self.last_intake and self.last_intake.isoformat(),
            "error": self.monitor.failure,
            "unsent": self.unsent,
            "warnings": self.warnings(),
            "report": self.report,
        }
        if self.monitor.settings.targets:
            document["incidents"] = document["alarms"]
        if self.monitor.settings.by is None:
            return document
        return document | {"groups": [self._group(one) for one in self.series.values()]}

    def _group(self, series: SeriesRecord) -> dict[str, Any]:
        facts = {key: getattr(series, key) for key in ("group", "state", "rows_seen", "closeness")}
        return facts | {"error": series.problem}


def statuses(workspace: Workspace, names: list[str] | None = None) -> list[Status]:
    """The named monitors, or all. It needs no lock, and creates no workspace."""
    for name in names or ():
        stored_monitor(workspace, name)
    if not workspace.catalog.exists():
        return []
    with open_catalog(workspace) as catalog, catalog.transaction(writes=False):
        monitors = (catalog.monitor(name) for name in names or catalog.names())
        return [status_of(workspace, catalog, monitor) for monitor in monitors if monitor]


def status_of(workspace: Workspace, catalog: Catalog, monitor: MonitorRecord) -> Status:
    series = catalog.series(monitor)
    concerns = [f"{one.group}: {one.problem}" for one in series.values() if one.problem]
    if monitor.failure is None:
        concerns += quiet_warnings(monitor, series.values(), time.time()).values()
    if unsent := len(catalog.outbox.undelivered(monitor.name)):
        concerns.append(f"Notifications not yet delivered: {unsent:,}. Each run sends them again.")
    report = report_path(workspace, monitor.name)
    return Status(
        monitor,
        series,
        catalog.alarms(monitor),
        catalog.remarks(monitor),
        concerns,
        unsent,
        report if report.exists() else None,
    )


def report_path(workspace: Workspace, name: str, group: str = WHOLE) -> Path:
    folder = workspace.reports / "monitors" / safe_name(name)
    return folder / ("report.html" if group == WHOLE else f"series-{safe_name(group)}.html")
