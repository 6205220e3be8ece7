"""What a CUSUM adds up: one vector per row, with mean 0 and variance 1 while nothing changes."""

from dataclasses import dataclass, replace

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.models.design import standardise

ROWS_PER_WHITENED_FEATURE = 3  # with fewer, whitening adds more noise than it takes away
ON_THE_LINE = 1e-9  # residuals below this share of the typical one have no sign


@dataclass(frozen=True, eq=False)
class Scores:
    """(1, z) times psi(residual), where z are the watched features, standardised and whitened.

    psi is the residual over `scale` or, where `tau` is not 0, the check loss's subgradient.
    """

    fit: Fit
    scale: float
    tau: float
    columns: Ints
    means: Floats
    spreads: Floats
    whitener: Floats  # empty when the features are only standardised
    offset: Floats  # the history's mean score, which shrinkage and robust fits leave off zero

    @property
    def dim(self) -> int:
        return 1 + len(self.columns)

    def of(self, X: Floats, y: Floats) -> Floats:
        """One row of scores for each row of data."""
        return self.regressors(X) * self.psi(y - self.fit.predict(X))[:, None] - self.offset

    def regressors(self, X: Floats) -> Floats:
        features = (X[:, self.columns] - self.means) / self.spreads
        if self.whitener.size:  # not a matrix product, whose rounding depends on the batch
            terms = (features[:, [j]] * row for j, row in enumerate(self.whitener))
            features = np.asarray(sum(terms))
        return np.column_stack([np.ones(len(X)), features])

    def psi(self, residuals: Floats) -> Floats:
        if not self.tau:
            return residuals / self.scale
        slopes = (self.tau - (residuals < 0)) / np.sqrt(self.tau * (1 - self.tau))
        return np.where(np.abs(residuals) > ON_THE_LINE * self.scale, slopes, 0.0)

    def psi_moments(self, shifts: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """The mean and mean square of psi(shift + error) over sorted, centred `errors`."""
        if not self.tau:
            return shifts / self.scale, (shifts**2 + errors.var()) / self.scale**2
        below = np.searchsorted(errors, -shifts) / len(errors)
        low, high = self.psi(np.array([-self.scale, self.scale]))
        return below * low + (1 - below) * high, below * low**2 + (1 - below) * high**2


@dataclass(frozen=True)
class Scoring:
    """Which scores a detector takes from a history."""

    of_gradient: bool = False
    tau: float | None = None  # of a quantile fit, for its gradient
    published: bool = False

    def scores(self, X: Floats, y: Floats, fit: Fit) -> Scores:
        """The residuals, or the loss's gradient in the intercept and the selected features."""
        columns = np.flatnonzero(fit.coef) if self.of_gradient else np.empty(0, np.int64)
        design = standardise(X[:, columns], y)
        scores = Scores(
            fit=fit,
            scale=published_sigma(X, y, fit) if self.published else fit.sigma,
            tau=self.tau or 0.0,
            columns=columns[design.kept],
            means=design.means,
            spreads=design.scales,
            whitener=_whitener(design.columns),
            offset=np.zeros(1 + len(design.kept)),
        )
        return scores if self.published else replace(scores, offset=scores.of(X, y).mean(axis=0))


def published_sigma(X: Floats, y: Floats, fit: Fit) -> float:
    """The papers' in-sample estimate, which is too small after selection from many features."""
    residuals = y - fit.predict(X)
    variance = residuals @ residuals / max(len(y) - fit.n_parameters, 1)
    return max(float(np.sqrt(variance)), ON_THE_LINE * fit.sigma)


def correlation_power(columns: Floats, power: float) -> Floats:
    """A symmetric power of standardised columns' correlations, without the null directions."""
    values, vectors = np.linalg.eigh(columns @ columns.T / columns.shape[1])
    real = values > 1e-9
    return (vectors[:, real] * values[real] ** power) @ vectors[:, real].T


def _whitener(columns: Floats) -> Floats:
    """Symmetric, so that each coordinate still stands for one feature."""
    count, rows = columns.shape
    if count < 2 or count * ROWS_PER_WHITENED_FEATURE > rows:
        return np.empty((0, 0))
    return correlation_power(columns, -0.5)
