"""Families with normal errors about a linear mean. The coefficients and the spread may change."""

from abc import abstractmethod

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.retrospective.families.base import DENSITY_POINTS, Family, Fit, varies
from shiftwatch.detectors.retrospective.families.moments import IN_ORDER, residual_squares
from shiftwatch.detectors.retrospective.noise import redraw
from shiftwatch.detectors.retrospective.results import Density
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts


class Linear(Family):
    exchangeable_columns = False  # whether a row's columns move with its error when shuffled

    @property
    def dimension(self) -> int:
        return self.X.shape[1] + 2

    @abstractmethod
    def mean_parameters(self, intercept: float, coef: Floats) -> dict[str, float]:
        """The mean's parameters under the names that results show."""

    def fit(self) -> Fit:
        coef = self.coefficients()
        intercept = float(self.y.mean() - self.X.mean(axis=0) @ coef)
        sd = 0.0 if self.is_exact else self.sigma
        variance = max(sd**2, self.resolution**2 / 12)
        log_likelihood = -len(self) / 2 * (np.log(2 * np.pi * variance) + sd**2 / variance)
        z = np.linspace(-4, 4, DENSITY_POINTS)
        density = Density(
            points=z * np.sqrt(variance) + (0 if self.names else intercept),
            values=np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi * variance),
            of_residuals=bool(self.names),
        )
        parameters = {**self.mean_parameters(intercept, coef), "sd": sd}
        return Fit(parameters, float(log_likelihood), self.y - self.residuals, density)

    def coefficients(self) -> Floats:
        """Least squares. A constant column gets 0, and columns that are alike share their part."""
        coef, used = np.zeros(self.X.shape[1]), varies(self.X)
        X = self.X[:, used] - self.X[:, used].mean(axis=0)
        spread = X.std(axis=0)
        coef[used] = np.linalg.lstsq(X / spread, self.y - self.y.mean(), rcond=1e-6)[0] / spread
        return coef

    def gains_of(self, samples: Floats, contrasts: Contrasts) -> Floats:
        return self._gains_in(IN_ORDER, samples, contrasts)

    def _gains_in(self, order: Ints, samples: Floats, contrasts: Contrasts) -> Floats:
        squares = residual_squares(self.design, samples, contrasts, order)
        cost = normal_cost(squares, contrasts.sizes[:, None], self.least_variance)
        return cost[2] - cost[0] - cost[1]

    def null_gains(self, contrasts: Contrasts, count: int, rng: np.random.Generator) -> Floats:
        if not self.exchangeable_columns:
            return super().null_gains(contrasts, count, rng)
        order = self.shuffles(count, rng)
        return self._gains_in(order, self.standardised[order], contrasts)

    def shuffles(self, count: int, rng: np.random.Generator) -> Ints:
        return rng.permuted(np.tile(np.arange(len(self)), (count, 1)), axis=1)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.y - self.residuals + redraw(self.residuals, self.design.shape[1], count, rng)


def normal_cost(squares: Floats, rows: Floats, least_variance: float) -> Floats:
    """Minus twice the best normal log-likelihood with a bounded variance, less its constant."""
    variance = np.maximum(squares / rows, least_variance)
    return rows * np.log(variance) + squares / variance
