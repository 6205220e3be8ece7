"""Follows a machine's rows after one history."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.machine.conditions import Conditions
from shiftwatch.detectors.machine.gaps import carried
from shiftwatch.detectors.machine.incidents.docket import Docket
from shiftwatch.detectors.machine.incidents.telling import Teller
from shiftwatch.detectors.machine.panel import RECENT_ROWS, Panel, stakes_at
from shiftwatch.detectors.machine.plan import Plan, SensorFit
from shiftwatch.detectors.machine.results import Incident, MachineTrace
from shiftwatch.detectors.observations import Observations, concatenate, row_text

FIRST_STRIDE, LONGEST_STRIDE = 16, 512  # rows that are tried at once; an event cuts them short
AWAY = 20  # rows without a reading, at the least, after which neighbours do without a sensor


@dataclass(eq=False)
class Shift:
    panel: Panel
    docket: Docket
    conditions: Conditions
    calendar: Observations  # the recent rows' numbers and times
    patience: Ints  # rows without a reading, after which each sensor counts as away
    away: Bools
    horizon: float

    @classmethod
    def start(
        cls, plan: Plan, sensors: Sequence[SensorFit], history: Observations,
        horizon: float,
    ) -> Self:  # fmt: skip
        panel, count = Panel.of(plan, sensors), len(plan.names)
        longest = carried(plan.readings, plan.centre, np.zeros(count, np.int64))[1].max(axis=0)
        patience = np.where(plan.is_patchy, 3 * longest, 0).clip(AWAY)
        return cls(
            panel, Docket.of(panel), plan.conditions, _dates(history[:0]), patience,
            np.zeros(count, bool), horizon,
        )  # fmt: skip

    def advance(
        self, rows: Observations, trace: MachineTrace, stops: bool
    ) -> tuple[int, list[str]]:
        """Fill in the `trace` of the rows, up to the first incident if it `stops`.

        Gives the number of rows taken, and warnings.
        """
        plan, notes = self.panel.plan, []
        ordinary = np.flatnonzero(plan.days_off.is_ordinary(rows))
        done, stride = 0, FIRST_STRIDE
        while done < len(ordinary):
            places = ordinary[done : done + min(stride, self.docket.next_look(self.panel.watched))]
            expected, closeness = self._take(rows[places])
            stride = (
                min(2 * stride, LONGEST_STRIDE) if len(expected) == len(places) else FIRST_STRIDE
            )
            places, done = places[: len(expected)], done + len(expected)
            trace.each_expected[np.ix_(places, plan.places)] = plan.centre + plan.scale * expected
            trace.each_closeness[np.ix_(places, plan.places)] = closeness[:, : len(plan.names)]
            trace.closeness[places] = np.nan_to_num(closeness).max(axis=1)
            notes += self._note_absences()
            self.panel = self.docket.judge(self.panel, self.calendar, self.away)
            if stops and self.docket.files:
                return int(places[-1]) + 1, notes
        return len(rows), notes

    def incidents(self) -> list[Incident]:
        return self.docket.collect(Teller(self.panel, self.calendar))

    def _take(self, rows: Observations) -> tuple[Floats, Floats]:
        """The first rows, up to one that calls for a judgement."""
        conditions, panel, expected, closeness = self._after(rows)
        absences = carried(
            panel.recent.readings[-len(rows) :], self.panel.plan.centre, self.panel.absences
        )[1]
        is_event = np.asarray((closeness >= 1).any(axis=1))
        is_event[0] |= (self.panel.closeness >= 1).any()
        is_event &= self.panel.watched + 1 + np.arange(len(rows)) >= self.docket.resumes
        is_event |= ((absences >= self.patience) != self.away).any(axis=1)
        count = min(
            int(np.argmax(np.append(is_event, True))) + 1, self.docket.first_news(panel, len(rows))
        )
        if count < len(rows):
            conditions, panel, expected, closeness = self._after(rows[:count])
        self.docket.count(panel, count)
        self.conditions, self.panel = conditions, panel.trimmed()
        self.calendar = concatenate([self.calendar, _dates(rows[:count])])[-RECENT_ROWS:]
        return expected, closeness

    def _after(self, rows: Observations) -> tuple[Conditions, Panel, Floats, Floats]:
        panel = self.panel
        conditions, outside, doubts = self.conditions.follow(rows)
        stakes = stakes_at(panel.watched, len(rows), self.horizon, panel.history)
        return conditions, *panel.after(panel.plan.read(rows), outside, doubts, stakes)

    def _note_absences(self) -> list[str]:
        before, self.away = self.away, self.panel.absences >= self.patience
        if (before == self.away).all():
            return []
        self.panel = self.docket.relearn(self.panel, self.panel, self.away)
        now = row_text(int(self.calendar.rows[-1]), self.calendar.time_at(-1))
        return [
            f"By {now}, {self.panel.plan.names[j]!r} had given no reading for "
            f"{self.patience[j]:,} rows. Check its sensor. The others are watched without it."
            for j in np.flatnonzero(self.away & ~before)
        ]


def _dates(rows: Observations) -> Observations:
    return replace(rows, X=np.empty((len(rows), 0)), names=(), sensors=0)
