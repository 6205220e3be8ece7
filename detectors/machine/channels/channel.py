"""One column's relation, surprises, bets and limits, as one state that rows carry forward."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats
from shiftwatch.detectors.machine.channels.limits import Reach, Repeats
from shiftwatch.detectors.machine.channels.relation import Outlook, Relation
from shiftwatch.detectors.machine.channels.sheet import Sheet
from shiftwatch.detectors.machine.channels.surprises import LEVEL, SCORE, Surprises
from shiftwatch.detectors.machine.channels.wagers import PRIORS, Wagers, shared_priors
from shiftwatch.detectors.models.robust import spread

BETS_SHARE = 0.85  # of a channel's alpha; the rest is left for its limits
STUCK_SHARE = 0.02
MOST_DOUBT = 2.0  # in deviations of the noise; a row whose gaps leave more is passed over
FAMILIAR = 0.7


@dataclass(frozen=True)
class Budget:
    """A channel's share of the machine's alpha, and the rows that it is to last."""

    alpha: float
    horizon: float

    @property
    def limit(self) -> float:
        """The capital that raises an alarm."""
        return 1 / (BETS_SHARE * self.alpha)

    def closeness(self, capital: Floats) -> Floats:
        return np.log1p(capital) / math.log1p(self.limit)


@dataclass(frozen=True, eq=False)
class Lore:
    """What the sensors' noises have in common."""

    priors: Floats
    tail: float

    @classmethod
    def of(cls, channels: Sequence["Channel"]) -> Self:
        tail = float(np.median([channel.reach.tail for channel in channels]))
        return cls(shared_priors([channel.wagers for channel in channels]), tail)


@dataclass(frozen=True, eq=False)
class Record:
    """What a channel made of the history."""

    gaps: Floats
    scores: Floats


@dataclass(frozen=True, eq=False)
class Track:
    """What a channel made of some rows. NaN where it passed over one."""

    expected: Floats
    gaps: Floats  # seen less expected
    scores: Floats
    closeness: Floats

    @classmethod
    def join(cls, parts: list["Track"]) -> "Track":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


@dataclass(frozen=True, eq=False)
class Channel:
    relation: Relation
    budget: Budget
    repeats: Repeats
    surprises: Surprises
    wagers: Wagers
    reach: Reach
    is_quiet: bool = True  # in a replay of the history

    @classmethod
    def learn(
        cls, history: Sheet, relation: Relation, budget: Budget, shares: Floats
    ) -> tuple[Self, Record]:
        """Ready for the rows after the `history`, and what it made of those."""
        outlook, readings = relation.outlook(history), history.readings[:, relation.target]
        chance = budget.alpha / budget.horizon
        repeats = Repeats.of(readings[~np.isnan(readings)], STUCK_SHARE * chance)
        repeats, counts, _ = _counted(repeats, readings)
        gaps, least = readings - outlook.expected, repeats.quantum / math.sqrt(12)
        is_sure = counts & (outlook.doubt <= np.quantile(outlook.doubt[counts], 0.6))
        if is_sure.sum() < counts.sum():
            noise = max(spread(np.diff(gaps[is_sure])) / math.sqrt(2), least)
            counts &= is_sure | (outlook.doubt < (MOST_DOUBT * noise) ** 2)
        surprises = Surprises.start(gaps[counts], _part(outlook, counts), least)
        surprises, found = surprises.follow(gaps[counts], _part(outlook, counts))
        learnt = min(surprises.lesson, len(found) // 2)
        stable, scores = found[learnt:], np.full(len(gaps), np.nan)
        scores[np.flatnonzero(counts)[learnt:]] = stable[:, SCORE]
        wagers = Wagers.start(stable, shares)
        wagers, capital = wagers.follow(stable, np.full(len(stable), 1 / len(stable)), PRIORS)
        reach = Reach.of(
            gaps[counts], stable[:, SCORE], (1 - BETS_SHARE - STUCK_SHARE) * chance, surprises.noise
        )
        is_quiet = bool(capital.max() < budget.limit)
        channel = cls(
            relation, budget, repeats, surprises.settled(), wagers.spent(), reach, is_quiet
        )
        return channel, Record(gaps, scores)

    @property
    def is_stuck(self) -> bool:
        return bool(self.repeats.are_stuck(np.array(self.repeats.last), np.array(self.repeats.run)))

    def follow(
        self, sheet: Sheet, stakes: Floats, lore: Lore, slack: float = 0.0
    ) -> tuple[Self, Track]:
        """Itself after these rows, and what it made of them. Scores count only above `slack`."""
        outlook, readings = self.relation.outlook(sheet), sheet.readings[:, self.relation.target]
        repeats, counts, is_stuck = _counted(self.repeats, readings)
        counts &= outlook.doubt < (MOST_DOUBT * self.surprises.noise) ** 2
        gaps, known = readings - outlook.expected, _part(outlook, counts)
        surprises, found = self.surprises.follow(gaps[counts], known)
        found[:, SCORE] -= slack
        wagers, capital = self.wagers.follow(found, stakes[counts], lore.priors)
        reach, steps = self.reach.follow(gaps[counts], known.unsure, lore.tail)
        scores, closeness = np.full((2, len(gaps)), np.nan)
        scores[counts] = np.where(found[:, LEVEL] > FAMILIAR, found[:, SCORE], np.nan)
        closeness[counts] = np.maximum(self.budget.closeness(capital), steps)
        closeness[is_stuck] = 1.0
        after = replace(self, repeats=repeats, surprises=surprises, wagers=wagers, reach=reach)
        return after, Track(outlook.expected, gaps, scores, closeness)

    def afresh(self, lead_in: Sheet) -> Self:
        """Ready to go on after a break, of which these are the last rows."""
        outlook = self.relation.outlook(lead_in)
        gaps = lead_in.readings[:, self.relation.target] - outlook.expected
        seen, spent = ~np.isnan(gaps), replace(self, wagers=self.wagers.spent())
        if not seen.any():
            return spent
        surprises = self.surprises.afresh(gaps[seen], _part(outlook, seen))
        return replace(spent, surprises=surprises, reach=self.reach.afresh(gaps[seen].mean()))

    def look_on(self, sheet: Sheet) -> tuple[Self, Track]:
        """As `follow`, while a change stands: nothing is learnt, and nothing is bet."""
        outlook, readings = self.relation.outlook(sheet), sheet.readings[:, self.relation.target]
        after = replace(self, repeats=_counted(self.repeats, readings)[0])
        nothing = np.full(len(sheet), np.nan)
        return after, Track(outlook.expected, readings - outlook.expected, nothing, nothing)


def _counted(repeats: Repeats, readings: Floats) -> tuple[Repeats, Bools, Bools]:
    """The repeats after these readings, which of them count, and which are stuck."""
    counts, is_stuck = ~np.isnan(readings), np.zeros(len(readings), bool)
    if counts.any():
        repeats, runs = repeats.follow(readings[counts])
        is_stuck[counts] = repeats.are_stuck(readings[counts], runs)
        if repeats.is_held:
            counts[counts] = runs == 1
    return repeats, counts, is_stuck


def _part(outlook: Outlook, rows: Bools) -> Outlook:
    if rows.all():
        return outlook
    return Outlook(*(getattr(outlook, field.name)[rows] for field in fields(outlook)))
