"""Finds whose change it is that has roused a channel."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.machine.channels.relation import Relation
from shiftwatch.detectors.machine.crowd import LEAN, LOUDEST
from shiftwatch.detectors.machine.incidents.finding import Finding
from shiftwatch.detectors.machine.incidents.usual import Usual
from shiftwatch.detectors.machine.panel import Panel
from shiftwatch.detectors.sequential.base import Kind

LEAD_IN = 20  # rows before a channel stirred, in which its change may have begun
MOST_SUSPECTS = 10
ROUSED = 0.3  # a closeness
RIVAL = 0.4  # of the best evidence, for a sensor to be tried against its neighbour
PLAIN = 30.0  # evidence with which a sensor is blamed for what the crowd noticed
# Set by simulation, against blaming the wrong sensor.
ALONE, SHARED = 0.6, 2.0  # weigh the evidence on a sensor without its neighbours, and on a course


@dataclass(frozen=True, eq=False)
class Suspect:
    """A channel's rows from `first` on, among the panel's recent gaps, and their change."""

    channel: int
    first: int
    gaps: Floats
    line: Floats
    usual: Usual
    finding: Finding
    members: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # of a crowd
    weights: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(
        cls, panel: Panel, channel: int, first: int, last: int | None = None,
        relation: Relation | None = None,
    ) -> Self:  # fmt: skip
        """With a `relation` other than the channel's own, it is judged by that."""
        known = panel.recent.gaps[:, channel]
        outlook = (relation or panel.channels[channel].relation).outlook(panel.sheet)
        if relation:
            history, target = panel.plan.filled[1], relation.target
            before = history.readings[:, target] - relation.outlook(history).expected
            known = np.append(before, panel.sheet.readings[:, target] - outlook.expected)
        usual = Usual.of(
            known[: first + 1][~panel.recent.spoilt[: first + 1, channel]], panel.history
        )
        line, unsure = (
            np.append(0.0, part)[first + 1 - panel.history :]
            for part in (outlook.line, outlook.unsure)
        )
        gaps = known[first:]
        heard = usual.centre + (gaps - usual.centre) / np.sqrt(1 + unsure / usual.scatter(1) ** 2)
        return cls(channel, first, gaps, line, usual, Finding.of(heard, line, usual, last))

    @property
    def start(self) -> int:
        return self.first + self.finding.start


def own_change(panel: Panel, channel: int) -> Suspect:
    first = _searched_from(panel, channel)
    if channel >= len(panel.channels):
        return _of_crowd(panel, channel, first)
    return Suspect.of(panel, channel, first)


