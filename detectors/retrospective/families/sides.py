"""The sides of many contrasts in many samples, as separate data sets to fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import vector_kernel


@dataclass(frozen=True, eq=False)
class Sides:
    """Side i is `values[a:b]` with `values[c:d]`, where (a, b, c, d) is row i of `runs`."""

    values: Floats
    runs: Ints
    count: Floats
    mean: Floats
    sd: Floats
    skewness: Floats
    least: Floats
    most: Floats

    @classmethod
    def of(cls, samples: Floats, runs: Ints) -> Sides:
        """The same `runs` of each row of `samples`, one sample after another."""
        starts = samples.shape[1] * np.arange(len(samples))
        runs = (starts[:, None, None] + runs).reshape(-1, 4)
        values, summary = samples.ravel(), np.empty((6, len(runs)))
        _summarise(values, runs, summary)
        return cls(values, runs, *summary)


@vector_kernel
def _summarise(values: Floats, runs: Ints, summary: Floats) -> None:
    for side in range(len(runs)):
        origin = least = most = values[runs[side, 0]]
        count = first = second = third = 0.0
        for run in (0, 2):
            count += runs[side, run + 1] - runs[side, run]
            for i in range(np.uint64(runs[side, run]), np.uint64(runs[side, run + 1])):
                x = values[i] - origin
                first, second, third = first + x, second + x * x, third + x * x * x
                least, most = min(least, values[i]), max(most, values[i])
        first, second, third = first / count, second / count, third / count
        sd = np.sqrt(max(second - first**2, 1e-100))
        summary[0, side], summary[1, side], summary[2, side] = count, origin + first, sd
        summary[3, side] = (third - 3 * first * second + 2 * first**3) / sd**3
        summary[4, side], summary[5, side] = least, most
