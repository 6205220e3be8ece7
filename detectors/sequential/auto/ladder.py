"""Catches steps far beyond what the history showed, which the bets are slow to see.

Ranks cap a large error, and dependent noise lets the prediction follow a step. So each rung of the
ladder counts the rows that lie deep on one side of a slowly moving level: the more rows it waits
for, the less deep they need be.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import kernel
from shiftwatch.detectors.models.dependence import lag_correlation
from shiftwatch.detectors.models.robust import middle, quantile, spread

# Set by simulation, against odd days and weeks in real data, and persistent noise.
SHORTEST, GROWTH, LONGEST, LONGEST_IN_BLOCKS = 3, 1.25, 24, 4
MISS = 0.5  # what a row that is not deep takes from the count
MEMORY = 20  # a rung's level follows the rows of so many times its length
DEVIATIONS, EASING = 4.0, 0.18  # of the mean over a rung's length; fewer for a longer rung
FEW_STRETCHES, FEW_RETURNS, FEW_ROWS = 2.0, 8.0, 60.0  # deepen it where the history says little
LARGE = 2.5  # in spreads; less is left to the bets
RECORD = 1.3  # times the deepest that the history went for as long
# Days and weeks differ as wholes, so a stretch no longer than one must break the record by far.
BRIEF, BRIEF_IN_BLOCKS, BRIEF_RECORD = 7, 1.25, 3.0
BRIEF_DEPTH = 5.0  # and add up to as much as a whole one at so many spreads
ORDINARY_RECORD = 3.0  # in spreads
OTHER_SIDE = 0.5  # the share of a record that also holds for the opposite direction
ECHO = 0.25  # the share of the deepest brief stretch that also holds for long ones
UNLUCKY_RUNS = 1e-4  # chance of a run of independent deep rows within a horizon
SIGNS = np.array([1.0, -1.0])


@dataclass(eq=False)
class Ladder:
    lengths: Ints
    depths: Floats  # by rung and sign
    reach: float  # no row pulls harder on a level
    persistence: float  # rows that amount to one independent row
    levels: Floats
    counts: Floats
    ages: Ints  # rows since each count began
    known: int  # rows that the levels rest on

    @classmethod
    def of(cls, residuals: Floats, pace: int, alpha: float, horizon: float) -> Self:
        n, centre, reach = len(residuals), middle(residuals), spread(residuals) or 1.0
        lengths, tame = _lengths(n, pace), np.clip(residuals - centre, -4 * reach, 4 * reach)
        likeness = float(np.clip(lag_correlation(tame), 0, 0.99))
        persistence, steps = (1 + likeness) / (1 - likeness), max(horizon / pace, 1000)
        levels, depths, briefest = np.empty(len(lengths)), np.empty((len(lengths), 2)), 0.0
        for k, length in enumerate(lengths.tolist()):
            gaps, levels[k] = _from_level(residuals, centre, reach, MEMORY * length)
            is_brief = _is_brief(length, pace)
            margin = BRIEF_RECORD if is_brief else RECORD
            # A record below this would change nothing, and need not be sought.
            record = _records(gaps, length, min(briefest, LARGE * reach / margin))
            briefest = max(briefest, *record)
            limit = max(4 * reach, BRIEF_RECORD * briefest)
            eased = max(length / SHORTEST / (pace if pace > BRIEF else 1), 1) ** -EASING
            usual = DEVIATIONS * eased * _scatter_of_means(gaps, limit, length)
            usual *= 1 + (FEW_STRETCHES * length + FEW_RETURNS * persistence) / n
            deep_share = min(2 * (UNLUCKY_RUNS / steps) ** (1 / length), 1)
            least = max(usual, LARGE * reach, quantile(np.abs(gaps), 1 - deep_share))
            # Heavy tails break their records by far.
            breach = max(RECORD, math.sqrt(briefest / (ORDINARY_RECORD * reach)))
            least = max(least, briefest * (breach if is_brief else ECHO))
            least = max(least, is_brief * BRIEF_DEPTH * reach * max(pace, BRIEF) / length)
            depths[k] = [max(least, one * margin) for one in record]
        # The tail of a normal law gives the growth with 1 / alpha. It is 1 at the usual settings.
        caution = math.sqrt(math.log(0.1 * steps / alpha) / 8)
        depths *= caution * (1 + (FEW_ROWS / n) ** 2)
        counts, ages = np.zeros(depths.shape), np.zeros(depths.shape, np.int64)
        return cls(lengths, depths, reach, persistence, levels, counts, ages, n)

    def excuse(self, residuals: Floats, pace: int) -> None:
        """What happened once may happen again at another date, as deep and for as long."""
        for k, length in enumerate(self.lengths[self.lengths <= len(residuals)]):
            factor = BRIEF_RECORD if _is_brief(length, pace) else RECORD
            self.depths[k] = np.maximum(
                self.depths[k], factor * np.array(_records(residuals, length))
            )

    @property
    def lasted(self) -> int:
        """For how many rows the step has lasted, or 0 if there is none."""
        return int((self.ages * (self.counts >= self.lengths[:, None])).max())

    @property
    def closeness(self) -> float:
        return float((self.counts / self.lengths[:, None]).max())

    def follow(self, residuals: Floats, leeway: Floats, signs: Floats) -> Floats:
        """The closeness after each row, up to the first that reaches 1.

        A row counts only beyond its `leeway`, and if it has any it leaves the levels alone.
        """
        closeness, self.known = climb(residuals, leeway, signs, *self.arguments)
        return closeness

    @property
    def arguments(self) -> tuple[Any, ...]:
        """Those of `climb`."""
        return (
            self.lengths, self.depths, self.reach, self.persistence, self.levels, self.counts,
            self.ages, self.known,
        )  # fmt: skip

    def clear(self) -> None:
        self.counts[:], self.ages[:] = 0.0, 0

    def begin_at(self, level: float, known: int) -> None:
        self.levels[:], self.known = level, known
        self.clear()


def _lengths(rows: int, pace: int) -> Ints:
    lengths = [SHORTEST]
    while GROWTH * lengths[-1] <= min(max(LONGEST, LONGEST_IN_BLOCKS * pace), rows / 8):
        lengths.append(max(int(GROWTH * lengths[-1]), lengths[-1] + 1))
    return np.array(lengths, dtype=np.int64)


def _is_brief(length: int, pace: int) -> bool:
    return length <= (BRIEF if pace <= BRIEF else BRIEF_IN_BLOCKS * pace)


def _records(gaps: Floats, length: int, least: float = 0.0) -> tuple[float, float]:
    """Upwards and downwards, the greatest depth at which a rung of this length would have rung."""
    up, down = _record(gaps.copy(), length, least), _record(-gaps, length, least)
    return max(up, OTHER_SIDE * down), max(down, OTHER_SIDE * up)


@kernel
def _record(gaps: Floats, length: int, least: float) -> float:
    """Bisects between a depth that rings, or the `least`, and one above which none does."""
    low, high = least, least
    for gap in gaps:
        high = max(high, gap)
    while low < high:
        # Mostly nothing rings above the least, and one look shows that.
        depth = max(low if low == least else (low + high) / 2, np.nextafter(low, high))
        count, shallowest, below = 0.0, high, low
        for gap in gaps:
            is_deep = gap >= depth
            count = max(count + (1.0 if is_deep else -MISS), 0.0)
            shallowest = min(shallowest, gap if is_deep else high)
            below = max(below, low if is_deep else gap)
            if count >= length:
                break
        low, high = (shallowest, high) if count >= length else (low, below)
    return low


@kernel
def _scatter_of_means(gaps: Floats, limit: float, length: int) -> float:
    """The root mean square of the moving means, with each gap cut off at the limit."""
    total = squares = 0.0
    for i in range(len(gaps)):
        total += min(max(gaps[i], -limit), limit)
        if i >= length - 1:
            squares += total**2
            total -= min(max(gaps[i - length + 1], -limit), limit)
    return math.sqrt(squares / (len(gaps) - length + 1)) / length


@kernel
def _from_level(residuals: Floats, level: float, reach: float, memory: int) -> tuple[Floats, float]:
    gaps = np.empty(len(residuals))
    for i in range(len(residuals)):
        gaps[i] = residuals[i] - level
        level += min(max(gaps[i], -reach), reach) / memory
    return gaps, level


@kernel
def climb(
    residuals: Floats,
    leeway: Floats,
    signs: Floats,
    lengths: Ints,
    depths: Floats,
    reach: float,
    persistence: float,
    levels: Floats,
    counts: Floats,
    ages: Ints,
    known: int,
) -> tuple[Floats, int]:
    closeness = np.zeros(len(residuals))
    for i in range(len(residuals)):
        known += leeway[i] == 0
        unsure = math.sqrt(1 + persistence / (persistence + known))
        for k in range(len(lengths)):
            gap = residuals[i] - levels[k]
            if leeway[i] == 0:
                levels[k] += min(max(gap, -reach), reach) / min(MEMORY * lengths[k], known)
            for side in range(2):
                if signs[side] > 0 and SIGNS[side] * gap > leeway[i] + unsure * depths[k, side]:
                    counts[k, side] += 1
                else:
                    counts[k, side] = max(counts[k, side] - MISS, 0.0)
                ages[k, side] = ages[k, side] + 1 if counts[k, side] else 0
                closeness[i] = max(closeness[i], counts[k, side] / lengths[k])
        if closeness[i] >= 1:
            return closeness[: i + 1], known
    return closeness, known
