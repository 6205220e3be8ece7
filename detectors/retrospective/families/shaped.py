"""Families of independent rows with a location, a scale and a shape, all fitted numerically."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.retrospective.families.base import DENSITY_POINTS, Family, Fit
from shiftwatch.detectors.retrospective.families.sides import Sides
from shiftwatch.detectors.retrospective.results import Density
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts

NARROW = 8  # a window with under 1/8 of the rows hardly moves the fit to the others
MOST_SIDES = 4_000  # fitted at once, so that they stay in the processor's cache


class Shaped(Family):
    """A law is an array whose first axis is (location, scale, shape)."""

    @property
    def dimension(self) -> int:
        return 3

    @abstractmethod
    def maximise(self, sides: Sides) -> tuple[Floats, Floats]:
        """The log-likelihood, less any penalty, and the law that fit each side best."""

    @staticmethod
    @abstractmethod
    def log_density(z: Floats, shape: Floats | float) -> Floats:
        """At location 0 and scale 1."""

    @staticmethod
    @abstractmethod
    def variates(shape: float, size: tuple[int, int], rng: np.random.Generator) -> Floats:
        """At location 0 and scale 1."""

    @cached_property
    def whole(self) -> Sides:
        return Sides.of(self.standardised[None], np.array([[0, len(self), 0, 0]]))

    @cached_property
    def best(self) -> tuple[Floats, Floats]:
        return self.maximise(self.whole)

    def reported_law(self) -> Floats:
        return self.best[1][:, 0]

    def fit(self) -> Fit:
        location, scale, shape = self.reported_law().tolist()
        z = (self.standardised - location) / scale
        log_likelihood = self.log_density(z, shape).sum() - len(self) * np.log(scale * self.scale)
        location, scale = self.y.mean() + self.scale * location, self.scale * scale
        margin = max(np.ptp(z) / 10, 0.3 / max(abs(shape), 1))
        points = np.linspace(z.min() - margin, z.max() + margin, DENSITY_POINTS)
        return Fit(
            parameters={"location": float(location), "scale": scale, "shape": shape},
            log_likelihood=float(log_likelihood),
            fitted=self.y - self.residuals,
            density=Density(
                location + scale * points, np.exp(self.log_density(points, shape)) / scale, False
            ),
        )

    def objective(self) -> float:
        return float(self.best[0][0] - len(self) * np.log(self.scale))

    def gains_of(self, samples: Floats, contrasts: Contrasts) -> Floats:
        size = max(1, MOST_SIDES // (2 * len(contrasts) + 1))
        batches = [samples[first : first + size] for first in range(0, len(samples), size)]
        return np.concatenate([self._gains_of(batch, contrasts) for batch in batches])

    def _gains_of(self, samples: Floats, contrasts: Contrasts) -> Floats:
        """Outside a narrow window the whole's fit is kept, or the cost would be quadratic."""
        edges, n = contrasts.edges, samples.shape[1]
        narrow = contrasts.is_window & (NARROW * contrasts.sizes[0] < n)
        runs = np.concatenate([[[0, n, 0, 0]], edges[:, [1, 2, 2, 2]], edges[~narrow]])
        values, laws = self.maximise(Sides.of(samples, runs))
        whole, inside, refitted = np.split(values.reshape(len(samples), -1), [1, len(edges) + 1], 1)
        gains = inside.copy()
        gains[:, ~narrow] += refitted - whole
        if narrow.any():
            location, scale, shape = laws[:, :: len(runs), None]
            rowwise = self.log_density((samples - location) / scale, shape) - np.log(scale)
            gains[:, narrow] -= contrasts.sums(rowwise)[0][:, narrow]
        return 2 * gains

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        location, scale, shape = self.best[1][:, 0]
        drawn = location + scale * self.variates(shape, (count, len(self)), rng)
        return self.y.mean() + self.scale * drawn
