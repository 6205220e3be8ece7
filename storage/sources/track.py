"""What is remembered of one series' times, so that a wrong one can be told and undone."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats
from shiftwatch.storage.sources.pace import Pace

Span = tuple[float, float]

FEWEST_TIMES = 20
_MOST_GAPS, _MOST_ASIDE = 3, 100
_DOUBTED_TIMES = 3  # after so many, a leap that is not far was a pause


@dataclass(frozen=True, eq=False)
class Track:
    times: Floats = field(default_factory=lambda: np.empty(0))  # the latest, distinct and sorted
    gaps: tuple[Span, ...] = ()  # the times around each leap that may yet prove to be a mistake
    aside: tuple[Span, ...] = ()  # of rows ahead of the series, which must not pass for new again
    slipped: tuple[float, ...] = ()  # the targets of the rows that its last run set aside
    held: Span | None = None  # the time of a leap that is held, and the wall clock's at its coming
    removed_until: float | None = None  # rows up to then have left the source, and may return

    @property
    def last(self) -> float:
        return float(self.times[-1]) if len(self.times) else -np.inf

    def extended(self, times: Floats, pace: Pace, room: int = 0) -> Self:
        """With `times` taken in. It remembers `room` more of them than it needs for itself."""
        known = np.union1d(self.times, times[times >= self.times[0]] if len(self.times) else times)
        if not len(known):
            return self
        fresh = known[known >= self.last]
        leaps = np.flatnonzero(pace.leaps(fresh[:-1], fresh[1:]))
        if not len(self.times) and len(known) > _DOUBTED_TIMES:
            leaps = leaps[leaps > 0]  # it is the lone first time that is wrong, if any
        found = zip(fresh[leaps].tolist(), fresh[leaps + 1].tolist(), strict=True)
        # A gap holds no row that was seen, even if that row was dropped.
        narrowed = ((float(times[times < b].max(initial=a)), b) for a, b in self.gaps)
        gaps = [gap for gap in (*narrowed, *found) if _is_doubted(gap, known, pace)]
        return replace(
            self,
            times=known[-FEWEST_TIMES - room :],
            gaps=tuple(gaps[-_MOST_GAPS:]),
            aside=tuple(span for span in self.aside if span[1] >= known[-1])[-_MOST_ASIDE:],
        )

    def rewound(self, gap: Span) -> Self:
        """As if nothing beyond the gap had come."""
        return replace(
            self,
            times=np.union1d(self.times[self.times < gap[0]], gap[:1]),
            gaps=self.gaps[: self.gaps.index(gap)],
            aside=(*self.aside, (gap[1], self.last)),
        )

    def in_gaps(self, times: Floats) -> Bools:
        return np.any([np.zeros(len(times), bool), *(inside(gap, times) for gap in self.gaps)], 0)

    def lacks(self, times: Floats) -> Bools:
        """Which times have surely not been seen."""
        return (times > self.times[:1].min(initial=np.inf)) & ~np.isin(times, self.times)

    def were_set_aside(self, times: Floats, pace: Pace) -> Bools:
        """Of all the series' `times` in a source. In time, true rows reach those of the wrong."""
        found = np.zeros(len(times), bool)
        old_rows_end = np.flatnonzero(times <= self.last).max(initial=0)
        for first, last in self.aside:
            is_reached = not pace.leaps(times[times < first].max(initial=self.last), first)
            end = old_rows_end if is_reached else len(times)
            found[:end] |= (first <= times[:end]) & (times[:end] <= last)
        return found


def inside(gap: Span, times: Floats) -> Bools:
    return (gap[0] < times) & (times < gap[1])


def _is_doubted(gap: Span, known: Floats, pace: Pace) -> bool:
    start, end = gap
    if pace.leaps_far(start, end):
        return bool(known[-1] - end < end - start)
    return bool(end >= known[-_DOUBTED_TIMES:][0])
