"""A channel's change as alarms, in the data's rows and units."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.machine.incidents.blame import Suspect
from shiftwatch.detectors.machine.incidents.finding import Finding
from shiftwatch.detectors.machine.incidents.standing import Standing
from shiftwatch.detectors.machine.incidents.usual import Usual
from shiftwatch.detectors.machine.panel import Panel
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.sequential.base import Course, Kind
from shiftwatch.detectors.sequential.results import Alarm, Excess
from shiftwatch.detectors.sequential.wording import PEERS

MEMBER = 0.5  # of the largest part in a shared change, for a sensor to be named


@dataclass(frozen=True, eq=False)
class Teller:
    panel: Panel
    calendar: Observations  # the recent rows' numbers and times

    def alarms(self, suspect: Suspect) -> list[Alarm]:
        """One, or for a shared change one for each sensor with a part in it, the largest first."""
        panel, found, start = self.panel, suspect.finding, suspect.start
        places = np.append(start, suspect.first + found.plausible)
        if len(suspect.members):
            parts = self._of_crowd(suspect)
        else:
            gaps = panel.recent.gaps[:, suspect.channel]
            parts = [
                (j, gaps, suspect.usual, part) for j, part in self._sensors_of(suspect.channel)
            ]
        is_own = suspect.channel < panel.sensors
        kind = "scale" if found.kind == "coefficient" and not is_own else found.kind
        alarms = [self._alarm(*part, places, kind, found.course) for part in parts]
        if kind == "coefficient":
            alarms = [self._with_slope(alarms[0], suspect)]
        return [replace(alarm, is_clear=found.is_clear) for alarm in alarms]

    def stuck(self, suspect: Suspect, start: int) -> Alarm:
        gaps, plan, j = self.panel.recent.gaps[:, suspect.channel], self.panel.plan, suspect.channel
        alarm = self._alarm(j, gaps, suspect.usual, 1.0, np.array([start]), "level", "stuck")
        value = plan.centre[j] + plan.scale[j] * self.panel.channels[j].repeats.last
        return replace(
            alarm, after=float(np.round(value, 9 - math.floor(math.log10(abs(plan.scale[j])))))
        )

    def further(self, change: Standing, since: int) -> list[Alarm]:
        """Measured from where the change before had left the sensor, unless that was stuck."""
        gaps, usual = self.panel.recent.gaps[:, change.channel], change.usual[0]
        places = np.array([since])
        kind: Kind = "level"
        if not change.is_stuck:
            earlier = gaps[self.panel.place(change.settled) : since]
            usual = Usual.of(earlier, len(earlier))
            first = since - min(len(earlier) // 2, len(gaps) - since)
            found = Finding.of(gaps[first:], np.zeros(len(gaps) - first), usual)
            places, kind = first + np.append(found.start, found.plausible), found.kind
        return [
            self._alarm(j, gaps, usual, part, places, kind, "step")
            for j, part in self._sensors_of(change.channel)
        ]

    def returned(self, alarm: Alarm, places: Ints) -> Alarm:
        j = self.panel.plan.names.index(alarm.target)
        gaps = self.panel.recent.gaps[:, j]
        usual = Usual.of(gaps[: self.panel.history], self.panel.history)
        back = self._alarm(j, gaps, usual, 1.0, places, "level", "step")
        size = alarm.size if alarm.kind == "level" else 0.0
        return replace(back, before=back.after + size, undoes=alarm.row)

    def up_to_date(self, alarm: Alarm, change: Standing, end: int | None = None) -> Alarm:
        """A sensor's own alarm with the excess so far, and the size that the change has reached."""
        panel, scale = self.panel, self.panel.plan.scale[change.channel]
        total, rows = change.sums
        alarm = replace(alarm, excess=_excess(total, round(rows), change.usual[0], scale))
        if alarm.kind != "level" or alarm.course == "stuck" or change.settled != change.began:
            return alarm
        rows = slice(panel.place(change.began), end)
        gaps = change.gaps(panel)[rows]
        before, after = self._levels(change.channel, gaps, rows.start, alarm.course, 1.0)
        return replace(alarm, before=before, after=after)

    def _sensors_of(self, channel: int) -> list[tuple[int, float]]:
        """Those that a channel is about, each with its part of the channel's gaps."""
        panel, target = self.panel, int(self.panel.targets[channel])
        if target < panel.sensors:
            return [(target, 1.0)]
        loadings = (
            panel.courses.loadings[:, target - panel.sensors] * ~panel.stands[: panel.sensors]
        )
        return [(j, float(loadings[j])) for j in _largest(np.abs(loadings))]

    def _of_crowd(self, suspect: Suspect) -> list[tuple[int, Floats, Usual, float]]:
        panel, is_level = self.panel, suspect.finding.kind == "level"
        scores = np.nan_to_num(panel.recent.scores[suspect.start :, suspect.members])
        parts = (
            np.abs(scores.mean(axis=0)) if is_level else ((scores**2).mean(axis=0) - 1).clip(1e-9)
        )
        gaps = panel.recent.gaps[:, suspect.members]
        return [
            (
                int(suspect.members[k]),
                gaps[:, k],
                Usual.of(gaps[: suspect.first + 1, k], panel.history),
                1.0,
            )
            for k in _largest(parts)
        ]

    def _alarm(
        self, sensor: int, gaps: Floats, usual: Usual, loading: float, places: Ints, kind: Kind,
        course: Course,
    ) -> Alarm:  # fmt: skip
        """The first of the `places` is the start. `loading` is the sensor's part of the gaps."""
        scale, start = self.panel.plan.scale[sensor], int(places[0])
        since = gaps[start:] - usual.centre
        seen = since[~np.isnan(since)]
        before, after = self._levels(sensor, since, start, course, loading)
        if kind == "scale":
            noise = math.sqrt(np.mean(seen**2)) if len(seen) else 0.0
            before, after = (abs(loading * scale) * size for size in (usual.scatter(1), noise))
        plausible = np.unique(places)
        return Alarm(
            *self._moment(len(gaps) - 1), kind, (), *self._moment(start),
            tuple(self._moment(place)[0] for place in plausible.tolist()),
            self._moment(int(plausible[0]))[1], self._moment(int(plausible[-1]))[1],
            float(before), float(after), self.panel.plan.names[sensor], course=course,
            excess=_excess(float(seen.sum()), len(seen), usual, loading * scale),
        )  # fmt: skip

    def _levels(
        self, sensor: int, gaps: Floats, start: int, course: Course, loading: float
    ) -> tuple[float, float]:
        """The sensor's mean as expected and as seen. A drift is told by where it has got to."""
        plan, first = self.panel.plan, start - self.panel.history
        readings = self.panel.recent.readings[first : first + len(gaps), sensor]
        seen = np.flatnonzero(~np.isnan(gaps + readings))
        seen = seen[-max(len(seen) // 5, 3) :] if course == "drift" else seen
        after, gap = (readings[seen].mean(), gaps[seen].mean()) if len(seen) else (0.0, 0.0)
        centre, scale = plan.centre[sensor], plan.scale[sensor]
        return float(centre + scale * (after - loading * gap)), float(centre + scale * after)

    def _with_slope(self, alarm: Alarm, suspect: Suspect) -> Alarm:
        panel, plan = self.panel, self.panel.plan
        relation = panel.channels[suspect.channel].relation
        since = slice(suspect.finding.start, None)
        gaps, line = suspect.gaps[since] - suspect.usual.centre, suspect.line[since]
        line = line * ~np.isnan(gaps)
        strongest = int(np.argmax(np.abs(relation.slopes)))
        column, slope = int(relation.columns[strongest]), relation.slopes[strongest]
        steeper = np.nansum(gaps * line) / (line @ line + 1e-12)
        factor = 1 + steeper * relation.direction[1 + strongest] / slope
        outside = column - panel.sensors - panel.courses.count
        name, before = PEERS, 1.0
        if len(relation.columns) == 1 and column < panel.sensors:
            name = plan.names[column]
            before = slope * plan.scale[suspect.channel] / plan.scale[column]
        elif 0 <= outside < len(plan.conditions.last):
            name = plan.conditions.names[outside]
            before = slope * plan.scale[suspect.channel] / plan.conditions.scale[outside]
        return replace(alarm, variables=(name,), before=float(before), after=float(before * factor))

    def _moment(self, place: int) -> tuple[int, Any]:
        index = place - self.panel.history
        return int(self.calendar.rows[index]), self.calendar.time_at(index)


def _largest(parts: Floats) -> list[int]:
    order = np.argsort(-parts.round(9), kind="stable")
    return [int(j) for j in order if parts[j] >= MEMBER * parts.max()]


def _excess(total: float, rows: int, usual: Usual, scale: float) -> Excess:
    margin = 2.06 * rows * usual.scatter(max(rows, 1)) * abs(scale)
    return Excess(
        float(total * scale), float(total * scale - margin), float(total * scale + margin), rows
    )
