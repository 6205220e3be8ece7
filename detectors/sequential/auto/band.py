"""The scores that tell of one quantile. Of the others, only their side counts."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from shiftwatch.detectors.arrays import Floats

# Set by simulation. A bare count of the rows above a high quantile is slow to show that it fell,
# and a wider band would alarm on other parts of the distribution.
HALF_WIDTH = 0.5
GRID = 100_000  # quantiles that stand for the normal law
WHOLE = (-math.inf, math.inf)

Band = tuple[float, float]


def band_of(tau: float | None) -> Band:
    if tau is None:
        return WHOLE
    return float(ndtri(tau) - HALF_WIDTH), float(ndtri(tau) + HALF_WIDTH)


def within(scores: Floats, band: Band) -> Floats:
    """Standard normal scores cut off at the band's edges, and centred again."""
    if band == WHOLE:
        return scores
    edges = np.array(band)
    beyond = np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi) - edges * ndtr(-edges)
    return scores.clip(*band) - (edges[0] + beyond[0] - beyond[1])


@lru_cache
def tie_smear(band: Band, pace: int) -> float:
    """Noise for scores `within` the band, so that chance ranks the blocks that have none in it.

    It is their standard deviation, times the chance of such a block.
    """
    if band == WHOLE:
        return 0.0
    usual = ndtri((np.arange(GRID) + 0.5) / GRID)
    return float(within(usual, band).std() * (ndtr(band[0]) ** pace + ndtr(-band[1]) ** pace))
