"""What a person can say of an alarm or a period. Each gives its outcome in words."""

import time
from shlex import quote
from typing import Literal

from shiftwatch.detectors.errors import InputError, series_of
from shiftwatch.detectors.observations import row_text
from shiftwatch.flows.rejudging import judge_and_commit
from shiftwatch.monitors.access import locked_monitor
from shiftwatch.monitors.replays import Replay, period_of
from shiftwatch.monitors.requests import (
    alarm_to_dismiss,
    alarms_to_acknowledge,
    checked_note,
    periods_to_ignore,
)
from shiftwatch.monitors.status import Status, status_of
from shiftwatch.reports.wording import counted
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.catalog import Catalog, open_catalog, stored_monitor
from shiftwatch.storage.workspace.records import Action, AlarmRecord, about
from shiftwatch.tasks.rejudging import delimit_change
from shiftwatch.tasks.upkeep import update_pages

_NO_CHANGE = "Nothing has changed."


def acknowledge(runner: Runner, name: str, group: str, alarm: str = "", note: str = "") -> str:
    """It takes no lock, so a run that hangs does not hold it up."""
    note, monitor = checked_note(note), stored_monitor(runner.workspace, name)
    with open_catalog(runner.workspace) as catalog, catalog.transaction():
        catalog.hold(name)
        status = status_of(catalog, monitor)
        records = alarms_to_acknowledge(status, group, alarm)
        ids = [one.id for one in records]
        if not records:
            return f"No alarm of {monitor.title(group)} is open. {_NO_CHANGE}"
        what = f"{len(records):,} alarms" if records[1:] else _named(records[0])
        action = Action(
            "acknowledge",
            group if records[1:] else records[0].group,
            f"Acknowledged {what}.",
            note,
            time.time(),
            ids,
        )
        if _repeats(status, action):
            return f"You have acknowledged {what} already. {_NO_CHANGE}"
        catalog.add_action(monitor, action)
    others = sum(one == "open" and key not in ids for key, one in status.of_alarm.items())
    return action.text + f" Still open in {name}: {counted(others, 'alarm')}." * bool(others)


def dismiss(
    runner: Runner, name: str, group: str, alarm: str = "", note: str = "", undo: bool = False
) -> str:
    """Leave out the rows of the alarm's change, and judge the later ones again."""
    note = checked_note(note)
    with locked_monitor(runner.workspace, name) as (catalog, monitor):
        status = status_of(catalog, monitor)
        record = alarm_to_dismiss(status, group, alarm, undo)
        earlier, what = status.log.dismissal(record.id), _named(record)
        if undo and earlier is None:
            return f"There is no dismissal of {what} to take back. {_NO_CHANGE}"
        if earlier and undo:
            text = f"Took back the dismissal of {what}."
            action = _action("undo", record, text, note, earlier.periods)
            outcome, changed = judge_and_commit(runner, catalog, status, action)
        elif record.withdrawn:
            text, periods = f"Dismissed {what} again.", earlier.periods if earlier else []
            action = _action("dismiss", record, text, note, periods)
            outcome, changed = _only_noted(catalog, status, action, f"{what} is dismissed"), []
        else:
            outcome, changed = _dismiss(runner, catalog, status, record, note)
    runner.run(update_pages, runner, name, changed)
    return outcome


def ignore(
    runner: Runner, name: str, group: str, period: str, note: str = "", undo: bool = False
) -> str:
    """Leave out a period, past or future. No group is every series, those to come too."""
    note = checked_note(note)
    with locked_monitor(runner.workspace, name) as (catalog, monitor):
        status = status_of(catalog, monitor)
        periods = periods_to_ignore(status, group, period, undo)
        what = series_of(periods) + f" for {group}" * bool(group)
        text = f"Took {what} back in." if undo else f"Left out {what}."
        action = Action("undo" if undo else "ignore", group, text, note, time.time(), [], periods)
        if all(((group, one) in status.log.left_out) != undo for one in periods):
            fact = f"{what} is {'watched' if undo else 'left out'}"
            outcome, changed = _only_noted(catalog, status, action, fact), list[str]()
        else:
            outcome, changed = judge_and_commit(runner, catalog, status, action)
    runner.run(update_pages, runner, name, changed)
    return outcome


def _dismiss(
    runner: Runner, catalog: Catalog, status: Status, record: AlarmRecord, note: str
) -> tuple[str, list[str]]:
    group, alarm = record.group, record.alarm
    if problem := status.series[group].stopped:
        raise InputError(f"{about(group, problem)} Until that is mended, acknowledge the alarm.")
    rows = Archive(catalog, status.monitor).read([status.series[group]])[group].rows
    replay = Replay.of(
        catalog, status, status.log, group, rows, rows.rows.tolist().index(alarm.row)
    )
    first, last = runner.run(delimit_change, replay, alarm)
    others = replay.places([one.row for one in status.alarms[group]])
    own = replay.places([alarm.row])[0]
    first = max(first, int(others[others < own].max(initial=-1)) + 1)  # earlier findings stay
    period = period_of(replay.rows, first, last)
    text = f"Dismissed {_named(record)}, and left out {period}."
    outcome, changed = judge_and_commit(
        runner, catalog, status, _action("dismiss", record, text, note, [period]), {group: rows}
    )
    if last == len(replay.rows) - 1:
        command = f"shiftwatch ignore {quote(status.monitor.name)} PERIOD"
        outcome += (
            " No return to normal shows yet, so if the change goes on it will alarm again. If you "
            f"know when it will end, ignore that period (`{command}`)."
        )
    return outcome, changed


def _action(
    kind: Literal["dismiss", "undo"], record: AlarmRecord, text: str, note: str, periods: list[str]
) -> Action:
    return Action(kind, record.group, text, note, time.time(), [record.id], periods)


def _only_noted(catalog: Catalog, status: Status, action: Action, fact: str) -> str:
    """The work is done already, but a new note must not be lost."""
    fact = f"{fact[0].upper()}{fact[1:]}" if action.kind == "dismiss" else fact
    if not action.note or _repeats(status, action):
        return f"{fact} already. {_NO_CHANGE}"
    with catalog.transaction():
        catalog.add_action(status.monitor, action)
    return f"{fact} already. The note is added."


def _repeats(status: Status, action: Action) -> bool:
    return any(
        (one.kind, one.periods) == (action.kind, action.periods)
        and set(one.alarms).issuperset(action.alarms)
        and action.note in ("", one.note)
        for one in status.log.actions
    )


def _named(record: AlarmRecord) -> str:
    owner = f" for {record.group}" if record.group else ""
    return f"the alarm{owner} of {row_text(record.alarm.row, record.alarm.time)}"
