"""The kinds of noise that a step must outdo: a short-lived noise on top of a slow wander.

A memory is three numbers. Each row keeps `inertia` of the row before, and adds something new. Of
what is new, a wander has the `share`, and the correlation `carry` with its own row before. The rest
is independent. Kalman's filter turns such noise into independent shocks.
"""

import math
from functools import lru_cache

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.compiled import kernel

MEMORIES = 5  # a series is at least this many times as long as the memory of its noise
INERTIAS = (0.0, 0.25, 0.45, 0.6, 0.75)
ALTERNATING = (-0.3, -0.6)
FIRST_CARRY = 0.3
LIKELY = 6.0  # a memory that costs less than this more than the best
MOST_CARRIES = 8
CARRY_RATIO = 0.6  # the usual logarithm of the ratio between two lengths of memory


def most_correlation(rows: int) -> float:
    """Of noise with the row before. Anything slower cannot be told from a change."""
    return math.exp(-MEMORIES / rows)


@lru_cache(maxsize=32)
def memories_for(rows: int, inertia: float) -> Floats:
    """Wanders up to the slowest that so many rows allow, each from faint to all that is new."""
    first, last = -math.log(1 - FIRST_CARRY), -math.log(1 - most_correlation(rows))
    count = min(MOST_CARRIES, round(last / CARRY_RATIO))
    power = math.log(last / first) / math.log(count) if count > 1 else 1.0
    carries = (1 - np.exp(-first * np.arange(count + 1) ** power)).tolist()
    found = [(0.0, carry, 1.0) for carry in (*carries, *ALTERNATING)] + [(inertia, 0.0, 1.0)]
    for k, carry in enumerate(carries):
        for kept in carries[:k]:  # the part of its forecast that the filter keeps, row by row
            wander = (carry - kept) * (1 - carry * kept) / (1 - carry**2)
            found.append((inertia, carry, wander / (wander + kept)))
    most = most_correlation(rows) + 1e-12
    return np.array([one for one in dict.fromkeys(found) if correlation(*one) <= most])


def around(memory: Floats, reach: float, rows: int) -> Floats:
    """A wander, and those whose length and odds differ from its by the factor exp(`reach`)."""
    inertia, carry, share = memory
    factors = np.exp([0, -reach, reach])
    carries = np.clip(1 - (1 - carry) * factors, 0, most_correlation(rows))
    shares = share * factors / (1 - share + share * factors)
    found = np.array([(inertia, one, other) for one in carries for other in shares])
    return found[correlation(*found.T) <= max(most_correlation(rows), correlation(*memory))]


def correlation(inertia: float, carry: float, share: float) -> float:
    """Of such noise with its row before."""
    wander = share * carry / (1 - inertia * carry)
    return (inertia + wander * (1 + inertia**2)) / (1 + 2 * inertia * wander)


def whiten(series: Floats, memory: Floats) -> Floats:
    shocks = series[:, None].copy()
    _filter(shocks, memory, False)
    return shocks[:, 0]


def colour(shocks: Floats, memory: Floats) -> Floats:
    """Series with this memory, one for each row of `shocks`."""
    series = np.array(shocks.T, order="C")
    _filter(series, memory, True)
    return np.ascontiguousarray(series.T)


@kernel
def _filter(table: Floats, memory: Floats, is_reversed: bool) -> None:
    """The first row stands for the one before it, too."""
    inertia, carry, share = memory[0], memory[1], memory[2]
    doubt, forecasts, before = share, np.zeros(table.shape[1]), np.zeros(table.shape[1])
    for t in range(len(table)):
        size = math.sqrt(doubt + 1 - share)
        gain, own = carry * doubt / size**2, 1.0 if t else 1 - inertia
        for j in range(len(forecasts)):
            expected, given = forecasts[j] + inertia * before[j], table[t, j]
            error = given * size if is_reversed else own * given - expected
            before[j] = (expected + error) / own
            table[t, j] = before[j] if is_reversed else error / size
            forecasts[j] = carry * forecasts[j] + gain * error
        doubt = carry * (carry - gain) * doubt + share * (1 - carry**2)
