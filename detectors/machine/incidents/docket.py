"""Gathers alarms into incidents, and follows each to its end."""

from dataclasses import dataclass, field, replace

import numpy as np

from shiftwatch.detectors.arrays import Bools, Ints
from shiftwatch.detectors.machine.incidents.blame import ROUSED, Suspect, blame, own_change
from shiftwatch.detectors.machine.incidents.file import GRACE, File
from shiftwatch.detectors.machine.incidents.review import LONG
from shiftwatch.detectors.machine.incidents.standing import LOOKS, News, Standing
from shiftwatch.detectors.machine.incidents.telling import Teller
from shiftwatch.detectors.machine.panel import Panel
from shiftwatch.detectors.machine.results import Incident
from shiftwatch.detectors.observations import Observations

# Set by simulation, against a flood of incidents on one fault.
RELAPSE = 100  # rows after a return; a change within them must be gone twice as long next time
SHORTEST_RETURN, LONGEST_RETURN = 10, 160


@dataclass(eq=False)
class Docket:
    returns: Ints  # by channel: the position of its last return
    shortest: Ints  # and the rows of normal that the next takes
    files: list[File] = field(default_factory=list)
    told: list[Incident] = field(default_factory=list)  # since they were last collected
    resumes: int = 0  # the position up to which roused channels wait

    @classmethod
    def of(cls, panel: Panel) -> "Docket":
        width = len(panel.stands)
        return cls(np.full(width, -RELAPSE), np.full(width, SHORTEST_RETURN))

    def next_look(self, position: int) -> int:
        """How many rows may follow before a change is told again."""
        changes = (one for file in self.files for one in file.changes)
        due = (one.raised + rows - position for one in changes for rows in LOOKS)
        return min((rows for rows in (*due, self.resumes - position) if rows > 0), default=1 << 30)

    def first_news(self, panel: Panel, rows: int) -> int:
        """How many of the panel's last `rows` pass until a standing change has news."""
        places = [news.place for _, _, news in self._news(panel, rows)]
        return rows - len(panel.recent.gaps) + 1 + min(places, default=len(panel.recent.gaps) - 1)

    def count(self, panel: Panel, rows: int) -> None:
        first = len(panel.recent.gaps) - rows
        for file in self.files:
            file.changes = [change.counted(panel, first) for change in file.changes]

    def judge(self, panel: Panel, calendar: Observations, away: Bools) -> Panel:
        """Act on the panel's last row. A row opens or ends one incident at most."""
        self._look_again(Teller(panel, calendar))
        for file, change, news in self._news(panel, 1):
            teller, count = Teller(panel, calendar), len(self.told)
            if news.is_return:
                panel = self.relearn(self._end(teller, file, news), panel, away)
            else:
                self._change_again(teller, file, change, news)
            if news.is_return or len(self.told) > count:
                return panel
        if panel.watched < self.resumes:
            return panel
        while len(roused := np.flatnonzero((panel.closeness >= 1) & ~panel.rests)):
            if not self._is_widespread(panel):
                found = [blame(panel, int(roused[np.argmax(panel.closeness[roused])]), away)]
            else:
                own = roused[roused < panel.sensors]
                order = np.argsort(-panel.closeness[own], kind="stable")
                found = [
                    (own_change(panel, int(k)), []) for k in (own[order] if len(own) else roused)
                ]
            panel = self._raise(panel, calendar, away, found)
            if self._is_widespread(panel):
                file = self.files[-1]
                age = panel.watched - min(change.raised for change in file.changes)
                self.resumes = panel.watched + min(max(age // 2, 2), file.grace // 2)
        return panel

    def _is_widespread(self, panel: Panel) -> bool:
        """Then further alarms only join the latest incident, and are dealt with in batches."""
        file = self.files[-1] if self.files else None
        return bool(file and file.is_wide and file.spreads_to(panel.watched, panel.watched))

    def relearn(self, panel: Panel, before: Panel, away: Bools) -> Panel:
        """`panel` is `before`, but for which sensors are broken or away."""
        panel, shaken = panel.without(before, away)
        for file in self.files:
            file.changes = [
                change.refreshed(panel) if np.isin(change.members, shaken).any() else change
                for change in file.changes
            ]
        return panel

    def collect(self, teller: Teller) -> list[Incident]:
        """Those that were told or that stand, each as it is now understood."""
        found = {incident.row: incident for incident in self.told}
        found |= {file.incident.row: file.up_to_date(teller) for file in self.files}
        self.told = []
        return list(found.values())

    def _news(self, panel: Panel, rows: int) -> list[tuple[File, Standing, News]]:
        found = (
            (file, change, change.news(panel, rows, change is file.changes[0]))
            for file in self.files
            for change in file.changes
            if change is file.changes[0] or change.channel < panel.sensors
        )
        return [(file, change, news) for file, change, news in found if news]

    def _raise(
        self, before: Panel, calendar: Observations, away: Bools,
        found: list[tuple[Suspect, list[int]]],
    ) -> Panel:  # fmt: skip
        panel, teller = before, Teller(before, calendar)
        for suspect, _ in found:
            file, earliest = self._file(suspect, teller)
            panel = panel.with_change(suspect.channel, earliest)
        panel = self.relearn(panel, before, away)
        if suspect.channel < panel.sensors:
            seemed = {*found[0][1], *np.flatnonzero(before.closeness[: panel.sensors] > 2 * ROUSED)}
            is_calm = (panel.closeness < ROUSED) & ~panel.rests
            altered = (j for j in sorted(seemed) if panel.channels[j] is not before.channels[j])
            file.spare([panel.plan.names[j] for j in altered if is_calm[j]])
        return panel

    def _file(self, suspect: Suspect, teller: Teller) -> tuple[File, int]:
        """The incident that the change joins or opens, and the earliest position of the change."""
        panel, k, start = teller.panel, suspect.channel, suspect.start
        if is_stuck := k < panel.sensors and panel.channels[k].is_stuck:
            seen = np.flatnonzero(~np.isnan(panel.recent.gaps[:, k]))
            start = max(int(seen[-panel.channels[k].repeats.run :][0]), panel.history)
        is_relapse = panel.watched - self.returns[k] < RELAPSE
        shortest = min(2 * self.shortest[k], LONGEST_RETURN) if is_relapse else SHORTEST_RETURN
        # A new slope shows only at some loads.
        self.shortest[k] = max(shortest, LONG * (suspect.finding.kind == "coefficient"))
        change = Standing.of(panel, suspect, start, int(self.shortest[k]), is_stuck)
        earliest = change.began - max(start - suspect.first - int(suspect.finding.plausible[0]), 0)
        alarms = [teller.stuck(suspect, start)] if is_stuck else teller.alarms(suspect)
        for file in reversed(self.files):
            if file.takes(change, alarms[0], earliest):
                file.add(change, alarms, earliest)
                return file, earliest
        incident = Incident.of(tuple(alarms), is_shared=k >= panel.sensors)
        self.files.append(File(incident, [change], panel.sensors, panel.watched))
        return self.files[-1], earliest

    def _look_again(self, teller: Teller) -> None:
        panel = teller.panel
        for file in self.files:
            for place, change in enumerate(file.changes):
                is_due = panel.watched - change.raised in LOOKS and change.settled == change.began
                if not is_due or change.channel >= panel.sensors or change.is_stuck:
                    continue
                start, raised = panel.place(change.began), panel.place(change.raised)
                first = max(2 * start - raised - GRACE, panel.history - 1)
                suspect = Suspect.of(panel, change.channel, first, raised - 1 - first)
                if start < suspect.start == raised - 1:  # a larger, later change drowns the first
                    continue
                alarms, shortest = teller.alarms(suspect), change.shortest
                channel = panel.channels[change.channel]
                if is_stuck := channel.is_stuck and channel.repeats.run >= LOOKS[0]:
                    alarms = [teller.stuck(suspect, suspect.start)]
                elif suspect.finding.kind == "coefficient":
                    shortest = max(shortest, LONG)
                file.changes[place] = replace(change, is_stuck=is_stuck, shortest=shortest)
                if change.is_told:
                    file.tell(alarms, True)

    def _change_again(self, teller: Teller, file: File, change: Standing, news: News) -> None:
        """A further change is an incident of its own, unless the first is still spreading."""
        panel = teller.panel
        settled = panel.watched - len(panel.recent.gaps) + news.since
        file.incident = file.up_to_date(teller)
        moved = replace(change, settled=settled, is_stuck=False, moves=change.moves + 1)
        file.changes[file.changes.index(change)] = moved
        is_news = change.is_stuck or not file.spreads_to(settled, panel.watched)
        if is_news and change.channel < len(panel.channels):
            found = teller.further(change, news.since)
            alarms = tuple(replace(alarm, follows=file.incident.row) for alarm in found)
            self.told.append(Incident.of(alarms, is_shared=change.channel >= panel.sensors))
        file.active = panel.watched

    def _end(self, teller: Teller, file: File, news: News) -> Panel:
        """The leading change is over. If most others go on, one of them takes the lead quietly."""
        panel, (lead, *others) = teller.panel, file.changes
        places = lead.ended(panel, news.since)
        over = [lead, *(change for change in others if change.is_over(panel, news.since))]
        file.changes = [
            change.counted(panel, places[0], -1.0) if change in over else change
            for change in file.changes
        ]
        file.incident = file.up_to_date(teller, int(places[0]))
        file.changes = [change for change in others if change not in over]
        own = [change.channel for change in file.changes if change.channel < panel.sensors]
        if not own:  # what moved with the sensors is not followed without them
            is_shared = file.incident.is_shared and len(file.changes) > len(over)
            over, file.changes = (over, file.changes) if is_shared else ([lead, *others], [])
        are_most_over = len(own) <= sum(change.channel < panel.sensors for change in over)
        if are_most_over and (own or not file.changes):
            left = tuple(panel.plan.names[j] for j in own)
            alarms = [one for one in file.incident.alarms if one.target not in (*left, *file.back)]
            returns = tuple(teller.returned(alarm, places) for alarm in alarms)
            if returns:
                self.told.append(Incident.of(returns, undoes=file.incident.row, remaining=left))
            file.back += tuple(alarm.target for alarm in alarms)
        if not file.changes:
            self.files.remove(file)
            self.told.append(file.incident)
        for change in over:
            panel = panel.without_change(change.channel)
            self.returns[change.channel] = panel.watched
        return panel
