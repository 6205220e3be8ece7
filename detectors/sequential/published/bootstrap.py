"""The bootstrap of the whole procedure: new histories from the fitted model, each fitted anew."""

import hashlib
import zlib
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.models import make_model
from shiftwatch.detectors.models.design import standardise
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.published.scores import (
    ON_THE_LINE,
    Scores,
    Scoring,
    correlation_power,
    published_sigma,
)

REFITTED_CELLS = 4_000_000  # large histories get fewer refits, down to FEWEST_REFITS
FEWEST_REFITS = 30
FRESH_ROWS = 1000
SMOOTHED_ERRORS = 4000
LEAST_NOISE = 0.5  # of the error on new rows
REMEMBERED = 4
TIED = 1e-7  # share of the largest move that rounding could explain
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
    errors: Floats  # sorted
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
class Refit:
    """One resampled history, and the model's fit to it."""

    scores: Scores
    misses: Floats  # true mean minus prediction, at each of the future features
    error_size: float  # standard deviation of the errors that were drawn


@dataclass(frozen=True, eq=False)
class Resamples:
    world: World
    future: Floats
    replicates: tuple[Refit, ...]


def history_seed(y: Floats, seed: int) -> int:
    """A seed that depends on where the target turns, which is the same in any units.

    With `seed` alone, all histories of one shape would get the same simulation error, and their
    false-alarm rate would be off by that much.
    """
    moves = np.diff(y)
    ways = np.sign(moves) * (np.abs(moves) > TIED * np.abs(moves).max())
    return zlib.crc32(np.packbits(ways[1:] * ways[:-1] < 0).tobytes(), seed)


def imitate(X: Floats, y: Floats, fit: Fit, seed: int) -> World:
    """The World in which `fit` is the truth."""
    design = standardise(X, y)
    count, rows = design.columns.shape
    wide, rng = 2 * count > rows, np.random.default_rng(seed)
    # Much of a dense fit's error on new rows is that of its coefficients, which refits add again.
    is_dense = fit.coef[design.kept].all()
    noise = np.clip(published_sigma(X, y, fit) / fit.sigma, LEAST_NOISE, 1) if is_dense else 1.0
    return World(
        features=design.columns.T,
        kept=design.kept,
        means=design.means,
        scales=design.scales,
        root=_root(design.columns),
        shrinkage=_shrinkage(design.columns) if wide else 0.0,
        coef=fit.coef[design.kept] * design.scales,
        errors=_errors(y - fit.predict(X), fit, rng) * noise,
        rng=rng,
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


def _errors(residuals: Floats, fit: Fit, rng: np.random.Generator) -> Floats:
    """The residuals' shape at their out-of-sample size, without the rows that a fit runs through.

    They are blurred by Silverman's bandwidth, as ties and a hard edge would mislead quantile fits.
    """
    off_the_line = np.abs(residuals) > ON_THE_LINE * fit.sigma
    if len(residuals) - off_the_line.sum() <= fit.n_parameters:
        residuals = residuals[off_the_line]
    if len(residuals) < 3 or residuals.std() < 1e-3 * fit.sigma:  # an exact fit shows no shape
        residuals = rng.standard_normal(SMOOTHED_ERRORS)
    spread = min(residuals.std(), np.ptp(np.quantile(residuals, [0.25, 0.75])) / 1.349)
    errors = np.tile(residuals, -(-SMOOTHED_ERRORS // len(residuals)))
    errors += rng.normal(0, 1.06 * spread * len(residuals) ** -0.2, len(errors))
    return np.sort(errors - errors.mean()) * (fit.sigma / errors.std())


def resample(
    X: Floats, y: Floats, fit: Fit, options: MonitorOptions, wanted: int, scoring: Scoring
) -> Resamples:
    """Up to `wanted` new histories, each put through the model's selection and fit.

    The latest results are remembered, as sweeps ask again for each alpha, gamma and horizon.
    """
    digest = hashlib.sha256(repr((X.shape, fit.intercept, fit.sigma, fit.n_parameters)).encode())
    for values in (X, y, fit.coef):
        digest.update(np.ascontiguousarray(values).data)
    found = _resample(_Request(digest.digest(), options.fitting(), wanted, scoring, X, y, fit))
    rng = np.random.default_rng([history_seed(y, options.seed), 1])
    return replace(found, world=replace(found.world, rng=rng))


@dataclass(frozen=True)
class _Request:
    digest: bytes
    options: FitOptions
    wanted: int
    scoring: Scoring
    X: Floats = field(compare=False)
    y: Floats = field(compare=False)
    fit: Fit = field(compare=False)


@lru_cache(maxsize=REMEMBERED)
def _resample(request: _Request) -> Resamples:
    world = imitate(
        request.X, request.y, request.fit, history_seed(request.y, request.options.seed)
    )
    model, (rows, count) = make_model(request.options), world.features.shape
    future = world.future_features()
    truth, replicates = future @ world.coef, []
    affordable = REFITTED_CELLS // (rows * max(count, 1))
    for _ in range(min(request.wanted, max(FEWEST_REFITS, affordable))):
        X, errors = world.draw_features(rows), world.draw_errors(rows)
        y = X @ world.coef + errors
        model.fit(X if count else np.zeros((rows, 1)), y)  # scikit-learn wants a column
        fit = Fit(model.coef_[:count], model.intercept_, model.sigma_ or 1.0, model.n_parameters_)
        misses = truth - future @ fit.coef - fit.intercept
        replicates.append(Refit(request.scoring.scores(X, y, fit), misses, float(errors.std())))
    return Resamples(world, future, tuple(replicates))


def upper_quantile(maxima: Floats, alpha: float, independent: int) -> float:
    """The level that a share `alpha` of `maxima` exceed.

    `independent` is how many independent draws they are worth. Beyond what those can resolve, the
    tail is continued as an exponential one.
    """
    resolved = max(alpha, min(RESOLVED_TAIL / independent, 0.2))
    level = float(np.quantile(maxima, 1 - resolved, method="weibull"))
    excess = maxima[maxima >= level] - level
    return level + float(excess.mean() * np.log(resolved / alpha))
