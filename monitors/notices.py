"""What each notification says."""

from collections.abc import Sequence

from shiftwatch.detectors.errors import listed, series_of
from shiftwatch.detectors.machine.results import Incident
from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.reports.alarms import excess_text
from shiftwatch.storage.workspace.records import (
    WHOLE,
    AlarmRecord,
    MonitorRecord,
    Notice,
    SeriesRecord,
    about,
    identity,
)

_MOST_PROBLEMS_SHOWN = 5
_LONGEST_RUN_NAME = 200
_SEQUELS = {
    "continue": "Monitoring goes on, and will tell of a further change or a return to normal.",
    "rebaseline": "Monitoring goes on once a fresh history is complete.",
    "wait": "Monitoring waits until you dismiss this alarm, or accept the new normal with "
    "`shiftwatch rebaseline`.",
}


def alarm_notice(
    monitor: MonitorRecord,
    record: AlarmRecord,
    now: float,
    ended: Alarm | None,
    closed: tuple[str, ...],
) -> Notice:
    """For a return to normal, `ended` is the alarm that it undoes, and `closed` all it ends."""
    alarm, group = record.alarm, record.group
    kind = "alarm" if alarm.undoes is None else "ended"
    lines = [str(alarm), excess_text(alarm), _SEQUELS[monitor.settings.sequel]]
    if alarm.undoes is not None:
        lines[1:] = [f"While it lasted: {ended.what()} {excess_text(ended)}"] if ended else []
    return Notice(
        record.id,
        monitor.name,
        kind,
        f"{monitor.title(group)}: {_news(alarm)}",
        "\n".join(filter(None, map(str.strip, lines))),
        now,
        {**alarm.to_dict(), "group": group or None},
        closed,
    )


def run_label(name: str, news: Sequence[AlarmRecord]) -> tuple[str, str]:
    """The name and the tag of a Prefect run that has news."""
    alarms = [one for one in news if one.alarm.undoes is None]
    if not alarms:
        return f"{name}: all clear", "all-clear"
    groups = list(dict.fromkeys(one.group for one in alarms if one.group))
    what = f"in {series_of(groups, 3)}" if groups else _news(alarms[-1].alarm)
    return f"{name}: ALARM{' ' if groups else ', '}{what}"[:_LONGEST_RUN_NAME], "alarm"


def _news(alarm: Alarm) -> str:
    incident = Incident.around(alarm)
    if alarm.undoes is not None:
        verb = "are" if incident.targets[1:] else "is"
        return f"{series_of(incident.targets, 2)} {verb} back to normal"
    if incident.is_shared:
        return "several sensors have changed together"
    return f"{alarm.target} {'is stuck' if alarm.course == 'stuck' else 'has changed'}"


def failure_notice(name: str, failure: str, since: float) -> Notice:
    body = f"{failure}\nNo row is lost: the first run that succeeds catches up."
    return Notice(
        identity(name, "failing", since), name, "failing", f"{name} is failing", body, since
    )


def recovery_notice(name: str, failing_since: float, now: float) -> Notice:
    own_id = identity(name, "recovered", failing_since)
    title, closed = f"{name} works again", (identity(name, "failing", failing_since),)
    return Notice(own_id, name, "recovered", title, "It has caught up.", now, {}, closed)


def damage_notice(name: str, damage: str, now: float) -> Notice:
    title = f"{name} has damaged rows"
    body = f"{damage}\nNew rows are still watched, but its reports and its heartbeat have stopped."
    own_id, incident = identity(name, "damage", now), identity(name, "damage")
    return Notice(own_id, name, "failing", title, body, now, {}, (incident,))


def mended_notice(name: str, now: float) -> Notice:
    title, body = f"{name} works again", "Its stored rows are whole."
    own_id, incident = identity(name, "mended", now), identity(name, "damage")
    return Notice(own_id, name, "recovered", title, body, now, {}, (incident,))


def groups_notice(name: str, troubled: Sequence[SeriesRecord], now: float) -> Notice:
    groups = [series.group for series in troubled]
    body = "\n".join(about(one.group, one.problem) for one in troubled[:_MOST_PROBLEMS_SHOWN])
    title, details = f"{name} cannot watch {listed(groups)}", {"groups": groups}
    if groups == [WHOLE]:
        title, details = f"{name} is {'failing' if troubled[0].broken else 'losing rows'}", {}
    own_id, incident = identity(name, "groups", now), identity(name, "groups")
    return Notice(own_id, name, "failing", title, body, now, details, (incident,))


def healed_notice(name: str, groups: Sequence[str], now: float, *, is_over: bool) -> Notice:
    body = f"The new rows{'' if WHOLE in groups else f' of {listed(groups)}'} are watched again."
    own_id, closed = identity(name, "healed", now), (identity(name, "groups"),) * is_over
    return Notice(own_id, name, "recovered", f"{name} works again", body, now, {}, closed)


def silent_notice(monitor: MonitorRecord, group: str, sensors: Sequence[str], now: float) -> Notice:
    title, body = f"{monitor.title(group)}: a sensor has gone quiet", silence_text(sensors)
    details = {"group": group or None, "targets": list(sensors)}
    own_id = identity(monitor.name, "silent", group, now)
    return Notice(own_id, monitor.name, "quiet", title, body, now, details)


def silence_text(sensors: Sequence[str]) -> str:
    return f"No readings come from {series_of(sensors, 8)}. The other sensors are still watched."


def quiet_notice(name: str, warning: str, since: float, now: float) -> Notice:
    return Notice(
        identity(name, "quiet", since), name, "quiet", f"{name} has gone quiet", warning, now
    )


def trial_notice(name: str, now: float) -> Notice:
    body = "This is a test. The monitor's alarms will arrive here."
    return Notice(identity(name, "test", now), name, "test", f"A test of {name}", body, now)
