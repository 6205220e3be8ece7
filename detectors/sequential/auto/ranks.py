"""Turns errors of any distribution into standard normal scores."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import inner, kernel

WINDOW = 4096
ROOT_TWO_PI = math.sqrt(2 * math.pi)


@dataclass(eq=False)
class Ranks:
    """The latest errors, in order of arrival (a ring) and of size."""

    arrivals: Floats
    ordered: Floats
    count: int

    @classmethod
    def of(cls, errors: Floats) -> Self:
        kept, arrivals, ordered = errors[-WINDOW:], np.zeros(WINDOW), np.zeros(WINDOW)
        arrivals[: len(kept)], ordered[: len(kept)] = kept, np.sort(kept)
        return cls(arrivals, ordered, len(kept))

    def scores(self, errors: Floats) -> Floats:
        """The normal score of each error's rank among the errors before it."""
        scores = rank_and_insert(errors, self.arrivals, self.ordered, self.count)
        self.count += len(errors)
        return scores


def normal_scores(errors: Floats) -> Floats:
    """The normal score of each error's rank among all of them."""
    scores = np.empty(len(errors))
    scores[errors.argsort()] = ndtri((np.arange(len(errors)) + 0.5) / len(errors))
    return scores


@kernel
def rank_and_insert(errors: Floats, arrivals: Floats, ordered: Floats, count: int) -> Floats:
    scores = np.empty(len(errors))
    for i in range(len(errors)):
        held, slot = min(count + i, len(ordered)), (count + i) % len(ordered)
        rank = _count_below(ordered, held, errors[i])
        scores[i] = _normal_quantile((rank + 0.5) / (held + 1))
        gap = held if held < len(ordered) else _count_below(ordered, held, arrivals[slot])
        gap = min(gap, len(ordered) - 1)
        # With unsigned indices, which cannot count from the end, these loops move whole vectors.
        if gap > rank:
            for k in range(np.uint64(gap - rank)):
                ordered[np.uint64(gap) - k] = ordered[np.uint64(gap - 1) - k]
            gap = rank
        elif gap < rank - 1:
            for k in range(np.uint64(gap), np.uint64(rank - 1)):
                ordered[k] = ordered[k + np.uint64(1)]
            gap = rank - 1
        ordered[gap] = arrivals[slot] = errors[i]
    return scores


@inner
def _normal_quantile(share: float) -> float:
    """A kernel cannot call SciPy's. Halley's method, from Abramowitz and Stegun's 26.2.22."""
    tail = min(share, 1 - share)
    t = math.sqrt(-2 * math.log(tail))
    x = t - (2.30753 + 0.27061 * t) / (1 + 0.99229 * t + 0.04481 * t * t)
    for _ in range(2):
        step = (math.erfc(x / math.sqrt(2)) / 2 - tail) * ROOT_TWO_PI * math.exp(x * x / 2)
        x += step / (1 - x * step / 2)
    return math.copysign(x, share - 0.5)


@inner
def _count_below(ordered: Floats, held: int, value: float) -> int:
    """A bisection whose steps do not depend on the values, which the processor cannot foresee."""
    low, left = 0, held
    while left > 1:
        half = left // 2
        low += half * (ordered[low + half - 1] < value)
        left -= half
    return low + (left > 0 and ordered[low] < value)
