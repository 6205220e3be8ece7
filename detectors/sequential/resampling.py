"""The bootstrap of the whole procedure: new histories from the fitted model, each fitted anew."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.models import make_model
from shiftwatch.detectors.models.design import standardise
from shiftwatch.detectors.sequential.base import Fit
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.scores import ON_THE_LINE, correlation_power

REFITTED_CELLS = 4_000_000  # large histories get fewer refits, down to FEWEST_REFITS
FEWEST_REFITS = 30
FRESH_ROWS = 1000
RESOLVED_TAIL = 5  # refits that must lie beyond a quantile for it to be read off directly


@dataclass(frozen=True, eq=False)
class World:
    """A stable population that resembles the history, in standardised features.

    Histories are drawn from a normal law with the features' correlations: resampled rows would
    repeat, and a repeated row leaks through cross-validation.
    """

    features: Floats  # the history's own
    kept: Ints  # where they stand in the user's X
    means: Floats
    scales: Floats
    root: Floats  # root.T @ root is their correlation matrix
    shrinkage: float  # share of their variance that is drawn independently instead
    coef: Floats
    errors: Floats
    rng: np.random.Generator

    def draw_features(self, rows: int) -> Floats:
        X = self.rng.standard_normal((rows, len(self.root))) @ self.root
        if self.shrinkage:
            X *= np.sqrt(1 - self.shrinkage)
            X += np.sqrt(self.shrinkage) * self.rng.standard_normal(X.shape)
        return X

    def draw_errors(self, *shape: int) -> Floats:
        return self.errors[self.rng.integers(len(self.errors), size=shape)]

    def future_features(self) -> Floats:
        """Rows to draw monitored ones from: the history's own, with their skew, if there are
        enough of them to stand for the population."""
        if not self.shrinkage:
            return self.features
        rows = np.clip(REFITTED_CELLS // len(self.kept), len(self.features), FRESH_ROWS)
        X = self.draw_features(max(rows, len(self.features)))
        return X - X.mean(axis=0)


@dataclass(frozen=True, eq=False)
class Replicate:
    """One resampled history, and the model's fit to it."""

    X: Floats
    y: Floats
    errors: Floats
    fit: Fit
    misses: Floats  # true mean minus prediction, at each of the future features


def imitate(X: Floats, y: Floats, fit: Fit, seed: int) -> World:
    """The World in which `fit` is the truth."""
    design = standardise(X, y)
    count, rows = design.columns.shape
    wide = 2 * count > rows
    return World(
        features=design.columns.T,
        kept=design.kept,
        means=design.means,
        scales=design.scales,
        root=_root(design.columns),
        shrinkage=_shrinkage(design.columns) if wide else 0.0,
        coef=fit.coef[design.kept] * design.scales,
        errors=_errors(y - fit.predict(X), fit),
        rng=np.random.default_rng(seed),
    )


def _root(columns: Floats) -> Floats:
    count, rows = columns.shape
    return columns.T / np.sqrt(rows) if count > rows else correlation_power(columns, 0.5)


def _shrinkage(columns: Floats) -> float:
    """Ledoit and Wolf's share of the sample correlations that is sampling noise."""
    count, rows = columns.shape
    inner = columns.T @ columns
    total = np.sum(inner**2) / rows**2
    noise = (np.sum(inner.diagonal() ** 2) / rows - total) / rows
    return float(np.clip(noise / max(total - count, 1e-12), 0.01, 1.0))


def _errors(residuals: Floats, fit: Fit) -> Floats:
    """The residuals' shape at their out-of-sample size, without the rows that a fit runs through."""
    off_the_line = np.abs(residuals) > ON_THE_LINE * fit.sigma
    if len(residuals) - off_the_line.sum() <= fit.n_parameters:
        residuals = residuals[off_the_line]
    if len(residuals) < 3 or residuals.std() < 1e-3 * fit.sigma:  # an exact fit shows no shape
        residuals = np.random.default_rng(0).standard_normal(FRESH_ROWS)
    return (residuals - residuals.mean()) * (fit.sigma / residuals.std())


def replicates(
    world: World, future: Floats, options: MonitorOptions, wanted: int
) -> Iterator[Replicate]:
    """Up to `wanted` new histories, each put through the model's selection and fit."""
    model, rows = make_model(options.fitting()), len(world.features)
    truth = future @ world.coef
    for _ in range(count_refits(world, wanted)):
        X, errors = world.draw_features(rows), world.draw_errors(rows)
        y = X @ world.coef + errors
        model.fit(X, y)
        fit = Fit(model.coef_, model.intercept_, model.sigma_ or 1.0, model.n_parameters_)
        yield Replicate(X, y, errors, fit, truth - future @ fit.coef - fit.intercept)


def count_refits(world: World, wanted: int) -> int:
    affordable = REFITTED_CELLS // max(world.features.size, len(world.features))
    return min(wanted, max(FEWEST_REFITS, affordable))


def upper_quantile(maxima: Floats, alpha: float, independent: int) -> float:
    """The level that a share `alpha` of `maxima` exceed.

    `independent` is how many independent draws they are worth. Beyond what those can resolve, the
    tail is continued as an exponential one.
    """
    resolved = max(alpha, min(RESOLVED_TAIL / independent, 0.2))
    level = float(np.quantile(maxima, 1 - resolved, method="weibull"))
    excess = maxima[maxima >= level] - level
    return level + float(excess.mean() * np.log(resolved / alpha))
