"""How each monitor stands."""

import math
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.monitors.log import AlarmStatus, Log
from shiftwatch.monitors.notices import silence_text
from shiftwatch.monitors.policies import overdue_text, quiet_warnings
from shiftwatch.reports.wording import counted
from shiftwatch.storage.files import safe_name
from shiftwatch.storage.workspace.catalog import Catalog, in_force, open_catalog, stored_monitor
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.records import (
    ALARMED,
    COLLECTING,
    MONITORING,
    REBASELINING,
    WHOLE,
    Action,
    AlarmRecord,
    LookBackRecord,
    MonitorRecord,
    Remark,
    SeriesRecord,
    about,
)
from shiftwatch.storage.workspace.store import Store

_STATES_BY_URGENCY = (ALARMED, REBASELINING, MONITORING, COLLECTING)


@dataclass(frozen=True)
class Status:
    monitor: MonitorRecord
    series: dict[str, SeriesRecord]
    records: list[AlarmRecord]
    log: Log
    remarks: list[Remark]  # what past runs said
    unsent: int
    report: Path | str | None
    look_backs: dict[str, LookBackRecord]
    store: Store

    @cached_property
    def alarms(self) -> dict[str, list[Alarm]]:
        """By group, those that are not withdrawn."""
        return in_force(self.records)

    @cached_property
    def of_alarm(self) -> dict[str, AlarmStatus]:
        """By its id."""
        return self.log.statuses(self.records)

    @property
    def state(self) -> str:
        """For a fleet, the most urgent of its series' states."""
        states = (one.state for one in self.series.values())
        return min(states, key=_STATES_BY_URGENCY.index, default=COLLECTING)

    @property
    def trouble(self) -> str | None:
        """What keeps it from doing as its state says."""
        if self.monitor.failure:
            return "failing"
        if _is_overdue(self.monitor):
            return "overdue"
        whole = self.series.get(WHOLE) or SeriesRecord(WHOLE)
        if whole.broken:
            return "failing"
        return "losing rows" if whole.losing else "damaged" if self.monitor.damage else None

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
        return None if moment is None else _utc(moment)

    def all_alarms(self) -> list[AlarmRecord]:
        """A fleet's are in the order of their rows."""
        found = self.records
        return found if WHOLE in self.series else sorted(found, key=lambda one: one.alarm.row)

    @cached_property
    def concerns(self) -> list[str]:
        """What is wrong now."""
        return self.concerns_of(list(self.series.values()))

    def concerns_of(self, series: list[SeriesRecord]) -> list[str]:
        """What is wrong with these series, or with the monitor as a whole."""
        monitor = self.monitor
        found = [about(one.group, one.problem) for one in series if one.problem]
        found += [about(one.group, silence_text(one.silent)) for one in series if one.silent]
        found += [monitor.damage] if monitor.damage else []
        if _is_overdue(monitor):
            found.append(
                f"{overdue_text(monitor.overdue_at or 0)} Check that `shiftwatch serve`, or "
                "whatever else runs it, is up."
            )
        elif monitor.failure is None and (series or not self.series):
            found += quiet_warnings(monitor, series, time.time()).values()
        if self.unsent:
            lack = f"Notifications not yet delivered: {self.unsent:,}."
            found.append(f"{lack} Each run sends them again.")
        return found

    def standing(self) -> list[AlarmRecord]:
        """The alarms whose changes are neither over, dismissed nor accepted."""
        return [one for one in self.records if self.of_alarm[one.id] in ("open", "acknowledged")]

    def options_of(self, group: str, log: Log | None = None) -> WatchOptions:
        """Those that a series is watched with, or would be after another `log`."""
        series, options = self.series[group], self.monitor.settings.series_options(1)
        options = options.model_copy(update={"alpha": series.alpha or options.alpha})
        return (log or self.log).applied_to(options, series)

    def summary(self) -> str:
        facts = f"{counted(self.rows_seen, 'row')} and {counted(len(self.all_alarms()), 'alarm')}"
        return f"{self.monitor.name} is {self.trouble or self.state}, with {facts} so far."

    def warnings(self) -> list[str]:
        """What is wrong now, then what past runs warned of, the latest first."""
        return [*self.concerns, *(str(one) for one in reversed(self.remarks) if one.is_warning)]

    def to_dict(self) -> dict[str, Any]:
        document = {
            "name": self.monitor.name,
            "state": self.state,
            "rows_seen": self.rows_seen,
            "alarms": [self._alarm(record) for record in self.all_alarms()],
            "closeness": self.closeness,
            "last_intake": self.last_intake and self.last_intake.isoformat(),
            "error": self.monitor.failure,
            "unsent": self.unsent,
            "warnings": self.warnings(),
            "report": self.report,
            "look_backs": [self._look_back(*pair) for pair in sorted(self.look_backs.items())],
            "log": [_entry(action) for action in self.log.actions],
        }
        if self.monitor.settings.targets:
            document["incidents"] = document["alarms"]
        if self.monitor.settings.by is None:
            return document
        return document | {"groups": [self._group(one) for one in self.series.values()]}

    def look_back_page(self, group: str) -> Path | str | None:
        key = page_key(self.monitor.name, group, looks_back=True)
        return self.store.address(key) if self.look_backs[group].has_page else None

    def _alarm(self, record: AlarmRecord) -> dict[str, Any]:
        return record.alarm.to_dict() | {
            "id": record.id,
            "group": record.group or None,
            "status": self.of_alarm[record.id],
            "notes": self.log.notes(record.id),
        }

    def _look_back(self, group: str, look: LookBackRecord) -> dict[str, Any]:
        return {
            "group": group or None,
            "time": _utc(look.made_at).isoformat(),
            "target": look.target,
            "verdict": look.verdict,
            "changes": look.changes,
            "report": self.look_back_page(group),
        }

    def _group(self, series: SeriesRecord) -> dict[str, Any]:
        facts = {key: getattr(series, key) for key in ("group", "state", "rows_seen", "closeness")}
        return facts | {"error": series.problem}