def blame(panel: Panel, roused: int, away: Bools) -> tuple[Suspect, list[int]]:
    """The likeliest culprit's change, and the other sensors that seem to have changed with it.

    A fault in one sensor shows most in its own channel. Close neighbours show it nearly as much,
    but only the culprit goes on showing it when they are fitted without each other.
    """
    lead, count = own_change(panel, roused), panel.sensors
    if roused < count and panel.channels[roused].is_stuck:
        return lead, []
    first = max(lead.first + int(lead.finding.plausible[0]) - 3, panel.history - 1)
    last = max(lead.start - first + 2, (len(panel.recent.gaps) - first) // 2)
    found = [Suspect.of(panel, k, first, last) for k in _suspects(panel, roused, lead.start)]
    found.sort(key=lambda one: -one.finding.evidence)
    seeming = [one.channel for one in found if one.finding.evidence > PLAIN / 2]
    found = [one for one in found if _may_be_cause(panel, one, roused, lead.start)]
    sensors = [one for one in found if one.channel < count]
    groups = [one for one in found if one.channel >= count]
    courses = [one for one in groups if panel.targets[one.channel] >= count]
    # Sensors that move along their course show it in their own channels too, but less.
    strengths = [(lead, -math.inf)]
    for group, weight in ((sensors, 1.0), (groups, ALONE), (courses, SHARED)):
        strengths += [(one, weight * one.finding.evidence) for one in group[:1]]
    best = max(strengths, key=lambda pair: pair[1])[0]
    if best.channel < count:
        best = _after_duels(panel, sensors, away, last)
    others = [k for k in seeming if k < count and k != best.channel]
    return (lead if best.channel == roused else _dated(panel, best, lead)), others


def _may_be_cause(panel: Panel, suspect: Suspect, roused: int, start: int) -> bool:
    k, count = suspect.channel, panel.sensors
    if panel.closeness[k] >= 1:
        return True
    if suspect.finding.evidence < PLAIN:
        return False
    if k >= count:
        return bool(roused >= count or panel.closeness[k] > ROUSED or panel.targets[k] < count)
    if roused < len(panel.channels) and k in panel.channels[roused].relation.columns:
        return True
    if roused < count:
        columns = panel.channels[roused].relation.columns
        return bool((columns[columns >= count] < count + panel.courses.count).any())
    loudness = _loudness(panel, start)
    return bool(panel.closeness[k] > 2 * ROUSED or loudness[k] > (loudness - 1).sum() / 3)


def _dated(panel: Panel, culprit: Suspect, lead: Suspect) -> Suspect:
    return Suspect.of(
        panel, culprit.channel, min(lead.first, _searched_from(panel, culprit.channel))
    )


def _searched_from(panel: Panel, channel: int) -> int:
    """Well before the channel stirred, or before its gaps last lay on the other side."""
    rows = 2 * int(panel.stirred[channel])
    if channel < len(panel.channels):
        gaps = panel.recent.gaps[:, channel]
        sides = np.sign(gaps - np.nanmean(gaps[: panel.history]))
        latest = sides[~np.isnan(sides)][-1]
        rows = max(rows, int(np.argmax(sides[::-1] == -latest)))
    spoilt = np.flatnonzero(panel.recent.spoilt[:, channel]).max(initial=0)
    end = len(panel.recent.gaps)
    return min(max(end - rows - LEAD_IN, panel.history - 1, int(spoilt) + 1), end - 2)


def _loudness(panel: Panel, start: int) -> Floats:
    """Rough evidence of a change in each sensor since `start`."""
    scores = panel.recent.scores[start:]
    rows, scores = (~np.isnan(scores)).sum(axis=0).clip(1), np.nan_to_num(scores)
    sizes = np.maximum((scores**2).sum(axis=0) / rows, 1.0)
    return np.maximum(scores.sum(axis=0) ** 2 / rows, rows * (sizes - 1 - np.log(sizes)))


def _suspects(panel: Panel, roused: int, start: int) -> list[int]:
    count, closeness = panel.sensors, panel.closeness[:-2]
    near = np.argsort(-closeness, kind="stable")[:MOST_SUSPECTS]
    found = [roused, *near[closeness[near] > ROUSED], *np.argsort(-_loudness(panel, start))[:3]]
    if roused < len(panel.channels):
        columns = panel.channels[roused].relation.columns
        found += [panel.targets[roused]]
        # Twins that fail together hide it from each other, but not from those who lean on them.
        found += np.flatnonzero(np.isin(panel.targets, columns[columns < count])).tolist()
    if roused >= count:
        found += range(count, count + panel.courses.broad)
    return [int(k) for k in dict.fromkeys(found) if k < len(panel.channels) and not panel.rests[k]]


def _after_duels(panel: Panel, sensors: list[Suspect], away: Bools, last: int) -> Suspect:
    def without(one: Suspect, other: Suspect) -> float:
        banned = panel.stands[: panel.sensors] | away
        banned[other.channel] = True
        relation = panel.plan.relate(one.channel, banned, False)
        return Suspect.of(panel, one.channel, one.first, last, relation).finding.evidence

    best = sensors[0]
    for rival in sensors[1:3]:
        leans = best.channel in panel.channels[rival.channel].relation.columns
        leans |= rival.channel in panel.channels[best.channel].relation.columns
        if leans and rival.finding.evidence > RIVAL * best.finding.evidence:
            lead = 0.1 * (best.finding.evidence - rival.finding.evidence)
            best = rival if without(rival, best) > without(best, rival) + lead else best
    return best


def _of_crowd(panel: Panel, channel: int, first: int) -> Suspect:
    """The crowd's change, as that of the sensors' gaps along the way that they have leant."""
    members = np.flatnonzero(~panel.stands[: panel.sensors])
    scores = np.nan_to_num(panel.recent.scores[:, members]).clip(-LOUDEST, LOUDEST)
    is_lean = channel - len(panel.channels) == LEAN
    since = scores[first + 1 :][::-1]
    sums = since.cumsum(axis=0)
    best = int(np.argmax((sums**2).sum(axis=1) / np.arange(1, len(sums) + 1)))
    leans = sums[best] / np.linalg.norm(sums[best]) if is_lean else np.zeros(len(members))
    stream = scores @ leans if is_lean else (scores**2).mean(axis=1)
    usual, line = Usual.of(stream[: first + 1], panel.history), np.zeros(len(stream) - first)
    found = Finding.of(stream[first:], line, usual)
    kind: Kind = "level" if is_lean else "scale"
    found = Finding(kind, "step", found.start, found.plausible, found.evidence, True)
    noises = np.array([panel.channels[j].surprises.noise for j in members])
    return Suspect(channel, first, stream[first:], line, usual, found, members, leans / noises)
