"""The likelihood of one change at every location of a stretch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.retrospective.families.base import Family
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts, location_price, spaced

GRID_FACTOR = 16  # a profile is this much finer than a test's grid
LOSING_SCORE = -1e300  # finite, so that tolerances can be taken of it
PLAUSIBLE = 30.0  # a location this far below the best gain deserves no closer look


@dataclass(frozen=True, eq=False)
class Profile:
    """`gains[i]` is twice the log-likelihood won by a change after `splits[i]` rows."""

    length: int
    dimension: int
    splits: Ints
    gains: Floats

    @classmethod
    def of(cls, stretch: Family, least: int) -> Profile:
        """Every split of a short stretch. A long one gets a grid that grows finer near the top."""
        n, count = len(stretch), GRID_FACTOR * stretch.grid
        splits, gains = np.empty(0, np.int64), np.empty(0)
        steps = stretch.steps[(stretch.steps >= least) & (stretch.steps <= n - least)]
        fresh = np.union1d(spaced(least, n - least, count), steps)
        while len(fresh):
            splits = np.append(splits, fresh)
            gains = np.append(gains, stretch.gains(Contrasts.splits(n, fresh)))
            order = np.argsort(splits)
            splits, gains = splits[order], gains[order]
            fresh = np.setdiff1d(_closer_look(splits, gains, n, count), splits)
        return cls(n, stretch.dimension, splits, gains)

    def scores(self, criterion: str) -> Floats:
        """The gains less the criterion's price for each location."""
        return self.gains - location_price(self.splits, self.length, criterion)

    def best(self, criterion: str) -> int:
        """The split with the least criterion. For "sic" that is the likelihood's maximum."""
        return int(self.splits[first_best(self.scores(criterion))])

    @property
    def s_n(self) -> float:
        """MIC(n) - min MIC(k) + d log n."""
        return float(self.scores("mic").max())

    @property
    def t_n(self) -> float:
        """SIC(n) - min SIC(k) + d log n."""
        return float(self.gains.max() - np.log(self.length))

    def limit_p_value(self, criterion: str) -> float:
        """Of S_n by its chi-square limit, or of T_n by its extreme-value one."""
        if criterion == "mic":
            return float(special.chdtrc(self.dimension, max(self.s_n, 0)))
        # Csörgő and Horváth (1997), Theorem 1.3.1, for the largest gain: T_n + log n.
        slow, half = np.log(np.log(self.length)), self.dimension / 2
        centre = 2 * slow + half * np.log(slow) - special.gammaln(half)
        return float(-np.expm1(-2 * np.exp(centre - np.sqrt(2 * slow * max(self.gains.max(), 0)))))

    def no_change(self, log_likelihood: float) -> float:
        """MIC(n), which is also SIC(n), given the stretch's log-likelihood as one segment."""
        return float(-2 * log_likelihood + self.dimension * np.log(self.length))

    def criterion(self, criterion: str, log_likelihood: float) -> Floats:
        """MIC(k) or SIC(k) at each split."""
        price = (self.dimension + (criterion == "sic")) * np.log(self.length)
        return self.no_change(log_likelihood) + price - self.scores(criterion)


def first_best(scores: Floats) -> Ints:
    """Where the last axis peaks. Rounding must not choose among ties, or units would matter."""
    top = scores.max(axis=-1, keepdims=True)
    return np.argmax(scores >= top - 1e-9 * (1 + np.abs(top)), axis=-1)


def _closer_look(splits: Ints, gains: Floats, length: int, count: int) -> Ints:
    """A new grid over the plausible splits, and finer ones about each criterion's best."""

    def around(first: int, last: int, points: int) -> Ints:
        return spaced(splits[max(first - 1, 0)], splits[min(last + 1, len(splits) - 1)], points)

    plausible = np.flatnonzero(gains >= gains.max() - PLAUSIBLE)
    is_coarse = len(plausible) < count // 4
    grids = [around(plausible[0], plausible[-1], count * is_coarse)]
    for criterion in ("mic", "sic"):
        best = int(first_best(gains - location_price(splits, length, criterion)))
        grids.append(around(best - 3, best + 3, count // 4))
    return np.concatenate(grids)
