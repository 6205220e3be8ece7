"""How a stream behaves while nothing has changed."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.machine.channels.limits import correlations
from shiftwatch.detectors.models.robust import winsorise

LONGEST = 400  # rows in a mean
LEAST = 1e-6


@dataclass(frozen=True, eq=False)
class Usual:
    centre: float
    persistence: float
    noise: float  # of what one row does not foretell of the next
    scatters: Floats  # of the mean of 1, 2, ... rows about the centre

    @classmethod
    def of(cls, stable: Floats, latest: int) -> Self:
        """The centre is that of the `latest` rows."""
        stable = winsorise(stable[~np.isnan(stable)], 8)
        likeness, variance = correlations(stable), max(float(stable.var()), LEAST**2)
        persistence = float(likeness[0]) if len(likeness) else 0.0
        weights = np.zeros(max(LONGEST, latest))
        weights[0], weights[1 : 1 + len(likeness)] = 1.0, 2 * likeness[: len(weights) - 1]
        of_means = variance * weights.cumsum().cumsum() / np.arange(1, len(weights) + 1) ** 2
        scatters = np.sqrt(of_means[:LONGEST] + of_means[min(latest, len(stable)) - 1])
        noise = max(float((stable[1:] - persistence * stable[:-1]).std()), LEAST)
        return cls(float(stable[-latest:].mean()), persistence, noise, scatters)

    def scatter(self, rows: int) -> float:
        return float(self.scatters[min(rows, LONGEST) - 1])

    def strain(self, rows: int) -> float:
        """By how many times a mean's variance exceeds what `persistence` and `noise` explain."""
        explained = self.noise / math.sqrt(1 + (1 - self.persistence) ** 2 * (rows - 1))
        return max(self.scatter(rows) / explained, 1.0) ** 2
