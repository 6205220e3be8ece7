"""Smears the values of a target that recur exactly, such as counts, or zeros at night."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.models.robust import quantile, spread

PAGE = 1024  # draws that are made at once, since seeding a generator takes as long


def dither(first: int, count: int, seed: int) -> Floats:
    """Standard normal noise that depends on the row's position alone, to break ties."""
    number, start = divmod(first, PAGE)
    if start + count <= PAGE:
        return _page(number, seed)[start : start + count].copy()
    return _draw(first, count, seed)


@lru_cache
def _page(number: int, seed: int) -> Floats:
    return _draw(number * PAGE, PAGE, seed)


def _draw(first: int, count: int, seed: int) -> Floats:
    generator = np.random.PCG64([seed, 0xD17E])
    generator.advance(first)
    return ndtri(((generator.random_raw(count) >> np.uint64(12)) + 0.5) / 2.0**52)


def dither_size(y: Floats, errors: Floats) -> float:
    """Enough noise to smear the values that recur, and next to none if all values differ.

    Otherwise tiny moves of the prediction, not chance, would decide the ranks within a tie.
    """
    ordered = np.sort(y)
    least = 1e-7 * spread(ordered)
    if not (ordered[1:] == ordered[:-1]).any():
        return least
    counts = np.unique(ordered, return_counts=True)[1]
    chance_of_tie = float(counts @ (counts - 1)) / (len(y) * (len(y) - 1))
    low, high = quantile(errors, 0.02), quantile(errors, 0.98)
    size = np.clip(errors, low, high).std() if high > low else errors.std()
    return max(float(size * min(1.2 * chance_of_tie, 1.0)), least)