def statuses(workspace: Workspace, names: list[str] | None = None) -> list[Status]:
    """The named monitors, or all. It needs no lock, and creates no workspace."""
    for name in names or ():
        stored_monitor(workspace, name)
    if not workspace.may_have_monitors:
        return []
    with (
        open_catalog(workspace) as catalog,
        catalog.transaction(writes=False) if names else catalog.all_at_once(),
    ):
        monitors = map(catalog.monitor, names) if names else catalog.monitors()
        return [status_of(catalog, monitor) for monitor in monitors if monitor]


def status_of(catalog: Catalog, monitor: MonitorRecord) -> Status:
    """It asks nothing of a store that is elsewhere, which may be slow or down."""
    series = catalog.series(monitor)
    store = Store(catalog.database.workspace)
    report = store.address(page_key(monitor.name))
    has_rows = any(one.rows_stored for one in series.values())
    return Status(
        monitor,
        series,
        catalog.alarm_records(monitor),
        Log.of(catalog, monitor),
        catalog.remarks(monitor),
        catalog.unsent(monitor),
        report if (report.exists() if isinstance(report, Path) else has_rows) else None,
        catalog.look_backs(monitor),
        store,
    )


def page_key(name: str, group: str = WHOLE, *, looks_back: bool = False) -> str:
    """Its place in the store."""
    if group == WHOLE:
        page = "look-back" if looks_back else "report"
    else:
        page = f"{'look-back' if looks_back else 'series'}-{safe_name(group)}"
    return f"reports/monitors/{safe_name(name)}/{page}.html"


def _entry(action: Action) -> dict[str, Any]:
    return {
        "time": _utc(action.made_at).isoformat(),
        "action": action.kind,
        "group": action.group or None,
        "alarms": action.alarms,
        "periods": action.periods,
        "note": action.note,
        "message": action.text,
    }


def _is_overdue(monitor: MonitorRecord) -> bool:
    return monitor.failure is None and time.time() > (monitor.overdue_at or math.inf)


def _utc(moment: float) -> datetime:
    return datetime.fromtimestamp(int(moment), UTC)
