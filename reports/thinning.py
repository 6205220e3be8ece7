"""Chooses which points of a long series to draw."""

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints


def extremes(values: Floats, bins: int = 700) -> Ints:
    """Positions to draw: the least and the greatest value of each bin, so no spike is lost.

    A bin's first missing value is kept too, so that gaps stay gaps.
    """
    if len(values) <= 2 * bins:
        return np.arange(len(values))
    width = -(-len(values) // bins)
    grid = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    missing = np.isnan(grid)
    starts = np.arange(len(grid)) * width
    lows = starts + np.where(missing, np.inf, grid).argmin(axis=1)
    highs = starts + np.where(missing, -np.inf, grid).argmax(axis=1)
    gaps = (starts + missing.argmax(axis=1))[missing.any(axis=1)]
    return np.unique(np.concatenate([[0, len(values) - 1], lows, highs, gaps]))
