"""Turns errors of any distribution into standard normal scores."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import kernel

WINDOW = 4096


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
        shares = _rank_and_insert(errors, self.arrivals, self.ordered, self.count)
        self.count += len(errors)
        return ndtri(shares)


def normal_scores(errors: Floats) -> Floats:
    """The normal score of each error's rank among all of them."""
    return ndtri((errors.argsort().argsort() + 0.5) / len(errors))


@kernel
def _rank_and_insert(errors: Floats, arrivals: Floats, ordered: Floats, count: int) -> Floats:
    shares = np.empty(len(errors))
    for i in range(len(errors)):
        held, slot = min(count + i, len(ordered)), (count + i) % len(ordered)
        rank = _count_below(ordered, held, errors[i])
        shares[i] = (rank + 0.5) / (held + 1)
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
    return shares


@kernel
def _count_below(ordered: Floats, held: int, value: float) -> int:
    low, high = 0, held
    while low < high:
        half = (low + high) // 2
        if ordered[half] < value:
            low = half + 1
        else:
            high = half
    return low
