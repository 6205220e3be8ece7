"""Finds the short excursions, after which a series is as it was before."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.retrospective.families.base import Family
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts

MOST_INSIDE = 3  # segments
LONGEST = 0.25  # as a share of the rows in the two segments around it
REMAINING = 1 / 3  # of its size, at most, is left after it

Span = tuple[int, int]


def episodes(series: Family, cuts: list[int]) -> Iterator[Span]:
    """The cut that begins each, and the cut that ends it."""
    edges, first = [0, *cuts, len(series)], 1
    while first < len(cuts):
        for last in range(first + 1, min(first + MOST_INSIDE, len(cuts)) + 1):
            before, after = (edges[first - 1], edges[first]), (edges[last], edges[last + 1])
            if _returns(series, before, after):
                yield edges[first], edges[last]
                first = last
                break
        first += 1


def _returns(series: Family, before: Span, after: Span) -> bool:
    old, inside, new = np.arange(*before), np.arange(before[1], after[0]), np.arange(*after)
    if len(inside) > LONGEST * (len(old) + len(new)):
        return False
    return _distance(series, old, new) < REMAINING * _distance(series, np.r_[old, new], inside)


def _distance(series: Family, first: Ints, second: Ints) -> float:
    """Between the means and spreads of two sets of rows, in the target's units."""
    both = np.r_[first, second]
    joined = replace(series, y=series.y[both], X=series.X[both])
    explained = joined.effects(Contrasts.splits(len(both), np.array([len(first)])))[0]
    return float(np.sqrt(max(explained, 0) * len(both) / (len(first) * len(second))))
