"""What each notification says."""

import json
import uuid
from collections.abc import Sequence
from typing import Any

from shiftwatch.detectors.errors import listed, series_of
from shiftwatch.detectors.machine.results import Incident
from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.reports.alarms import excess_text
from shiftwatch.storage.workspace.records import WHOLE, MonitorRecord, Notice, SeriesRecord, about

_ID_SPACE = uuid.UUID("5b0c6f0e-8f0a-4c53-9d47-1f6e2a7c9b31")
_MOST_PROBLEMS_SHOWN = 5
_SEQUELS = {
    "continue": "Monitoring goes on, and will tell of a further change or a return to normal.",
    "rebaseline": "Monitoring goes on once a fresh history is complete.",
    "wait": "Monitoring waits until you accept the new normal with `shiftwatch rebaseline`.",
}


def alarm_id(name: str, group: str, alarm: Alarm) -> str:
    """The same in any run, and after a restart that finds the same change again."""
    facts = alarm.to_dict()
    keys = ["row", "time", "target"]  # the diagnosis may yet be refined
    if alarm.excess is None:  # release 1 raised it, and gave it this id
        keys[2:2] = "kind", "variables", "change_row"
    return _id(name, "alarm", group, [facts[key] for key in keys])


def alarm_notice(
    monitor: MonitorRecord, group: str, alarm: Alarm, now: float, ended: Alarm | None = None
) -> Notice:
    """For a return to normal, `ended` is the alarm that it ends."""
    kind = "alarm" if alarm.undoes is None else "ended"
    lines = [str(alarm), excess_text(alarm), _SEQUELS[monitor.settings.sequel]]
    if alarm.undoes is not None:
        lines[1:] = [f"While it lasted: {ended.what()} {excess_text(ended)}"] if ended else []
    return Notice(
        alarm_id(monitor.name, group, alarm),
        monitor.name,
        kind,
        f"{monitor.title(group)}: {_news(alarm)}",
        "\n".join(filter(None, map(str.strip, lines))),
        now,
        {**alarm.to_dict(), "group": group or None},
    )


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
    return Notice(_id(name, "failing", since), name, "failing", f"{name} is failing", body, since)


def recovery_notice(name: str, failing_since: float, now: float) -> Notice:
    identity = _id(name, "recovered", failing_since)
    return Notice(identity, name, "recovered", f"{name} works again", "It has caught up.", now)


def groups_notice(name: str, troubled: Sequence[SeriesRecord], now: float) -> Notice:
    groups = [series.group for series in troubled]
    body = "\n".join(about(one.group, one.problem) for one in troubled[:_MOST_PROBLEMS_SHOWN])
    title = (
        f"{name} is losing rows" if groups == [WHOLE] else f"{name} cannot watch {listed(groups)}"
    )
    details = {} if groups == [WHOLE] else {"groups": groups}
    return Notice(_id(name, "groups", now), name, "failing", title, body, now, details)


def healed_notice(name: str, groups: Sequence[str], now: float) -> Notice:
    body = f"The new rows{'' if WHOLE in groups else f' of {listed(groups)}'} are watched again."
    return Notice(_id(name, "healed", now), name, "recovered", f"{name} works again", body, now)


def silent_notice(monitor: MonitorRecord, group: str, sensors: Sequence[str], now: float) -> Notice:
    title, body = f"{monitor.title(group)}: a sensor has gone quiet", silence_text(sensors)
    details = {"group": group or None, "targets": list(sensors)}
    identity = _id(monitor.name, "silent", group, now)
    return Notice(identity, monitor.name, "quiet", title, body, now, details)


def silence_text(sensors: Sequence[str]) -> str:
    return f"No readings come from {series_of(sensors, 8)}. The other sensors are still watched."


def quiet_notice(name: str, warning: str, since: float, now: float) -> Notice:
    return Notice(_id(name, "quiet", since), name, "quiet", f"{name} has gone quiet", warning, now)


def trial_notice(name: str, now: float) -> Notice:
    body = "This is a test. The monitor's alarms will arrive here."
    return Notice(_id(name, "test", now), name, "test", f"A test of {name}", body, now)


def _id(*facts: Any) -> str:
    return str(uuid.uuid5(_ID_SPACE, json.dumps(facts)))
