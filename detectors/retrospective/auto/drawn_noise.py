"""Draws noise like that of a stretch."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.retrospective.auto.memory import (
    FIRST_CARRY,
    LIKELY,
    colour,
    most_correlation,
    whiten,
)
from shiftwatch.detectors.retrospective.noise import Autoregression, partial_correlations


@dataclass(frozen=True, eq=False)
class Noise:
    """A model to draw from: a memory, and what dependence that leaves, such as a season's."""

    memories: Floats
    chances: Floats  # the best memory alone would often be too short
    rest: Autoregression
    shocks: Floats

    @classmethod
    def of(cls, runs: list[Floats], memories: Floats, costs: Floats, rows: int) -> Self:
        """For `runs` of noise in a series of so many `rows`. The best memory costs 0."""
        left = np.concatenate([whiten(run, memories[costs.round(6).argmin()]) for run in runs])
        left -= left.mean()
        rest = Autoregression.of(partial_correlations(left))
        memories, chances = memories[costs < LIKELY], np.exp(-costs[costs < LIKELY] / 2)
        # With the rest on top, a wander must still be no slower than noise may be.
        for memory in memories if rest.weights[-1].sum() > 0 else ():
            while memory[1] > FIRST_CARRY and _joint_correlation(memory, rest) > most_correlation(
                rows
            ):
                memory[1] **= 1.2
        shocks = rest.whiten(left)
        return cls(memories, chances / chances.sum(), rest, shocks - shocks.mean())

    def colour(self, shocks: Floats, rng: np.random.Generator) -> Floats:
        """A series for each row of `shocks`."""
        series = self.rest.colour(shocks)
        drawn = rng.choice(len(self.chances), len(series), p=self.chances)
        for k in np.unique(drawn):
            series[drawn == k] = colour(series[drawn == k], self.memories[k])
        return series


def _joint_correlation(memory: Floats, rest: Autoregression) -> float:
    """With the row before, from the spectrum."""
    inertia, carry, share = memory
    angles = np.geomspace(0.01 * (1 - carry), np.pi, 200)
    turns = np.exp(1j * angles)
    power = 1 - share + share * (1 - carry**2) / np.abs(1 - carry * turns) ** 2
    power /= np.abs((1 - inertia * turns) * np.polyval([*-rest.weights[-1][::-1], 1], turns)) ** 2
    return float(np.trapezoid(power * turns.real, angles) / np.trapezoid(power, angles))
