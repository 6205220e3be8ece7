"""Faults that need no bets: a gap far beyond what the history showed, and a stuck reading.

Where gaps follow one another closely, a step is a surprise only once, and bets would miss it.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.sequential.stillness import habits

RUN = 4  # rows that must all lie beyond a limit
MEMORIES = np.array([16.0, 1000.0])  # of the levels that the gaps are measured from
# A random walk passes for as many as twenty independent rows, and never returns to a fixed level.
# These two are set by simulation, against a slow wander taken for a step.
LOST_FREEDOM = (5.0, 20.0)
RECORD = 1.8  # times the deepest run of the history
TAIL_ROWS = 5
LONGEST_LAG = 100
COARSE = 0.5  # a step between readings, in their deviations


@dataclass(frozen=True, eq=False)
class Reach:
    depths: Floats  # for each memory
    deviations: Floats
    levels: Floats
    runs: Floats  # by memory: rows beyond the limit, counted negative below it
    shock: float  # what is left of the history's largest surprise at the end of a run
    tail: float  # the power of its rarity by which a surprise grows
    rarity: float  # of a false alarm, against that largest surprise

    @classmethod
    def of(cls, gaps: Floats, scores: Floats, chance: float, least: float) -> Self:
        """`chance` is that of a false alarm at one row, and `least` the size of a score of 1."""
        never = np.full(len(MEMORIES), np.inf)
        levels, runs = np.array([gaps[:RUN].mean(), gaps.mean()]), np.zeros(len(MEMORIES))
        _, found = _follow(gaps, np.zeros(len(gaps)), never, never, levels, runs)
        depths, deviations = [], []
        for stream, lost in zip(found.T, LOST_FREEDOM, strict=True):
            windows = np.lib.stride_tricks.sliding_window_view(stream, RUN)
            record = max(windows.min(axis=1).max(), -windows.max(axis=1).min())
            deviation = max(math.sqrt(np.mean(stream**2)), least)
            usual = -special.stdtrit(max(freedom(stream) - lost, 1.0), chance / 2 / len(MEMORIES))
            depths.append(max(usual * deviation, RECORD * record))
            deviations.append(deviation)
        largest = np.sort(np.abs(scores))[::-1]
        likeness = np.append(correlations(gaps), np.zeros(RUN))
        normal = -special.ndtri((np.arange(TAIL_ROWS) + 0.5) / len(scores) / 2)
        excess = np.log(largest[:TAIL_ROWS] / normal + 1e-9).mean()
        tail = excess / math.log(max(len(scores) / TAIL_ROWS / 10, 2.0))
        shock = float(least * largest[0] * likeness[RUN - 2])
        return cls(
            np.array(depths),
            np.array(deviations),
            levels,
            runs,
            shock,
            float(tail),
            1 / (chance * len(scores)),
        )

    def afresh(self, level: float) -> Self:
        return replace(self, levels=np.full(len(MEMORIES), level), runs=0 * self.runs)

    def follow(self, gaps: Floats, unsure: Floats, tail: float) -> tuple[Self, Floats]:
        """Itself after these rows, and how close each comes to an alarm.

        One shock that fades slowly looks like a step. `tail` is that of the sensors at large, as a
        few hundred rows of one may hide how heavy it is.
        """
        depths = np.maximum(
            self.depths, self.shock * self.rarity ** max(tail, (tail + self.tail) / 2, 0.0)
        )
        levels, runs = self.levels.copy(), self.runs.copy()
        closeness, _ = _follow(gaps, unsure, depths, self.deviations, levels, runs)
        return replace(self, levels=levels, runs=runs), closeness


@dataclass(frozen=True, eq=False)
class Repeats:
    """A sensor may rest for any time at its floor or its ceiling, if it did so in the history."""

    rests: Floats
    stuck: float  # the length of a run at any other value that is a fault
    is_held: bool  # it repeats each sample until the next, and only the first of those counts
    quantum: float  # the least step between its readings
    last: float = math.nan
    run: int = 0

    @classmethod
    def of(cls, readings: Floats, chance: float) -> Self:
        rests, _, stuck, _ = habits(readings, chance)
        runs = np.bincount(np.diff(np.flatnonzero(np.diff(readings))), minlength=2)
        is_held = runs.argmax() > 1 and runs.max() > max(0.6 * runs.sum(), 5)
        quantum = _quantum(readings)
        length = stuck[-1] if rests[2] in rests[:2] else stuck[2:].max()
        if quantum > COARSE * readings.std():  # a steady value then shows as one for any time
            length = max(3 * stuck.max(), len(readings))
        return cls(rests[:2], float(length), bool(is_held), quantum)

    def follow(self, readings: Floats) -> tuple[Self, Ints]:
        """Itself after these rows, and for how many rows each reading has stood."""
        places = np.arange(len(readings))
        is_new = readings != np.append(self.last, readings[:-1])
        runs = places + 1 - np.maximum.accumulate(np.where(is_new, places, -self.run))
        return replace(self, last=float(readings[-1]), run=int(runs[-1])), runs

    def are_stuck(self, readings: Floats, runs: Ints) -> Bools:
        return (runs >= self.stuck) & (readings != self.rests[0]) & (readings != self.rests[1])


def _quantum(readings: Floats) -> float:
    """Coarse readings may carry a faint jitter, so their step is told by a lack of smaller ones."""
    moves = np.abs(np.diff(readings))
    if not moves.any():
        return 0.0
    step = float(np.median(moves[moves > 0.2 * np.quantile(moves[moves > 0], 0.95)]))
    large, least = moves > 0.2 * step, float(np.diff(np.unique(readings)).min())
    is_coarse = np.mean(np.abs(moves[large] / step - 1) < 0.15) > 0.7 and large.mean() < 0.8
    return step if is_coarse and moves[~large].mean() < 0.02 * step else least


def correlations(stream: Floats) -> Floats:
    """With the rows before, from lag 1 for as long as they are positive."""
    stream = stream - stream.mean()
    power = np.abs(np.fft.rfft(stream, 2 * len(stream))) ** 2
    found = np.fft.irfft(power)[: min(LONGEST_LAG, len(stream) // 2)]
    found = found[1:] / (found[0] or 1.0)
    return np.asarray(found[: np.argmin(np.append(found > 0, False))])


def freedom(stream: Floats) -> float:
    """To how many independent rows these amount, for an estimate of their variance."""
    return len(stream) / (1 + 2 * float(np.sum(correlations(stream) ** 2)))


@kernel
def _follow(
    gaps: Floats, unsure: Floats, depths: Floats, deviations: Floats, levels: Floats, runs: Floats
) -> tuple[Floats, Floats]:
    closeness, found = np.zeros(len(gaps)), np.empty((len(gaps), len(levels)))
    for i in range(len(gaps)):
        for k in range(len(levels)):
            gap, width = gaps[i] - levels[k], math.sqrt(1 + unsure[i] / deviations[k] ** 2)
            found[i, k], side = gap, math.copysign(1.0, gap)
            if abs(gap) > depths[k] * width:
                runs[k] = side * (max(side * runs[k], 0.0) + 1)
            else:
                runs[k] = 0.0
            reach = 3 * deviations[k] * width
            levels[k] += min(max(gap, -reach), reach) / MEMORIES[k]
            closeness[i] = max(closeness[i], min(abs(runs[k]) / RUN, 1.0))
    return closeness, found
