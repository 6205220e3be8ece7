"""The spacing of rows in time, which trends and seasons need."""

import numpy as np

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.observations import Observations


def ticks(rows: Observations) -> Ints:
    """The steps from the first row to each, with the gaps that dropped rows left.

    Row numbers that sorting or grouping has made irregular say nothing of time, and are ignored.
    """
    steps = np.diff(rows.rows)
    usual = int(np.median(steps)) if len(steps) else 0
    if usual and np.mean(steps == usual) >= 0.8 and (steps % usual == 0).all():
        multiples = steps // usual
        if multiples.min() > 0:
            return np.append(0, np.cumsum(multiples))
    return np.arange(len(rows))
