"""Monitors and their alarms in the terminal."""

from collections.abc import Sequence
from shlex import quote

from shiftwatch.cli.output import print_table, say, warn
from shiftwatch.monitors.status import Status
from shiftwatch.reports.alarms import excess_text
from shiftwatch.reports.wording import utc_text
from shiftwatch.storage.workspace.records import ALARMED, WHOLE, AlarmRecord

_HEADINGS = ("Monitor", "State", "Rows", "Alarms", "Near alarm", "Last intake (UTC)")
_COLOURS = {"open": "red", "acknowledged": "yellow", "dismissed": "dim", "ended": "green"}
_LATEST = 3
_MOST_WARNINGS = 10


def print_statuses(statuses: Sequence[Status], *, in_full: bool) -> None:
    print_table(_HEADINGS, map(_row, statuses))
    for status in statuses:
        name, alarms = status.monitor.name, status.all_alarms()
        warnings = status.warnings() if in_full else status.concerns
        earlier = len(status.warnings()) - len(warnings)
        changed = [group for group, look in status.look_backs.items() if look.changes or in_full]
        if not (alarms or warnings or earlier or changed or status.monitor.failure or in_full):
            continue
        say(f"\n{name}", "bold")
        if status.monitor.failure:
            say(f"  Failing: {status.monitor.failure}", "red")
        print_alarms(status, alarms, len(alarms) if in_full else _LATEST)
        print_look_backs(status, changed)
        for action in status.log.actions if in_full else ():
            moment = utc_text(action.made_at)
            say(f"  {moment}: {action.text}{action.note and f' Note: {action.note}'}")
        if status.state == ALARMED:
            say(f"  It waits until you accept the new normal: shiftwatch rebaseline {quote(name)}")
            say(f"  Or, if the alarm was false or passing: shiftwatch dismiss {quote(name)}")
        for warning in warnings if in_full else warnings[:_MOST_WARNINGS]:
            say(f"  Warning: {warning}", "yellow")
        if earlier:
            say(f"  Warnings of past runs ({earlier:,}): shiftwatch status {quote(name)}")
        if status.report:
            say(f"  Report: {status.report}")


def print_alarms(status: Status, records: Sequence[AlarmRecord], most: int) -> None:
    if len(records) > most:
        name = quote(status.monitor.name)
        say(f"  Earlier alarms ({len(records) - most:,}): shiftwatch status {name}")
    for record in records[-most:]:
        group, alarm, own = record.group, record.alarm, status.of_alarm.get(record.id, "open")
        label = "Alarm" if alarm.undoes is None else "All clear"
        remark = "" if own == ("open" if alarm.undoes is None else "ended") else f" ({own})"
        say(f"  {label}{group and f' for {group}'}{remark}: {alarm}", _COLOURS[own])
        if (excess := excess_text(alarm)) and not record.withdrawn:
            say(f"    {excess}")
        for note in status.log.notes(record.id):
            say(f"    Note: {note}")


def print_look_backs(status: Status, groups: Sequence[str]) -> None:
    for group in groups[:_MOST_WARNINGS]:
        look = status.look_backs[group]
        say(f"  Looking back{group and f' over {group}'}: {look.verdict}")
        for change in look.changes[-_LATEST:]:
            say(f"    {change['message']}")


def print_warnings(name: str, warnings: Sequence[str]) -> None:
    warn(f"{name}: {warning}" for warning in warnings[:_MOST_WARNINGS])
    if (hidden := len(warnings) - _MOST_WARNINGS) > 0:
        warn([f"{name}: {hidden:,} more, listed by `shiftwatch status {quote(name)}`."])


def _row(status: Status) -> tuple[str, ...]:
    state = status.state
    if status.trouble:
        state = f"{status.trouble} ({state})"
    elif (whole := status.series.get(WHOLE)) and whole.rows_needed and state != ALARMED:
        state += f", {whole.rows_needed:,} to go"
    elif status.monitor.settings.by is not None:
        alike = sum(one.state == state for one in status.series.values())
        state += f" ({alike:,} of {len(status.series):,})"
    return (
        status.monitor.name,
        state,
        f"{status.rows_seen:,}",
        f"{len(status.all_alarms()):,}",
        "" if status.closeness is None else f"{min(status.closeness, 1):.0%}",
        f"{status.last_intake:%Y-%m-%d %H:%M}" if status.last_intake else "",
    )
