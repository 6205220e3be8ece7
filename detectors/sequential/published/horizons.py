"""Feeds rows to a published detector, and starts it afresh when a horizon ends."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from shiftwatch.detectors.arrays import Floats

BLOCK_CELLS = 100_000  # taken at a time, so that little work is lost to an early alarm


class Clock(Protocol):
    horizon: float
    steps: int  # rows of the current horizon


def scan_by_horizon(
    clock: Clock, add: Callable[[Floats, Floats], Floats], X: Floats, y: Floats
) -> Floats:
    """`add` gives a block's closeness up to an alarm, and forgets the past at step 0."""
    closeness, done, most = [np.empty(0)], 0, max(16, BLOCK_CELLS // (10 + X.shape[1]))
    while done < len(y) and not (closeness[-1] >= 1).any():
        if clock.steps >= clock.horizon:
            clock.steps = 0
        block = slice(done, done + int(min(most, clock.horizon - clock.steps)))
        closeness.append(add(X[block], y[block]))
        done += len(closeness[-1])
        clock.steps += len(closeness[-1])
    return np.concatenate(closeness)
