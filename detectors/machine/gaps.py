"""Columns with gaps."""

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints


def carried(values: Floats, last: Floats, ages: Ints) -> tuple[Floats, Ints]:
    """Each column's latest value at each row, and how many rows ago that was.

    `last` and `ages` are those of the row before.
    """
    places = np.arange(len(values))[:, None]
    latest = np.maximum.accumulate(np.where(np.isnan(values), -1 - ages, places), axis=0)
    found = np.take_along_axis(values, latest.clip(0), axis=0)
    return np.where(latest < 0, last, found), places - latest


def bridged(values: Floats) -> Floats:
    """With straight lines across the gaps. A column without any value becomes 0."""
    whole, places = values.copy(), np.arange(len(values))
    for j in np.flatnonzero(np.isnan(values).any(axis=0)):
        seen = ~np.isnan(values[:, j])
        whole[:, j] = np.interp(places, places[seen], values[seen, j]) if seen.any() else 0.0
    return whole


def tamed(whole: Floats) -> Floats:
    """No value further from the bulk of its column than that bulk is wide."""
    low, high = np.quantile(whole, [0.01, 0.99], axis=0)
    width = np.where(high > low, high - low, np.inf)
    return whole.clip(low - width, high + width)
