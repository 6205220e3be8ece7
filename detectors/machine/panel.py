"""All channels of a machine, with the latest rows. Each row gives a new panel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.machine.channels.channel import Channel, Lore, Track
from shiftwatch.detectors.machine.channels.sheet import Sheet
from shiftwatch.detectors.machine.courses import Courses
from shiftwatch.detectors.machine.crowd import Crowd
from shiftwatch.detectors.machine.gaps import carried
from shiftwatch.detectors.machine.plan import COURSES, CROWD, Plan, SensorFit, fill

RECENT_ROWS = 600
LEAD_IN = 8  # rows that give a channel its level after a break
STIRRED = 0.1  # a closeness
MATERIAL = 0.15  # of a channel's noise


@dataclass(frozen=True, eq=False)
class Recent:
    """The latest rows. Those with a column for each channel begin with the history's."""

    readings: Floats
    outside: Floats
    outside_doubts: Floats
    stakes: Floats
    spoilt: Bools  # by channel: a change stood
    gaps: Floats
    scores: Floats  # of the sensors

    def __len__(self) -> int:
        return len(self.stakes)

    def then(self, later: "Recent") -> "Recent":
        parts = ((getattr(one, part.name) for one in (self, later)) for part in fields(self))
        return Recent(*(np.concatenate(list(both)) for both in parts))

    def last(self, rows: int) -> "Recent":
        if len(self) <= rows:
            return self
        parts = (getattr(self, part.name) for part in fields(self))
        return Recent(*(np.delete(a, slice(len(a) - len(self), len(a) - rows), 0) for a in parts))


