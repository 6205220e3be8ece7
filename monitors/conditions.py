"""How much a monitor, or one of its series, calls for a person."""

import time
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from shiftwatch.detectors.errors import series_of
from shiftwatch.monitors.notices import silence_text
from shiftwatch.monitors.policies import is_quiet, overdue_text
from shiftwatch.monitors.recognition import raised_at
from shiftwatch.monitors.status import Status
from shiftwatch.reports.alarms import began
from shiftwatch.reports.monitor_facts import ALMOST_AN_ALARM
from shiftwatch.reports.wording import counted
from shiftwatch.storage.jobs.schedule import duration_text
from shiftwatch.storage.workspace.records import (
    ALARMED,
    MONITORING,
    WHOLE,
    AlarmRecord,
    SeriesRecord,
)

# The worst first.
CONDITIONS = {
    "alarm": "Open alarm",
    "failing": "Failing",
    "quiet": "Quiet",
    "close": "Close to an alarm",
    "acknowledged": "Acknowledged",
    "learning": "Learning",
    "well": "Well",
}
_RANKS = {condition: rank for rank, condition in enumerate(CONDITIONS)}


@dataclass(frozen=True)
class Standing:
    """Of one series, or with `parts` of a whole fleet."""

    status: Status
    series: SeriesRecord
    conditions: tuple[str, ...]  # all that hold, the worst first
    alarms: tuple[AlarmRecord, ...] = ()  # those that stand, the open ones last
    parts: tuple["Standing", ...] = ()  # the worst first

    @property
    def name(self) -> str:
        return self.status.monitor.name

    @property
    def condition(self) -> str:
        return self.conditions[0]

    @property
    def open_alarms(self) -> int:
        return sum(self.status.of_alarm[one.id] == "open" for one in self.alarms)

    def urgency(self) -> tuple[int, float, str, str]:
        """Lower is worse. Others keep their places, so that a list does not reshuffle itself."""
        closeness = (self.series.closeness or 0) if self.condition == "close" else 0
        return _RANKS[self.condition], -closeness, self.name.casefold(), self.series.group

    def remark(self) -> str:
        """A sentence or two on the worst of it."""
        monitor, series, condition = self.status.monitor, self.series, self.condition
        if condition == "failing" and (monitor.failure or self.status.trouble == "overdue"):
            return monitor.failure or overdue_text(monitor.overdue_at or 0)
        if condition == "failing" and monitor.damage:
            return monitor.damage
        if self.parts:
            alike = [one.series.group for one in self.parts if one.condition == condition]
            if len(alike) == len(self.parts) > 1:
                return f"All {len(alike):,} series."
            return f"{len(alike):,} of {len(self.parts):,} series: {series_of(alike)}."
        if condition in ("alarm", "acknowledged"):
            alarm, waits = self.alarms[-1].alarm, series.state == ALARMED
            return f"Since {began(alarm)}: {alarm.what()}" + " Monitoring waits for you." * waits
        if condition == "quiet":
            silence = f"No new row has come in {duration_text(time.time() - series.taken_at)}."
            return silence_text(series.silent) if series.silent else silence
        if condition == "close":
            return f"The last row is {min(series.closeness or 0, 1):.0%} of the way to an alarm."
        if condition == "learning":
            first = monitor.settings.history  # which may also be a date
            needed = series.rows_needed or (first - series.rows_seen if type(first) is int else 0)
            lack = f" {counted(needed, 'row')} to go." * (needed > 0)
            return f"It is collecting a history.{lack}"
        return series.problem or "No change stands."


def standing_of(status: Status) -> Standing:
    monitor, now, alarms = status.monitor, time.time(), defaultdict(list)
    for record in status.standing():
        alarms[record.group].append(record)
    everyone = status.series.values() or [SeriesRecord(WHOLE, taken_at=monitor.started_at)]
    each = [_of_series(status, one, alarms[one.group], now) for one in everyone]
    if monitor.settings.by is None or not status.series:
        return each[0]
    each.sort(key=Standing.urgency)
    conditions = Counter(condition for one in each for condition in one.conditions)
    lesser = {"learning", "well"}
    worst = sorted(conditions.keys() - lesser or {each[0].condition}, key=_RANKS.__getitem__)
    latest = max(status.series.values(), key=lambda one: one.taken_at)
    whole = replace(latest, group=WHOLE, closeness=status.closeness)
    return Standing(status, whole, tuple(worst), tuple(status.standing()), tuple(each))


def _of_series(
    status: Status, series: SeriesRecord, alarms: list[AlarmRecord], now: float
) -> Standing:
    monitor, is_watched = status.monitor, series.state == MONITORING
    alarms.sort(key=lambda one: (status.of_alarm[one.id] == "open", raised_at(one)))
    is_open = bool(alarms) and status.of_alarm[alarms[-1].id] == "open"
    is_down = status.trouble in ("failing", "overdue")
    holds = {
        "alarm": is_open,
        "failing": is_down or bool(series.problem or monitor.damage),
        "quiet": bool(series.silent) or (not is_down and is_quiet(monitor, series, now)),
        "close": is_watched and not is_open and (series.closeness or 0) >= ALMOST_AN_ALARM,
        # A monitor that learns a new baseline by itself never says that a change is over.
        "acknowledged": bool(alarms) and not is_open and monitor.settings.sequel != "rebaseline",
    }
    found = tuple(condition for condition, does in holds.items() if does)
    return Standing(status, series, found or ("well" if is_watched else "learning",), tuple(alarms))
