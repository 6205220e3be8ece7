"""What the catalog holds."""

import json
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from shlex import quote
from typing import Any, Literal

from shiftwatch.detectors.errors import InputError, did_you_mean, listed
from shiftwatch.detectors.observations import time_text
from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.storage.jobs.job import Settings

WHOLE = ""  # the group of a monitor without `by`, and of remarks on a whole fleet
COLLECTING = "collecting history"
MONITORING = "monitoring"
ALARMED = "alarmed"
REBASELINING = "re-baselining"
_ID_SPACE = uuid.UUID("5b0c6f0e-8f0a-4c53-9d47-1f6e2a7c9b31")


@dataclass(frozen=True)
class MonitorRecord:
    name: str
    settings: Settings
    started_at: float  # seconds since 1970, as are all moments here
    generation: int = 1  # one more after each restart
    revision: int = 0  # how many times it has been saved
    cursor: dict[str, Any] | None = None  # the source's own account of what was taken in
    failure: str | None = None
    failing_since: float | None = None
    address: dict[str, str] = field(default_factory=dict)  # digests of what `settings` mask
    overdue_at: float | None = None  # if no other run has finished by then
    damage: str | None = None  # what is wrong with its stored rows

    @property
    def has_rows(self) -> bool:
        """Until it has, nothing rests on its settings."""
        return self.cursor is not None and self.cursor["rows"] > 0

    @property
    def begun(self) -> set[str]:
        """The series whose history the source has given."""
        return {group or WHOLE for group, _ in self.cursor["started"]} if self.cursor else set()

    def title(self, group: str) -> str:
        return self.name if group == WHOLE else f"{self.name}, {group}"


@dataclass(frozen=True)
class SeriesRecord:
    group: str
    state: str = COLLECTING
    rows_stored: int = 0
    rows_held: int = 0  # kept in the cursor until the history is complete
    rows_needed: int = 0  # until a history is complete, if that is known
    closeness: float | None = None
    last_row: int | None = None
    last_time: str | int | float | None = None
    step_seconds: float | None = None  # the usual time between rows
    taken_at: float = 0.0  # when rows last came
    unreadable: str | None = None  # why its rows are held back
    stopped: str | None = None  # why its history is no baseline; its rows are only stored
    losing: str | None = None  # why its rows are dropped run after run
    silent: list[str] = field(default_factory=list)  # a machine's sensors that give no readings
    history: int = 0
    alpha: float = 0.0
    target: str = ""
    lost: bool = False  # its state is to be rebuilt; until then its rows are only stored
    broken: str | None = None  # why that failed

    @property
    def rows_seen(self) -> int:
        return self.rows_stored + self.rows_held

    @property
    def problem(self) -> str | None:
        return self.unreadable or self.stopped or self.broken or self.losing


@dataclass(frozen=True)
class AlarmRecord:
    """An alarm or an all-clear. It keeps its id, even if it is found again at another row.

    It is withdrawn, and never removed, when its own row is "left out", or when it has "lapsed":
    the rows, judged again, no longer raise it.
    """

    id: str
    group: str
    alarm: Alarm
    withdrawn: Literal["", "left out", "lapsed"] = ""


@dataclass(frozen=True)
class Action:
    """An entry of a monitor's log: what a person did."""

    kind: Literal["acknowledge", "dismiss", "ignore", "undo", "rebaseline"]
    group: str  # WHOLE is every series
    text: str
    note: str
    made_at: float
    alarms: list[str] = field(default_factory=list)  # the ids of those that it is about
    periods: list[str] = field(default_factory=list)  # that it leaves out, or takes back in
    rows_stored: int = 0  # when a new baseline was begun, if one was
    generation: int = 0


@dataclass(frozen=True)
class RowFile:
    number: int
    rows: int
    size: int
    token: str | None = None  # so that no writer can replace another's file; format 1 has none

    @property
    def name(self) -> str:
        return f"rows-{self.number:08}{f'-{self.token}' if self.token else ''}.parquet"


@dataclass(frozen=True)
class LookBackRecord:
    """A series' latest look back."""

    made_at: float
    rows_stored: int  # at that moment
    alarms: int  # likewise
    is_early: bool  # too few rows had followed the last alarm for it to show much
    verdict: str
    target: str = ""
    changes: list[dict[str, Any]] = field(default_factory=list)
    has_page: bool = False


@dataclass(frozen=True)
class Remark:
    group: str
    text: str
    is_warning: bool
    made_at: float

    def __str__(self) -> str:
        return about(self.group, self.text)


@dataclass(frozen=True)
class Notice:
    """A notification. Its id follows from what it reports, so it is queued only once."""

    id: str
    monitor: str
    kind: str  # alarm, ended, failing, recovered or quiet
    title: str
    body: str
    made_at: float
    details: dict[str, Any] = field(default_factory=dict)
    # What good news closes, or what other news opens if that is not simply its id.
    incidents: tuple[str, ...] = ()
    url: str = ""  # of its page. Not stored: the board may have moved by the time it is sent


def identity(*facts: Any) -> str:
    return str(uuid.uuid5(_ID_SPACE, json.dumps(facts)))


def alarm_id(name: str, group: str, alarm: Alarm) -> str:
    """The same in any run, and after a restart that finds the same change again."""
    # The diagnosis is no part of it, as that may yet be refined.
    facts: list[Any] = [alarm.row, time_text(alarm.time), alarm.target]
    if alarm.excess is None:  # release 1 raised it, and gave it this id
        facts[2:2] = alarm.kind, alarm.variables, alarm.change_row
    return identity(name, "alarm", group, facts)


def about(group: str, text: object) -> str:
    return f"{text}" if group == WHOLE else f"{group}: {text}"


def restart_command(name: str) -> str:
    return f"`shiftwatch run JOBS --restart {quote(name)}`"


def named_series(
    monitor: MonitorRecord, series: Mapping[str, SeriesRecord], group: str | None
) -> SeriesRecord:
    """The series that a user asks for."""
    name, by, group = monitor.name, monitor.settings.by, group or WHOLE
    if by is None and group:
        raise InputError(f"The monitor {name!r} has no groups. Leave out the group.")
    if by is not None and group not in series:
        lack = f"no group {group!r}.{did_you_mean(group, series)}" if group else "many series."
        raise InputError(
            f"The monitor {name!r} has {lack} As the group, give a value of {by!r}: "
            f"{listed(series)}."
        )
    return series.get(group) or SeriesRecord(group)


def still_collecting(monitor: MonitorRecord, series: SeriesRecord, lack: str) -> InputError:
    """`lack` says what the series does not have yet."""
    subject = repr(monitor.name) + (f", group {series.group!r}," if series.group else "")
    return InputError(
        f"The monitor {subject} is still collecting its first history (rows so far: "
        f"{series.rows_seen:,}; history: {monitor.settings.history}), so it has {lack}. "
        "Run it again when more rows have come, or shorten the history in its job file and use "
        f"{restart_command(monitor.name)}."
    )
