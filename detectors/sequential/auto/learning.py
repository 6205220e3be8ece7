"""Learns from stable rows what "no change" looks like."""

from dataclasses import dataclass

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.models.dependence import choose_terms, lag_weights, term_values, whiten
from shiftwatch.detectors.models.drivers import Drivers, find_drivers, unseen_error_ratio
from shiftwatch.detectors.models.robust import HUBER, huber_weights, middle, solve, spread
from shiftwatch.detectors.sequential.auto.bets import AMPLE_ROWS, IDLE_T
from shiftwatch.detectors.sequential.auto.forecaster import Forecaster, design_matrix
from shiftwatch.detectors.sequential.auto.noise import NoiseModel, fit_noise

MOST_BYSTANDERS = 20
MOST_SQUARES = 6
MOST_DELAYS = 4

# Prior standard deviations. An effect too weak to be selected still looks like a change once its
# feature drifts, and so does a slight curve, so both stay in the model, shrunk towards zero.
BYSTANDER_PRIOR = 0.2
SQUARE_PRIOR = 0.15
IDLE_SHARE = 0.35  # of those, for a feature that neither drifts nor shows any effect
DRIFTING = 0.25  # correlation of a feature with its previous row
DELAY_PRIOR = 0.5  # part of a slow driver's effect often comes a row late
LAG_PRIOR = 0.5
VAGUE_PRIOR = 10.0
SHORT_OF_A_WALK = 0.75  # a correction goes at most this share of the way to a random walk
FEW_RETURNS = 15.0  # a random walk seldom seems to make more
TRACELESS = 1.0  # the log-likelihood by which spikes must be shown to leave no trace
LARGEST_NORMAL = 3.5
RESTRICTION = 2.0  # steps towards the restricted likelihood; one leaves half the bias in short runs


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
    steady = _persistence(features) < DRIFTING
    strongest = np.argsort(-np.abs(drivers.slopes))
    delayed = strongest[~steady[strongest]][: min(MOST_DELAYS, len(y) // 30)]
    design = design_matrix(features, squared, delayed, features[0])
    coef = np.zeros(design.shape[1])
    coef[1 : 1 + len(drivers.columns)] = drivers.slopes
    coef[0] = middle(y - design @ coef)
    overlooked = BYSTANDER_PRIOR * max(AMPLE_ROWS / trusted, 1.0)
    prior = np.concatenate(
        [
            np.full(1 + len(drivers.columns), np.inf),
            np.full(len(columns) - len(drivers.columns), overlooked),
            np.full(len(squared), SQUARE_PRIOR),
            np.full(len(delayed), DELAY_PRIOR),
        ]
    )
    fit = _JointFit(design, y, choose_terms(drivers.errors, wary=True), coef, prior)
    for _ in range(2):
        fit.improve(np.full(len(fit.errors), spread(fit.errors)))
    fit.shrink_idle(np.concatenate([[False], steady, steady[squared], steady[delayed]]))
    lead = len(y) - len(fit.errors)
    noise = fit_noise(features[lead:], fit.errors)
    for _ in range(2):
        fit.improve(noise.at(features[lead:]))
    errors, noise = fit.studentised(noise, features[lead:])
    errors *= unseen_error_ratio(X[:trusted], y[:trusted], drivers.columns)
    largest = float(np.abs(errors[: trusted - lead]).max())
    headroom = max(largest / LARGEST_NORMAL, 1.0)  # heavy tails break their records by far
    forecaster = Forecaster(
        columns=columns,
        squared=squared,
        delayed=delayed,
        terms=fit.terms,
        noise=noise,
        coef=fit.coef,
        covariance=fit.covariance,
        past_design=design[-lead:].copy(),
        past_y=y[-lead:].copy(),
        error_limit=fit.limit_for_new_rows(trusted, headroom),
        step_limit=max(5.0, 2.5 * headroom * largest),
        gain=1 / max(float(np.mean(np.abs(errors) < HUBER)), 0.5),
        level=0.0,
        count=len(errors),
    )
    return Lesson(forecaster, drivers.columns, fit.lag_weights(), errors)


def _reach(persistence: float, rows: int) -> float:
    """How many spreads from the baseline the errors may stray without a change.

    The fewer times that they came back within the rows seen, the less those tell of their range.
    """
    returns = rows * (1 - persistence)
    return 3 + 20 / returns if returns > FEW_RETURNS else 1000.0


def _bystanders(X: Floats, drivers: Ints, distinct: Ints) -> Ints:
    """Unselected features to keep in the model: all if they are few, else the slow ones."""
    others = np.setdiff1d(distinct, drivers)
    room = min(MOST_BYSTANDERS, len(X) // 2)
    if len(others) <= room:
        return others
    persistence = _persistence(X)[others]
    slowest = np.argsort(-persistence.round(9), kind="stable")[:room]
    return others[slowest[persistence[slowest] > max(0.4, 4 / np.sqrt(len(X)))]]


def _persistence(standard: Floats) -> Floats:
    return np.einsum("ij,ij->j", standard[1:], standard[:-1]) / len(standard)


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

    def raw_errors(self) -> Floats:
        return self.y - self.design @ self.coef[: self.design.shape[1]]

    def limit_for_new_rows(self, trusted: int, headroom: float) -> float:
        """Large errors may linger as small ones do, or be spikes that leave no trace.

        The limit covers all those seen, unless the rows after them fit clearly better without.
        """
        raw, weights = self.raw_errors()[:trusted], self.lag_weights()
        wide = max(self.error_limit, 1.5 * headroom * float(np.abs(raw).max()))

        def misfit(limit: float) -> float:
            past = np.clip(raw, -limit, limit)
            errors = (raw - past + whiten(past, weights)) / spread(self.errors)
            return float(2 * np.log1p(errors[len(weights) :] ** 2 / 3).sum())  # Student's t3

        return self.error_limit if misfit(wide) > misfit(self.error_limit) + TRACELESS else wide

    def _linearise(self) -> None:
        width, weights = self.design.shape[1], self.lag_weights()
        raw = self.raw_errors()
        self.error_limit = self.scale * _reach(weights.sum(), len(raw))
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
        self.coef += self._hidden_dependence(gram, weighted)
        self._linearise()

    def shrink_idle(self, steady: Bools) -> None:
        """Narrow the prior of each `steady` column whose effect is within chance of zero."""
        width = self.design.shape[1]
        size = np.abs(self.coef[:width]) * np.linalg.norm(self.slopes[:, :width], axis=0)
        is_idle = steady & (size < IDLE_T * spread(self.errors))
        self.prior = np.where(is_idle, IDLE_SHARE * self.prior, self.prior)

    def _hidden_dependence(self, gram: Floats, weighted: Floats) -> Floats:
        """The step from the plain likelihood to the restricted one.

        Slow features soak up slow errors, which then look less dependent than they are.
        """
        rows, width = self.design.shape
        influence = solve(gram[:width, :width], weighted[:width]).T
        gradient = np.zeros(len(self.coef))
        for k, term in enumerate(self.terms):
            weights = lag_weights(term[None], np.ones(1))
            lagged = self.design - whiten(self.design, weights)
            gradient[width + k] = np.sum(influence * lagged[rows - len(influence) :])
        step = solve(gram, gradient * RESTRICTION)
        room = SHORT_OF_A_WALK * max(1 - self.coef[width:].sum(), 0.0)
        return step * min(room / max(step[width:].sum(), 1e-12), 1.0)

    def studentised(self, noise: NoiseModel, features: Floats) -> tuple[Floats, NoiseModel]:
        """The errors as if each row had been left out, and the noise model at their size."""
        width = noise.at(features)
        slopes = self.slopes / width[:, None]
        gram = slopes.T @ slopes + np.diag(self._prior_precision())
        inverse = solve(gram, np.eye(len(gram)))
        leverage = np.einsum("ij,ij->i", slopes @ inverse, slopes)
        errors = self.errors / width / np.sqrt(np.maximum(1 - leverage, 0.05))
        size = spread(errors)
        # The weight of a run of lags stays as it is until the next lesson. Left free, it would
        # grow to explain any lasting shift as wandering.
        free = np.append(np.ones(self.design.shape[1]), self.terms[:, 0] == self.terms[:, 1])
        self.covariance = (inverse + inverse.T) / 2 * size**2 * np.outer(free, free)
        return errors / size, NoiseModel(noise.typical * size, noise.shapes, noise.coef)