@dataclass(frozen=True, eq=False)
class Panel:
    """Its channels are the sensors, the courses, and some sensors alone. Arrays by channel have two
    more entries, for the crowd's streams."""

    plan: Plan
    courses: Courses
    channels: tuple[Channel, ...]
    fresh: tuple[Channel, ...]  # as they were at the history's end
    crowd: Crowd
    lore: Lore
    recent: Recent
    watched: int  # rows so far
    closeness: Floats
    stirred: Ints  # rows since each was last calm
    stands: Bools  # a change stands, so it is not bet on and nothing leans on it
    absences: Ints  # rows since each sensor was last read
    banned: Bools  # by channel and sensor: what it was last fitted without

    @classmethod
    def of(cls, plan: Plan, sensors: Sequence[SensorFit]) -> Self:
        count, courses = len(plan.names), plan.courses.broad
        nobody, budget = np.zeros(count, bool), plan.budget(COURSES, max(courses, 1))
        learnt = [own for own, _ in sensors]
        learnt += [plan.learn(count + k, nobody, True, budget) for k in range(courses)]
        learnt += [alone for _, alone in sensors if alone]
        channels, width = tuple(channel for channel, _ in learnt), len(learnt) + 2
        gaps = np.column_stack([track.gaps for _, track in learnt])
        scores = np.column_stack([track.scores for _, track in learnt[:count]])
        recent = Recent(
            plan.readings[:0], plan.outside[:0], plan.outside[:0], np.empty(0),
            np.zeros((len(gaps), width), bool), gaps, scores,
        )  # fmt: skip
        return cls(
            plan=plan,
            courses=plan.filled[0],
            channels=channels,
            fresh=channels,
            crowd=Crowd.learn(scores, plan.budget(CROWD, 2)),
            lore=Lore.of(channels[:count]),
            recent=recent,
            watched=0,
            closeness=np.zeros(width),
            stirred=np.zeros(width, np.int64),
            stands=np.zeros(width, bool),
            absences=np.zeros(count, np.int64),
            banned=np.zeros((len(channels), count), bool),
        )

    @property
    def sensors(self) -> int:
        return len(self.plan.names)

    @property
    def history(self) -> int:
        return len(self.plan.readings)

    @cached_property
    def targets(self) -> Ints:
        return np.array([channel.relation.target for channel in self.channels])

    @cached_property
    def rests(self) -> Bools:
        """Which are not bet on. A broken sensor is not watched alone either."""
        rests, is_sensor = self.stands.copy(), self.targets < self.sensors
        rests[-2:] = rests[-2:].any()
        rests[:-2][is_sensor] |= self.stands[self.targets[is_sensor]]
        return rests

    @cached_property
    def sheet(self) -> Sheet:
        """Of the recent rows, as they are now understood."""
        recent, hidden = self.recent, self.recent.spoilt[self.history :, : self.sensors]
        courses = self.plan.filled[0]
        return fill(courses, recent.readings, hidden, recent.outside, recent.outside_doubts)[1]

    def place(self, position: int) -> int:
        """Where the row that was watched at this position stands in the recent gaps."""
        return max(len(self.recent.gaps) - self.watched + position, self.history)

    def after(
        self, readings: Floats, outside: Floats, doubts: Floats, stakes: Floats
    ) -> tuple[Self, Floats, Floats]:
        """Itself after these rows, the sensors' expected values, and each channel's closeness."""
        hidden = np.broadcast_to(self.stands[: self.sensors], readings.shape)
        courses, sheet = fill(self.courses, readings, hidden, outside, doubts)
        found = [
            channel.look_on(sheet) if rests else channel.follow(sheet, stakes, self.lore)
            for channel, rests in zip(self.channels, self.rests, strict=False)
        ]
        expected, gaps, scores, closeness = (
            np.column_stack([getattr(track, part.name) for _, track in found])
            for part in fields(Track)
        )
        crowd, near = self.crowd.follow(scores[:, : self.sensors], stakes)
        closeness = np.where(self.rests, np.nan, np.hstack([closeness, near]))
        latest = carried(closeness, self.closeness, self.stirred)[0]
        calm = np.where(latest > STIRRED, np.nan, 0.0)
        spoilt = np.broadcast_to(self.rests, closeness.shape)
        rows = Recent(readings, outside, doubts, stakes, spoilt, gaps, scores[:, : self.sensors])
        panel = replace(
            self,
            courses=courses,
            channels=tuple(channel for channel, _ in found),
            crowd=crowd,
            recent=self.recent.then(rows),
            watched=self.watched + len(stakes),
            closeness=latest[-1].copy(),
            stirred=carried(calm, self.closeness, self.stirred)[1][-1].copy(),
            absences=carried(readings, readings[0], self.absences)[1][-1].copy(),
        )
        return panel, expected[:, : self.sensors], closeness

    def trimmed(self) -> Self:
        return replace(self, recent=self.recent.last(RECENT_ROWS))

    def with_change(self, channel: int, since: int) -> Self:
        """A change stands in this channel from that position on."""
        stands, spoilt = self.stands.copy(), self.recent.spoilt.copy()
        stands[channel], spoilt[self.place(since) :, channel] = True, True
        return replace(self, stands=stands, recent=replace(self.recent, spoilt=spoilt))

    def without_change(self, channel: int) -> Self:
        stands, stirred = self.stands.copy(), self.stirred.copy()
        stands[channel], stirred[channel] = False, 0
        return replace(self, stands=stands, stirred=stirred)

    def without(self, before: "Panel", away: Bools) -> tuple[Self, list[int]]:
        """Itself with no channel leaning on a sensor that is broken or away, and those it altered.

        It is `before`, but for which changes stand. What a broken sensor did to its neighbours'
        evidence is gone, and what they have of their own stays.
        """
        banned, count = self.stands[: self.sensors] | away, self.sensors
        moved = np.abs(self.sheet.values - before.sheet.values).max(axis=0)
        unsure = np.zeros(len(moved))
        unsure[:count] = banned * np.sqrt(self.courses.variances + self.sheet.doubts[-1, :count])
        unsure[count : count + self.courses.count] = 0.0 if self.plan.is_pooled(banned) else np.inf
        refitted, shaken = [], []
        for k, channel in enumerate(self.channels):
            relation, material = channel.relation, MATERIAL * channel.surprises.noise
            slopes, target = np.abs(relation.slopes), relation.target
            if k >= count and self.rests[k] and not self.stands[k]:
                continue
            if slopes @ unsure[relation.columns] > material or (self.banned[k] & ~banned).any():
                refitted.append(k)
            effect = slopes @ moved[relation.columns] + moved[target] * (target >= count)
            if k in refitted or effect > material or before.rests[k] > self.rests[k]:
                shaken.append(k)
        after = self._refitted(refitted, banned)._replayed(shaken)
        is_return = (self.stands <= before.stands).all() and (self.banned > after.banned).any()
        return after._no_nearer_than(before) if is_return else after, shaken

    def _no_nearer_than(self, before: "Panel") -> Self:
        """Rows that were judged without a sensor are not judged again by its filled-in values."""
        channels, closeness = list(self.channels), self.closeness.copy()
        for k in np.flatnonzero(closeness[:-2] > np.maximum(before.closeness[:-2], STIRRED)):
            channels[k], closeness[k] = channels[k].afresh(self.sheet[-LEAD_IN:]), 0.0
        return replace(self, channels=tuple(channels), closeness=closeness)

    def _refitted(self, channels: list[int], banned: Bools) -> Self:
        fresh, bans, kept = list(self.fresh), self.banned.copy(), self.recent
        gaps, scores = kept.gaps.copy(), kept.scores.copy()
        has_lost_pool = self.plan.is_pooled(banned & False) and not self.plan.is_pooled(banned)
        for k in channels:
            old = fresh[k].relation
            fresh[k], track = self.plan.learn(
                old.target, banned, k >= self.sensors, fresh[k].budget
            )
            bans[k, old.columns[old.columns < self.sensors]] = True
            bans[k] = banned & (bans[k] | has_lost_pool)
            gaps[: self.history, k] = track.gaps
            if k < self.sensors:
                scores[: self.history, k] = track.scores
        recent = replace(kept, gaps=gaps, scores=scores)
        return replace(self, fresh=tuple(fresh), banned=bans, recent=recent)

    def _replayed(self, channels: list[int]) -> Self:
        every, kept, first = list(self.channels), self.recent, self.history
        gaps, scores, closeness = kept.gaps.copy(), kept.scores.copy(), self.closeness.copy()
        for k in channels:
            every[k], track = self._caught_up(self.fresh[k], k)
            gaps[first:, k], closeness[k] = track.gaps, _latest(track.closeness)
            closeness[k] *= not kept.spoilt[-1, k]
            if k < self.sensors:
                scores[first:, k] = track.scores
        scores[kept.spoilt[:, : self.sensors]] = np.nan
        crowd = Crowd.learn(scores[:first], self.plan.budget(CROWD, 2))
        resumed = first + np.flatnonzero(kept.spoilt[first:, -2:].any(axis=1)).max(initial=-1) + 1
        closeness[-2:] = 0.0
        if resumed < len(scores):
            crowd, near = crowd.follow(scores[resumed:], kept.stakes[resumed - first :])
            closeness[-2:] = [_latest(stream) for stream in near.T]
        return replace(
            self,
            channels=tuple(every),
            crowd=crowd,
            recent=replace(kept, gaps=gaps, scores=scores),
            closeness=closeness * ~self.rests,
        )

    def _caught_up(self, channel: Channel, k: int) -> tuple[Channel, Track]:
        sheet, target = self.sheet, channel.relation.target
        spoilt = self.recent.spoilt[self.history :]
        rests = spoilt[:, k] | spoilt[:, target if target < self.sensors else k]
        rests[:LEAD_IN] |= self.watched > len(sheet)  # the rows before these are gone
        edges, tracks = [0, *(np.flatnonzero(np.diff(rests)) + 1).tolist(), len(sheet)], []
        for first, end in pairwise(edges):
            if rests[first]:
                channel, track = channel.look_on(sheet[first:end])
                channel = channel.afresh(sheet[max(first, end - LEAD_IN) : end])
            else:
                stakes = self.recent.stakes[first:end]
                channel, track = channel.follow(sheet[first:end], stakes, self.lore)
            tracks.append(track)
        return channel, Track.join(tracks)


def stakes_at(first: int, rows: int, horizon: float, history: int) -> Floats:
    """The share of the capital that each row gets. Those of a horizon add up to 1."""
    if math.isfinite(horizon):
        return np.full(rows, 1 / horizon)
    return -np.diff(1 / (1 + np.log1p(np.arange(first, first + rows + 1) / (4 * history))))


def _latest(closeness: Floats) -> float:
    return float(np.append(0.0, closeness[~np.isnan(closeness)])[-1])
