"""Learns from stable rows what "no change" looks like."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.models.dependence import choose_terms, lag_weights, term_values, whiten
from shiftwatch.detectors.models.drivers import Drivers, find_drivers, unseen_error_ratio
from shiftwatch.detectors.models.robust import HUBER, huber_weights, middle, solve, spread
from shiftwatch.detectors.sequential.auto.forecaster import Forecaster, design_matrix
from shiftwatch.detectors.sequential.auto.noise import NoiseModel, fit_noise

MOST_BYSTANDERS = 20
MOST_SQUARES = 6

# Prior standard deviations. An effect too weak to be selected still looks like a change once its
# feature drifts, and so does a slight curve, so both stay in the model, shrunk towards zero.
BYSTANDER_PRIOR = 0.2
SQUARE_PRIOR = 0.15
LAG_PRIOR = 0.5
VAGUE_PRIOR = 10.0


@dataclass(frozen=True, eq=False)
class Lesson:
    forecaster: Forecaster
    drivers: Ints
    lag_weights: Floats
    errors: Floats  # standardised, for the last rows, and as large as they will be on new ones


def learn(X: Floats, y: Floats, start: Ints, distinct: Ints, trusted: int) -> Lesson:
    """Fit to all rows a model whose form is chosen on the first `trusted` of them.

    `X` is standardised, `start` holds the drivers found so far, and `distinct` the columns that
    are neither constant nor copies.
    """
    drivers = find_drivers(X[:trusted], y[:trusted], start)
    columns = np.concatenate([drivers.columns, _bystanders(X, drivers.columns, distinct)])
    features = X[:, columns]
    squared = _curved(features, drivers)
    design = design_matrix(features, squared)
    coef = np.zeros(design.shape[1])
    coef[1 : 1 + len(drivers.columns)] = drivers.slopes
    coef[0] = middle(y - design @ coef)
    prior = np.concatenate(
        [
            np.full(1 + len(drivers.columns), np.inf),
            np.full(len(columns) - len(drivers.columns), BYSTANDER_PRIOR),
            np.full(len(squared), SQUARE_PRIOR),
        ]
    )
    fit = _JointFit(design, y, choose_terms(drivers.errors), coef, prior)
    for _ in range(2):
        fit.improve(np.full(len(fit.errors), spread(fit.errors)))
    lead = len(y) - len(fit.errors)
    noise = fit_noise(features[lead:], fit.errors)
    for _ in range(2):
        fit.improve(noise.at(features[lead:]))
    errors, noise = fit.studentised(noise, features[lead:])
    errors *= unseen_error_ratio(X[:trusted], y[:trusted], drivers.columns)
    forecaster = Forecaster(
        columns=columns,
        squared=squared,
        terms=fit.terms,
        noise=noise,
        coef=fit.coef,
        covariance=fit.covariance,
        past_design=design[-lead:].copy(),
        past_y=y[-lead:].copy(),
        error_limit=fit.error_limit,
        gain=1 / max(float(np.mean(np.abs(errors) < HUBER)), 0.5),
        level=0.0,
        count=len(errors),
    )
    return Lesson(forecaster, drivers.columns, fit.lag_weights(), errors)


def _bystanders(X: Floats, drivers: Ints, distinct: Ints) -> Ints:
    """Unselected features to keep in the model: all if they are few, else the slow ones."""
    others = np.setdiff1d(distinct, drivers)
    room = min(MOST_BYSTANDERS, len(X) // 4)
    if len(others) <= room:
        return others
    persistence = np.einsum("ij,ij->j", X[1:], X[:-1])[others] / len(X)
    slowest = np.argsort(-persistence.round(9), kind="stable")[:room]
    return others[slowest[persistence[slowest] > max(0.4, 4 / np.sqrt(len(X)))]]


def _curved(features: Floats, drivers: Drivers) -> Ints:
    """The strongest drivers that take more than two values."""
    strongest = np.argsort(-np.abs(drivers.slopes))
    varied = [j for j in strongest if len(np.unique(features[:, j])) > 2]
    return np.array(varied[: min(MOST_SQUARES, len(features) // 10)], dtype=np.int64)


class _JointFit:
    """Gauss-Newton steps on the coefficients of the design and of the lagged errors together."""

    def __init__(self, design: Floats, y: Floats, terms: Ints, coef: Floats, prior: Floats) -> None:
        self.design, self.y, self.terms, self.prior = design, y, terms, prior
        self.coef = np.concatenate([coef, np.zeros(len(terms))])
        self.covariance = np.eye(len(self.coef))
        self.scale = spread(y - design @ coef)
        self._linearise()

    def lag_weights(self) -> Floats:
        return lag_weights(self.terms, self.coef[self.design.shape[1] :])

    def _linearise(self) -> None:
        width, weights = self.design.shape[1], self.lag_weights()
        raw = self.y - self.design @ self.coef[:width]
        # A series that wanders has no fixed range, and must be followed wherever it goes.
        self.error_limit = self.scale * (4.0 if weights.sum() < 0.85 else 40.0)
        lagged = term_values(np.clip(raw, -self.error_limit, self.error_limit), self.terms)
        self.errors = (raw - lagged @ self.coef[width:])[len(weights) :]
        self.slopes = np.column_stack([whiten(self.design, weights), lagged])[len(weights) :]

    def _prior_precision(self) -> Floats:
        width = self.prior * self.scale
        width[0] = VAGUE_PRIOR * self.scale
        return np.concatenate([width, np.full(len(self.terms), LAG_PRIOR)]) ** -2.0

    def improve(self, noise: Floats) -> None:
        weighted = self.slopes.T * (huber_weights(self.errors / noise, 1.0) / noise**2)
        precision = self._prior_precision()
        shrinkage = precision * self.coef
        shrinkage[0] = 0.0  # the constant's prior only keeps its steps finite
        gram = weighted @ self.slopes + np.diag(precision)
        self.coef = self.coef + solve(gram, weighted @ self.errors - shrinkage)
        self._linearise()

    def studentised(self, noise: NoiseModel, features: Floats) -> tuple[Floats, NoiseModel]:
        """The errors as if each row had been left out, and the noise model at their size."""
        width = noise.at(features)
        slopes = self.slopes / width[:, None]
        gram = slopes.T @ slopes + np.diag(self._prior_precision())
        inverse = solve(gram, np.eye(len(gram)))
        leverage = np.einsum("ij,ij->i", slopes @ inverse, slopes)
        errors = self.errors / width / np.sqrt(np.maximum(1 - leverage, 0.05))
        size = spread(errors)
        self.covariance = (inverse + inverse.T) / 2 * size**2
        return errors / size, NoiseModel(noise.typical * size, noise.shapes, noise.coef)
