"""What the search needs of a family."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.families.moments import residual_squares
from shiftwatch.detectors.retrospective.results import Density
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts

DENSITY_POINTS = 101
LEAST_VARIANCE = 1e-10  # of a standardised stretch: running sums resolve no less


@dataclass(frozen=True, eq=False)
class Fit:
    """A family fitted to one segment, in the data's units."""

    parameters: dict[str, float]
    log_likelihood: float
    fitted: Floats
    density: Density


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """A stretch of a series under one family's model.

    A gain is twice the log-likelihood won by fitting the two sides of a contrast apart. Samples
    are rows of an array, each a whole stretch in the units of `standardised`.
    """

    y: Floats
    X: Floats  # the columns that the mean depends on
    names: tuple[str, ...]
    resolution: float  # the series' smallest step; no segment is taken to be more exact
    least_effect: float = 0.0  # the sum of squares that a change must explain

    name: ClassVar[str]
    grid: ClassVar[int] = 64  # how many splits a resampled test tries

    @classmethod
    def of(cls, rows: Observations) -> Self:
        X, names = cls.columns(rows)
        return cls(rows.y, X, names, resolution_of(rows.y))

    @classmethod
    def columns(cls, rows: Observations) -> tuple[Floats, tuple[str, ...]]:
        return np.empty((len(rows), 0)), ()

    def __len__(self) -> int:
        return len(self.y)

    def part(self, start: int, stop: int) -> Self:
        if stop - start == len(self):
            return self
        return replace(self, y=self.y[start:stop], X=self.X[start:stop])

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of parameters of a segment."""

    @property
    def min_length(self) -> int:
        """The default for the fewest rows of a segment."""
        return max(5, 2 * self.dimension)

    @abstractmethod
    def fit(self) -> Fit:
        """Fit the stretch as one segment."""

    def objective(self) -> float:
        """The log-likelihood of one segment, less any penalty that the gains allow for."""
        return self.fit().log_likelihood

    @abstractmethod
    def gains_of(self, samples: Floats, contrasts: Contrasts) -> Floats:
        """The gain of each sample at each contrast."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """New series from the fit, in the data's units."""

    def gains(self, contrasts: Contrasts) -> Floats:
        return self.gains_of(self.standardised[None], contrasts)[0]

    def tested_gains(self, contrasts: Contrasts) -> Floats:
        """The gains as a test compares them with `null_gains`."""
        return self.gains(contrasts)

    def is_material(self, contrasts: Contrasts) -> Bools:
        if not self.least_effect:
            return np.ones(len(contrasts), bool)
        return self.effects(contrasts) >= self.least_effect

    def null_gains(self, contrasts: Contrasts, count: int, rng: np.random.Generator) -> Floats:
        """The gains of `count` stretches that are like this one but hold no change."""
        return self.gains_of(
            rng.permuted(np.tile(self.standardised, (count, 1)), axis=1), contrasts
        )

    def effects(self, contrasts: Contrasts) -> Floats:
        """The sum of squares that each contrast explains, by its two means and its two spreads."""
        squares = residual_squares(self.design, self.standardised[None], contrasts)[:, 0]
        inside, outside, whole = contrasts.sizes
        apart = np.sqrt(squares[0] / inside) - np.sqrt(squares[1] / outside)
        explained = squares[2] - squares[0] - squares[1] + inside * outside / whole * apart**2
        return explained * self.scale**2

    @property
    def steps(self) -> Ints:
        """The changes that are plain without a scan."""
        return np.empty(0, np.int64)

    @property
    def p_value_of_steps(self) -> float:
        return 1.0

    @property
    def doubtful_steps(self) -> Ints:
        """Steps that would account for the stretch about as well as a wander does."""
        return np.empty(0, np.int64)

    @property
    def reference_variance(self) -> float:
        """What a change's effect is measured against."""
        return float(np.var(self.tamed))

    @property
    def tamed(self) -> Floats:
        """The target as the fit sees it."""
        return self.y

    @cached_property
    def design(self) -> Floats:
        """Orthogonal columns of mean square 1 that span a constant and `X`."""
        if not self.names:
            return np.ones((len(self), 1))
        centred = self.X - self.X.mean(axis=0)
        centred = centred[:, varies(self.X)]
        centred /= np.sqrt(np.mean(centred**2, axis=0))
        return np.column_stack([np.ones(len(self)), orthogonal(centred)])

    def residuals_of(self, samples: Floats) -> Floats:
        centred = samples - samples.mean(axis=-1, keepdims=True)
        if not self.names:
            return centred
        return centred - (centred @ self.design / len(self)) @ self.design.T

    @cached_property
    def residuals(self) -> Floats:
        return self.residuals_of(self.tamed)

    @cached_property
    def sigma(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @cached_property
    def is_exact(self) -> bool:
        """Whether nothing but rounding is left to explain."""
        rounding = 1e-9 * (self.y.std() + self.resolution) + 1e-15 * np.abs(self.y).max()
        return bool(self.sigma <= rounding)

    @cached_property
    def scale(self) -> float:
        return self.resolution if self.is_exact else self.sigma

    @cached_property
    def standardised(self) -> Floats:
        return self.residuals / self.scale

    def standardise(self, series: Floats) -> Floats:
        return self.residuals_of(series) / self.scale

    @property
    def least_variance(self) -> float:
        """The variance of rounding, standardised. It keeps the likelihood of ties finite."""
        return max((self.resolution / self.scale) ** 2 / 12, LEAST_VARIANCE)


def orthogonal(columns: Floats) -> Floats:
    """Columns of mean square 1 with the same span, for `columns` of about that size."""
    variances, axes = np.linalg.eigh(columns.T @ columns / len(columns))
    kept = variances > LEAST_VARIANCE
    return columns @ (axes[:, kept] / np.sqrt(variances[kept]))


def varies(X: Floats) -> Bools:
    """Which columns differ by more than rounding."""
    return np.ptp(X, axis=0) > 1e-14 * np.abs(X).max(axis=0)


def resolution_of(y: Floats) -> float:
    steps = np.diff(np.unique(y))
    size = float(np.abs(y).max())
    steps = steps[steps > 1e-14 * size]
    return float(steps.min()) if len(steps) else 1e-9 * (size or 1.0)
