"""An incident that is not over, and which further alarms belong to it."""

from dataclasses import dataclass, replace

from shiftwatch.detectors.machine.incidents.standing import Standing
from shiftwatch.detectors.machine.incidents.telling import Teller
from shiftwatch.detectors.machine.results import Incident
from shiftwatch.detectors.sequential.results import Alarm

GRACE = 15  # rows after an incident's latest alarm, for each of its sensors, in which it may spread
LONGEST_GRACE = 20 * GRACE
LATEST = 4  # times that, after which even an alarm on a change that began with it stands alone
ONE_BY_ONE = 5  # changes in an incident, up to which each culprit is sought by itself
FAINT = 30  # rows; a small change that took longer to show may be part of a shared one


@dataclass(eq=False)
class File:
    """The first of its changes leads it."""

    incident: Incident
    changes: list[Standing]
    sensors: int  # of the machine: channels from this on are shared
    active: int  # the position of its latest alarm
    back: tuple[str, ...] = ()  # sensors whose return has been told

    @property
    def grace(self) -> int:
        own = sum(change.channel < self.sensors for change in self.changes)
        return min(GRACE * max(own, 1), LONGEST_GRACE)

    @property
    def is_wide(self) -> bool:
        return len(self.changes) > ONE_BY_ONE

    def spreads_to(self, began: int, now: int) -> bool:
        """A late alarm would join unnoticed, so it must come soon, for a change of that pace."""
        lead = self.changes[0]
        patience = max(LATEST * self.grace, 2 * (lead.raised - lead.began))
        return not self.back and began <= self.active + self.grace and now <= self.active + patience

    def takes(self, change: Standing, alarm: Alarm, earliest: int) -> bool:
        """`earliest` is where the change may have begun."""
        if self.back:
            return False
        total, rows = change.sums
        is_small = alarm.course == "step" and abs(total) < rows * change.usual[0].scatter(1)
        is_faint = self.incident.is_shared and is_small and change.raised - earliest > FAINT
        is_same = change.channel >= self.sensors or earliest <= self.active + self.grace
        is_no_news = alarm.target in self.incident.targets and is_same
        return bool(is_faint or is_no_news) or self.spreads_to(earliest, change.raised)

    def add(self, change: Standing, alarms: list[Alarm], earliest: int) -> None:
        """A sensor's own change replaces its part in a shared one, if it is no later."""
        is_named = alarms[0].target in self.incident.targets
        revises = change.channel < self.sensors and earliest <= self.changes[0].raised
        self.tell(alarms, revises)
        self.changes.append(replace(change, is_told=revises or not is_named))
        self.changes.sort(key=lambda one: one.channel >= self.sensors)
        # In a few sensors, an old change that shows late is no sign that the fault still spreads.
        is_live = self.incident.is_shared or self.is_wide
        latest = change.raised if is_live else min(change.raised, change.began + GRACE)
        self.active = max(self.active, latest)

    def tell(self, alarms: list[Alarm], revises: bool) -> None:
        """A sensor that is named already keeps its place and its row, so its change is no later."""
        known = {alarm.target: alarm for alarm in self.incident.alarms}
        for alarm in alarms:
            if not (old := known.get(alarm.target)):
                known[alarm.target] = alarm
            elif revises and (alarm.change_row - old.row) * (alarm.row - old.row) <= 0:
                known[alarm.target] = replace(alarm, row=old.row, time=old.time)
        self.incident = self._with(tuple(known.values()))

    def spare(self, names: list[str]) -> None:
        """These sensors only seemed to change."""
        self.incident = self._with(self.incident.alarms, *names)

    def up_to_date(self, teller: Teller, end: int | None = None) -> Incident:
        names = teller.panel.plan.names
        told = (one for one in self.changes if one.channel < self.sensors and one.is_told)
        own = {names[one.channel]: one for one in told}
        alarms = (
            teller.up_to_date(alarm, own[alarm.target], end) if alarm.target in own else alarm
            for alarm in self.incident.alarms
        )
        return self._with(tuple(alarms))

    def _with(self, alarms: tuple[Alarm, ...], *spared: str) -> Incident:
        named = {alarm.target for alarm in alarms}
        leaning = dict.fromkeys(n for n in (*self.incident.leaning, *spared) if n not in named)
        return Incident.of(alarms, leaning=tuple(leaning), is_shared=self.incident.is_shared)
